"""`where`, `edges`, `types` and `*`: by examples, and the Arrow columns against the rules for one record."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.messages.mapped import MappedEvents
from tests.formats.readers import final_edges, mapping, rows

PAYMENTS = """
ts: at
where: {status: [settled]}
edges:
  - {u: payer.account, v: payee, types: [account, account], where: {amount: {min: 5}}}
  - {u: payer.account, v: shop, types: [account, shop]}
  - {u: payer.account, v: payer.device, types: [account, device], where: {payer.device: {not: [0]}}}
"""
COPIES = 40
"""Enough for the columns to be used."""


def outcome(text, *records, limits=None):
    """Each record's edges as "u-v", or "filtered", or the reason. One by one and in columns must agree."""
    decoder, found = MessageDecoder(mapping(text), limits), []
    for message in (json.dumps(record).encode() for record in records):
        one, many = decoder._one_by_one([message], None, 0), decoder.decode([message] * COPIES)
        assert rows(many.events) == rows(one.events) * COPIES
        assert (len(many.filtered), len(many.rejects)) == (
            COPIES * len(one.filtered),
            COPIES * len(one.rejects),
        )
        edges = [f"{u}-{v}" for u, v, *_ in rows(one.events)]
        found.append(one.rejects[0][1] if one.rejects else "filtered" if len(one.filtered) else edges)
    return found if len(found) > 1 else found[0]


def payment(device=17, **fields):
    return {"id": 1, "op": "buy", "status": "settled", "payer": {"account": 17, "device": device}} | fields


def test_a_payment_makes_its_edges_and_types_keep_equal_numbers_apart():
    assert outcome(
        PAYMENTS,
        payment(shop=17),
        payment(payee="bob", amount=5, shop=None),
        payment(payee=2, amount=4.99),
        payment(device=0, payee=2, amount=1),
        payment(shop=1, status="declined", at="not even a time"),
        {"status": "settled", "payer.account": 3, "shop": 4},
    ) == [
        ["account:17-shop:17", "account:17-device:17"],
        ["account:17-account:bob", "account:17-device:17"],
        ["account:17-device:17"],
        "filtered",
        "filtered",
        ["account:3-shop:4"],
    ]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (payment(device=None), "no edge has both ends: 'payee', 'shop', 'payer.device' are missing"),
        (payment(payer=None, shop=1), "'payer.account'"),
        (payment(shop=1.5), "'shop' is 1.5"),
        (payment(shop=True), "'shop' is true"),
        (payment(shop=""), "'shop' is empty"),
        (payment(shop="x" * 4092), "limits.id_length"),
        (payment(at="01/02/2026"), "the time"),
        (payment(payee=1, amount="12,50"), "min and max need a number"),
        (payment(status=["settled"]), "a single value"),
        (payment(x=json.loads("[" * 64 + "]" * 64)), "limits.json_depth"),
        (7, "is no event"),
    ],
)
def test_a_bad_record_is_rejected_with_its_reason(record, reason):
    assert reason in outcome(PAYMENTS, record)


@pytest.mark.parametrize(
    ("condition", "passing", "failing"),
    [
        ("[a, 5]", ["a", 5, 5.0, "5", "5.0"], ["A", "05", 6, None, True]),
        ("a", ["a"], ["b"]),
        ("[true]", [True, "true", "True"], [False, 1]),
        ("[no, '007', 2.50]", ["no", "007", 2.5], [False, "7", "2.5"]),
        ("[null]", [None], ["null", 0]),
        ("{not: [0, x]}", [None, 1, False, "y"], [0, "0", 0.0, "x"]),
        ("{not: [null]}", [0], [None]),
        ("{min: 5, max: 1e2, not: [7]}", [5, 100, "9.5"], [4.9, 101, 7, None, 10**30]),
        ("{max: 0}", [0, -1], [1]),
        ("{min: 2026-03-01}", ["2026-03-01T00:00:00Z", 1772366400000], ["2026-02-28", 5, None]),
    ],
)
def test_where(condition, passing, failing):
    found = outcome(f"where: {{x: {condition}}}", *({"u": 1, "v": 2, "x": x} for x in passing + failing))
    assert found == [["1-2"]] * len(passing) + ["filtered"] * len(failing)


@pytest.mark.parametrize("copies", [2, COPIES])
def test_a_value_that_nearly_matches_is_logged_once(caplog, copies):
    messages = [json.dumps(payment(status=status)).encode() for status in ("Settled ", "declined")] * copies
    assert len(MessageDecoder(mapping(PAYMENTS)).decode(messages).filtered) == 2 * copies
    assert caplog.messages == ["'status' is 'Settled ', which does not match 'settled' in `where`"]


def test_a_record_that_no_edge_is_meant_for_is_filtered():
    text = "edges: [{u: a, v: b, where: {kind: [follow]}}]"
    like, follow = outcome(text, {"kind": "like"}, {"kind": "follow", "a": 1})
    assert like == "filtered" and "no edge has both ends" in follow


ORDER = {
    "buyer": "b",
    "tags": ["new", "gift"],
    "items": [
        {"sku": 1, "seller": "s", "n": 1, "parts": [7, 8]},
        {"sku": 2, "seller": "t", "n": 3},
        {},
        None,
    ],
}


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("{u: buyer, v: items.*.sku, types: [null, sku]}", ["b-sku:1", "b-sku:2"]),
        ("edges: [{u: items.*.seller, v: items.*.sku}]", ["s-1", "t-2"]),
        ("edges: [{u: tags.*, v: items.*.sku}]", ["new-1", "new-2", "gift-1", "gift-2"]),
        ("edges: [{u: items.*.sku, v: items.*.parts.*}]", ["1-7", "1-8"]),
        ("edges: [{u: buyer, v: items.*.parts.*}]", ["b-7", "b-8"]),
        ("edges: [{u: buyer, v: items.1.sku}]", ["b-2"]),
        ("edges: [{u: buyer, v: items.*.sku, where: {items.*.n: {min: 2}}}]", ["b-2"]),
        ("edges: [{u: buyer, v: items.*.sku, where: {tags.*: [gift]}}]", ["b-1", "b-2"]),
        ("{u: buyer, v: tags.*, where: {items.*.n: {min: 2}}}", ["b-new", "b-gift"]),
        ("{u: buyer, v: tags.*, where: {tags.*: {not: [gift]}}}", "filtered"),
    ],
)
def test_a_star_takes_each_item(text, edges):
    assert outcome(text, ORDER) == edges


def test_stars_that_cannot_be_followed():
    assert "needs an array" in outcome("{u: buyer, v: buyer.*}", ORDER)
    assert "missing" in outcome("{u: buyer, v: items.*}", ORDER | {"items": []})
    assert "160,000 pairs" in outcome("{u: a.*, v: b.*}", {"a": [1] * 400, "b": [2] * 400})


def test_pairs_are_bounded_over_a_whole_message():
    body = json.dumps([{"a": [1] * 200, "b": [2] * 200}] * 1000).encode()
    with pytest.raises(InputError, match="send smaller ones"):
        MessageDecoder(mapping("{u: a.*, v: b.*}")).decode_request(body)


@pytest.mark.parametrize("copies", [1, COPIES])
def test_a_named_id_stands_for_all_of_its_edges(copies):
    decoder = MessageDecoder(mapping(PAYMENTS + "id: id\nop: do"))
    records = [payment(shop=1, do="add"), payment(do="add", id=2), {"id": 1, "do": "remove"}]
    found = rows(decoder.decode([json.dumps(record).encode() for record in records] * copies).events)
    assert [(row[2], row[4]) for row in found[:4]] == [
        (INSERT, "1"),
        (EXTEND, "1"),
        (INSERT, "2"),
        (DELETE, "1"),
    ]
    assert final_edges(found) == {frozenset(("account:17", "device:17"))}


def test_a_delete_without_an_id_removes_each_edge():
    found = (
        MessageDecoder(mapping(PAYMENTS + "op: do"))
        .decode_request(json.dumps(payment(shop=1, do="-")).encode())
        .events
    )
    assert found.op.tolist() == [DELETE, DELETE] and found.key is None


def test_a_filter_keeps_the_guard_against_deletes_in_another_field():
    assert "set messages.op" in outcome("where: {x: {not: [1]}}", {"u": 1, "v": 2, "action": "delete"})


def test_regular_records_are_not_read_one_at_a_time(monkeypatch):
    calls, singly = [], MappedEvents.rows
    monkeypatch.setattr(MappedEvents, "rows", lambda *arguments: calls.append(1) or singly(*arguments))
    usual = [payment(shop=1, at="2026-03-01T12:00:00Z"), payment(payee="b", amount=9.5), payment(status="x")]
    messages = [json.dumps(record).encode() for record in [*usual * 500, payment(shop=""), *usual]]
    decoded = MessageDecoder(mapping(PAYMENTS)).decode(messages)
    assert (len(decoded.events), len(decoded.filtered), len(decoded.rejects), len(calls)) == (2004, 501, 1, 1)
    orders = MessageDecoder(
        mapping("edges: [{u: items.*.seller, v: items.*.sku, where: {items.*.n: {min: 2}}}]")
    )
    assert len(orders.decode([json.dumps(ORDER).encode()] * 100).events) == 100 and len(calls) == 1


odd = st.sampled_from([None, "", True, 2.5, 2**70, "007", "x" * 30, "nan", [], {}, "2026-03-01T12:00:00Z"])
ids = st.sampled_from([0, 1, 2, "a", "1"] * 6 + [None]) | st.sampled_from([0, 1]) | st.just(3)
items = st.lists(st.fixed_dictionaries({}, optional={"b": ids, "x": ids}) | st.none(), max_size=3) | st.none()
fields = {
    "a": ids,
    "n": st.fixed_dictionaries({}, optional={"b": ids}) | st.none(),
    "items": items,
    "x": ids,
    "ts": st.sampled_from([5, 1.7e12, "2026-03-01", "2026-03-01T00:00:00.5+01:00", "7"]),
    "id": ids,
    "op": st.sampled_from(["insert", "DELETE", 1]),
}
regular = st.fixed_dictionaries({"a": ids}, optional={k: v for k, v in fields.items() if k != "a"})
spoilt = st.builds(
    lambda record, name, value: record | {name: value}, regular, st.sampled_from([*fields]), odd
)
READERS = [
    MappedEvents(mapping(text), Limits(id_length=length))
    for length in (4, 4096)
    for text in (
        "{u: a, v: n.b, where: {x: {not: [1, a]}}}",
        "{edges: [{u: a, v: n.b, types: [p, q]}, {u: a, v: x, where: {n.b: [0, null]}}], id: id, op: op}",
        "{edges: [{u: a, v: items.*.b, where: {items.*.x: {min: 1}}}, {u: a, v: x}], id: id}",
        "{edges: [{u: items.*.x, v: items.*.b}], where: {items.*.x: {not: [2]}, ts: {max: 2026-01-01}}, op: op}",
    )
]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(regular, min_size=1, max_size=4), st.lists(spoilt, max_size=1), st.sampled_from(READERS))
def test_the_columns_agree_with_the_rules_for_one_record(usual, unusual, reader):
    records = (usual + unusual) * 16
    if columns := reader.columns([json.dumps(record).encode() for record in records]):
        fast = columns[0]
        plain = fast.one_by_one(range(len(records)), lambda row: [reader.rows(records[row])])
        assert rows(fast.events) == rows(plain.events)
        assert (fast.origins.tolist(), fast.filtered.tolist()) == (
            plain.origins.tolist(),
            plain.filtered.tolist(),
        )
        assert fast.rejects == plain.rejects
