"""Our own JSON and the user's, many messages at a time and one request body."""

import json
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.config import Limits, load_config
from streamcore.config.messages import MessageConfig, MessageFormat
from streamcore.errors import InputError
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.messages.plain import PlainEvents
from streamcore.formats.times import seconds
from tests.formats.readers import rows

GOOD = b'{"u": 1, "v": 2}'
NOON = 1772366400


def test_a_message_holds_one_event_an_array_or_lines():
    decoded = MessageDecoder().decode(
        [
            b'{"op": "insert", "u": "alice", "v": 42, "ts": 1700000000.5, "id": "row-7"}',
            b'[{"op": "delete", "u": 42, "v": "alice"}, {"op": "delete", "id": 7}]',
            b"[]",
            b'\xef\xbb\xbf{"u": "007", "v": 7, "weight": [1]}\r\n\r\n{"u": 1, "v": 100000000000000000000}\n',
        ]
    )
    assert rows(decoded.events) == [
        ("alice", "42", 1, 1700000000.5, "row-7"),
        ("42", "alice", -1, None, None),
        (None, None, -1, None, "7"),
        ("007", "7", 1, None, None),
        ("1", "100000000000000000000", 1, None, None),
    ]
    assert (decoded.origins.tolist(), decoded.rejects) == ([0, 1, 1, 3, 3], [])


@pytest.mark.parametrize(
    ("ids", "is_array"),
    [
        ([1, "2", "-3", 2**63 - 1, 9007199254740993], True),
        *(
            ([1, odd], False)
            for odd in ("007", "-0", "+1", " 1", "1,2", '"1', "1.0", "1e5", "٣", 2**63, str(2**63))
        ),
    ],
)
def test_ids_become_an_array_only_if_all_are_canonical_and_fit(ids, is_array):
    column = MessageDecoder().decode([json.dumps({"u": u, "v": 0}).encode() for u in ids]).events.u
    assert isinstance(column, np.ndarray) == is_array
    assert list(map(str, column)) == list(map(str, ids))


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (None, "no value"),
        (b"", "no event"),
        (b"1 2", "is no event"),
        (b"[[1, 2]]", "an array is no event"),
        (b'{"u": 1, "v":', "not valid JSON"),
        (b'{"u": 1, "v": 2}]', "not valid JSON"),
        (b'{"u": "\xff", "v": 2}', "UTF-8"),
        (b'{"u": "\\ud800", "v": 2}', "surrogate"),
        (b'{"u": "", "v": 2}', "'u' is empty"),
        (b'{"u": true, "v": 2}', "'u' is true"),
        (b'{"u": 1, "v": 2.0}', "'v' is 2.0"),
        (b'{"u": 1, "v": null}', "'v' is missing or null"),
        (b'{"u": 1, "v": 2, "id": false}', "'id' is false"),
        (b'{"id": 7}', "'u' is missing"),
        (b'{"op": "delete", "id": 7, "u": 1}', "'v' is missing"),
        (b'{"source": 1, "target": 2}', "'source', 'target'; messages.u"),
        (b'{"u": 1, "v": 2, "op": "upsert"}', "the operation 'upsert'"),
        (b'{"u": 1, "v": 2, "op": true}', "the operation true"),
        (b'{"u": 1, "v": 2, "op": null}', "the operation null"),
        (b'{"u": 1, "v": 2, "action": "Delete"}', "set messages.op"),
        (b'{"u": 1, "v": 2, "__deleted": "true"}', "--format debezium"),
        (b'{"u": 1, "v": 2, "ts": "yesterday"}', "the time 'yesterday'"),
        (b'{"u": 1, "v": 2, "ts": 1%s}' % (b"0" * 400), "the time 1000"),
        (b'{"u": 1, "v": 2, "ts": "%sx"}' % (b"1" * 10**6), "the time '1111"),
        (b'[{"u": 5, "v": 6}, {"u": 1}]', "event 2: 'v' is missing"),
        (b'{"u": "%s", "v": 2}' % (b"x" * 4097), "limits.id_length"),
        (b'{"u": %s, "v": 2}' % (b"1" * 4097), "limits.id_length"),
        (b'{"u": 1, "v": 2, "x": %s}' % (b"[" * 64 + b"]" * 64), "limits.json_depth"),
        (b'{"u": 1, "v": 2, "x": %s}' % (b"[" * 100_000), "limits.json_depth"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_whole_and_alone(message, reason):
    before, after = ([b'{"u": %d, "v": 0}' % n for n in span] for span in (range(300), range(300, 500)))
    decoded = MessageDecoder().decode([*before, message, *after])
    [(index, why)] = decoded.rejects
    assert index == 300 and reason in why
    assert decoded.events.u.tolist() == list(range(500))


def test_halves_of_an_event_in_two_messages_do_not_join():
    decoded = MessageDecoder().decode([b'{"u": 1,', b'"v": 2}', b'{"u": "a', b'", "v": 2}'])
    assert len(decoded.events) == 0 and len(decoded.rejects) == 4


def test_the_limits_admit_what_reaches_them():
    decoder = MessageDecoder(None, Limits(json_depth=3, id_length=3))
    within = b'{"u": 999, "v": "\xc3\xa9\xc3\xa9\xc3\xa9", "x": [[1]], "y": "[[[[\\"[[[["}'
    decoded = decoder.decode([within, b'{"u": 1000, "v": 1}', b'{"u": 1, "v": 1, "x": [[[1]]]}'])
    assert [index for index, _ in decoded.rejects] == [1, 2]


@pytest.mark.parametrize(
    ("body", "place"),
    [
        (GOOD + b'\n\n{"u": 1}\n', "line 3, event 2: 'v' is missing"),
        (GOOD + b'\n{"u": 1, "v": 2\n' + GOOD, "line 2: not valid JSON"),
        (GOOD + b"\nhello\n", "line 2: not valid JSON"),
        (b'[\n %s,\n %s,\n {\n"u": 1.5}]' % (GOOD, GOOD), "line 4, event 3: 'u' is 1.5"),
        (b'{\n "u": 1,\n "v": x\n}', "line 3: not valid JSON"),
        (b"", "no event"),
    ],
)
def test_a_bad_body_is_named_by_line(body, place):
    with pytest.raises(InputError, match=place):
        MessageDecoder().decode_request(body)


@pytest.mark.parametrize(
    "event",
    [
        {"source": 1, "target": 2},
        {"u": 1, "v": 2, "op": "drop"},
        {"u": 1, "v": 2, "type": "delete"},
        {"op": "c", "after": {}},
    ],
)
def test_a_request_is_not_advised_settings_that_apply_only_to_sources(event):
    with pytest.raises(InputError, match="a request always takes") as error:
        MessageDecoder().decode_request(json.dumps(event).encode())
    assert "messages." not in str(error.value) and "--" not in str(error.value)


def test_a_body_from_powershell():
    assert rows(MessageDecoder().decode_request('{"u": "é", "v": 2}'.encode("utf-16")).events) == [
        ("é", "2", 1, None, None)
    ]


def test_field_names_paths_and_words_come_from_the_config_in_any_encoding(tmp_path):
    text = (
        "messages:\n  u: payer.id\n  v: payees.0\n  op: état\n  ts: meta.at\n  id: null\n"
        "  insert_words: [ouvert, 1]\n  delete_words: [fermé]\n"
    )
    event = {"payer": {"id": 1}, "payees": ["b"], "état": "FERMÉ", "meta.at": NOON, "id": 9}
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"):
        (tmp_path / "config.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        decoder = MessageDecoder(load_config(tmp_path / "config.yaml", environ={}).messages)
        decoded = decoder.decode([json.dumps(event).encode(), b'{"payer": {"id": 1}, "payees": [2]}'])
        assert rows(decoded.events) == [("1", "b", -1, NOON, None)]
        assert "'état' is missing" in decoded.rejects[0][1]


def test_a_flag_can_be_the_operation():
    decoder = MessageDecoder(MessageConfig(op="gone", insert_words=(False, None), delete_words=(True,)))
    decoded = decoder.decode(
        [b'{"u": 1, "v": 2%s}' % end for end in (b', "gone": true', b"", b', "gone": 1')]
    )
    assert decoded.events.op.tolist() == [-1, 1] and len(decoded.rejects) == 1


@pytest.mark.parametrize("settings", [{"v": "u"}, {"u": ""}, {"u": "id"}, {"insert_words": ("Delete",)}])
def test_settings_that_contradict_each_other_are_refused(settings):
    with pytest.raises(InputError, match=r"messages\."):
        MessageConfig(**settings)


@pytest.mark.parametrize(
    "time",
    [
        *(NOON * 1000**power for power in range(4)),
        float(NOON),
        str(NOON),
        "2026-03-01T12:00:00Z",
        "2026-03-01 12:00",
        "2026-03-01T17:30:00.000+0530",
        "2026-03-01 12:00:00 UTC",
    ],
)
def test_times_in_any_unit_and_iso_8601(time):
    assert seconds(time) == NOON
    assert MessageDecoder().decode_request(json.dumps({"u": 1, "v": 2, "ts": time}).encode()).events.ts == [
        NOON
    ]


def test_the_time_unit_can_be_fixed():
    assert MessageDecoder(MessageConfig(time_unit="ms")).decode_request(
        b'{"u": 1, "v": 2, "ts": 5000}'
    ).events.ts == [5]


def test_the_records_time_dates_events_without_their_own():
    messages = [b'[{"u": 1, "v": 2, "ts": 5}, %s]' % GOOD, b"bad", GOOD, GOOD]
    decoded = MessageDecoder().decode(messages, None, [7000, 8000, 9500, -1])
    assert [row[3] for row in rows(decoded.events)] == [5, 7, 9.5, None]


@pytest.mark.parametrize(
    ("config", "event"),
    [
        (None, GOOD),
        (None, b"[%s, %s]" % (GOOD, GOOD)),
        (None, GOOD + b"\n" + GOOD),
        (None, b"\0\0\0\0\1" + GOOD),
        (None, b'{"op": "DELETE", "u": "a", "v": "7", "ts": "2026-03-01", "id": 1, "more": {"x": []}}'),
        (None, b'{"op": "delete", "id": 1}'),
        (
            MessageConfig(u="a.id", v="b.id", op="e.do"),
            b'{"a": {"id": 1}, "b": {"id": 2}, "e": {"do": "add"}}',
        ),
    ],
)
def test_usual_messages_are_not_read_one_event_at_a_time(monkeypatch, config, event):
    calls = []
    row = PlainEvents.row
    monkeypatch.setattr(PlainEvents, "row", lambda *arguments: calls.append(1) or row(*arguments))
    decoded = MessageDecoder(config).decode([event] * 2000 + [b"bad"] + [event] * 2000)
    assert len(decoded.rejects) == 1 and len(calls) <= 128


values = st.sampled_from(
    [
        None,
        True,
        0,
        1,
        -1,
        2.5,
        2**63,
        10**30,
        1.7e12,
        "",
        "a",
        "7",
        "007",
        "delete",
        "ADD",
        "null",
        "2026-03-01",
        [],
        {},
    ]
)
usual = st.sampled_from([1, 2, "a", "3"])
optional = {"op": st.sampled_from(["insert", "delete"]) | values, "ts": values, "id": usual | values}
objects = st.fixed_dictionaries({"u": usual, "v": usual}, optional=optional) | st.fixed_dictionaries(
    {},
    optional={"u": usual | values, "v": usual | values, "action": values, "deleted": values, "n.u": values}
    | optional
    | {"n": st.fixed_dictionaries({}, optional={"u": usual | values})},
)
texts = st.one_of(
    objects.map(json.dumps),
    st.lists(objects, max_size=2).map(json.dumps),
    st.lists(objects.map(json.dumps), max_size=2).map("\n".join),
).map(str.encode)
DECODERS = [
    MessageDecoder(MessageConfig(**settings)) for settings in ({}, {"u": "n.u"}, {"op": None, "id": None})
]


@settings(max_examples=400)
@given(st.lists(texts, min_size=1, max_size=3), st.sampled_from(DECODERS))
def test_the_fast_path_agrees_with_the_definition(messages, decoder):
    fast, plain = decoder.decode(messages), decoder._one_by_one(messages, None, 0)
    assert rows(fast.events) == rows(plain.events)
    assert (fast.origins.tolist(), fast.rejects) == (plain.origins.tolist(), plain.rejects)


NAMES = [
    "u",
    "v",
    "id",
    "ts",
    "op",
    "before",
    "after",
    "source",
    "table",
    "payload",
    "schema",
    "fields",
    "field",
    "name",
    "__deleted",
    "__op",
    "ts_ms",
    "event",
    "eventType",
    "operation",
    "elementId",
    "start",
    "end",
    "metadata",
    "txCommitTime",
    "meta",
    "type",
    "__dbz__physicalTableIdentifier",
]
documents = st.recursive(
    values | st.sampled_from("crudtm"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=6),
    max_leaves=10,
).map(lambda document: json.dumps(document).encode())
damaged = st.builds(
    lambda text, at, junk: text[:at] + junk + text[at + 1 :], texts, st.integers(0, 30), st.binary(max_size=2)
)
arbitrary = st.none() | st.binary() | documents | damaged
NEIGHBOURS = {
    "json": GOOD,
    "debezium": GOOD,
    "neo4j": b'{"event": {"eventType": "r", "operation": "c", "elementId": "r", '
    b'"start": {"elementId": 1}, "end": {"elementId": 2}}}',
}


@settings(max_examples=500)
@given(arbitrary, arbitrary, st.sampled_from(get_args(MessageFormat)))
def test_arbitrary_bytes_crash_nothing_and_harm_no_neighbour(value, key, format):
    decoder, good = MessageDecoder(MessageConfig(format=format)), NEIGHBOURS[format]
    decoded = decoder.decode([good, value, good], [None, key, None], [1, 2, 3])
    found = rows(decoded.events)
    assert found[0][:4] == ("1", "2", 1, 0.001) and found[-1][:4] == ("1", "2", 1, 0.003)
    assert [index for index, _ in decoded.rejects] in ([], [1])
    assert len(found) == 2 or not decoded.rejects
    json.dumps([found, decoded.rejects], ensure_ascii=False).encode()
    if value is not None and format == "json" and value[:1] != b"\0":
        try:
            assert len(decoder.decode_request(value).events) == len(found) - 2
        except InputError:
            assert decoded.rejects


def test_decoding_loads_no_compiler_and_no_arrow():
    script = (
        "import sys, streamcore.formats.messages.decoder; assert 'pyarrow' not in sys.modules; "
        "import streamcore.formats.files.detection, streamcore.formats.output; assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
