"""Values that stand for others: Debezium's logical types and stand-ins, JSON in text, and Parquet's nested types."""

import base64
import datetime
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet
import pytest

from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT
from streamcore.formats.messages.arrow_values import Irregular
from streamcore.formats.messages.mapped import MappedEvents, _Columns
from tests.formats.messages.test_connector_forms import COMMIT, FOLLOWS, change, decode, edges, relationship
from tests.formats.messages.test_mapping import outcome
from tests.formats.readers import events, mapping, rows, write

TEXT = "__debezium_unavailable_value"
BYTES = list(TEXT.encode())
TIME = "io.debezium.time."
DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
MARCH_5 = 20517


def unscaled(number):
    return base64.b64encode(number.to_bytes(3, signed=True)).decode()


def with_schema(message, **columns):
    fields = [{"field": name} | schema for name, schema in columns.items()]
    return {"schema": {"fields": [{"field": "after", "fields": fields}]}, "payload": message}


@pytest.mark.parametrize(
    "stand_in",
    [
        TEXT,
        base64.b64encode(TEXT.encode()).decode(),
        TEXT.encode().hex(),
        {TEXT: TEXT},
        json.dumps({TEXT: TEXT}, separators=(",", ":")),
        [TEXT],
        [base64.b64encode(TEXT.encode()).decode()],
        ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"],
        BYTES,
        [float(byte) for byte in BYTES],
        [f"{byte}.00" for byte in BYTES],
        [unscaled(byte * 100) for byte in BYTES],
        [{"scale": 0, "value": unscaled(byte)} for byte in BYTES],
    ],
)
@pytest.mark.parametrize(
    "use",
    [
        "edges: [{u: a, v: b}, {u: a, v: x.*}]",
        "edges: [{u: a, v: b}, {u: a, v: x.0}]",
        "edges: [{u: a, v: b}, {u: x.device, v: b}]",
        "edges: [{u: a, v: b, where: {x.*: {not: [7]}}}]",
        "u: a\nv: x",
        "u: a\nv: b\nwhere: {x.risk: [high]}",
        "u: a\nv: b\nts: x.at",
        "u: a\nv: b\nid: x.key",
    ],
)
def test_a_value_that_debezium_left_out_is_never_taken_for_data(stand_in, use):
    row = {"id": 1, "a": 1, "b": 2, "x": stand_in}
    for message in change("u", row), row:
        decoded = decode(f"format: debezium\n{use}", message, keys=None if "id:" in use else [1])
        assert not len(decoded.events) and "left out the value of 'x'" in decoded.rejects[0][1]


@pytest.mark.parametrize(
    "members", [[95], BYTES[:-1], BYTES[::-1], [0] * 28, ["ann"] * 28, [None] * 27 + [5]]
)
def test_arrays_that_only_resemble_the_stand_in_are_data(members):
    assert edges(decode("format: debezium\nu: a\nv: x.*", change("c", {"a": "t", "x": members}), keys=[1]))


def test_a_value_that_was_left_out_does_not_matter_where_no_edge_depends_on_it():
    text = "format: debezium\nwhere: {open: [true]}\nedges: [{u: a, v: b}, {u: a, v: x.*, where: {n: [1]}}]"
    row = {"a": 1, "b": 2, "x": [3], "open": True, "n": 1, "unused": TEXT}
    for update, left in ({"open": False}, []), ({"n": 0}, ["1-2"]):
        changes = change("c", row), change("u", row | update | {"x": BYTES})
        assert edges(decode(text, *changes, keys=[1, 1])) == left


@pytest.mark.parametrize(
    ("schema", "condition", "passing", "failing"),
    [
        ({"name": TIME + "Date"}, "{min: 2026-03-01}", [MARCH_5, -2147472692], [20500, -2147472691]),
        ({"name": TIME + "Date"}, "[2026-03-05]", [MARCH_5], [MARCH_5 + 1]),
        ({"name": TIME + "Date"}, "{not: [2026-03-05]}", [0, None], [MARCH_5]),
        ({"name": TIME + "Date"}, "[20517]", [MARCH_5], [0]),
        ({"name": TIME + "Date"}, "{min: 20000}", [MARCH_5], [0]),
        (None, "{min: 1985-01-01}", [MARCH_5, 7305, 2932896, COMMIT, COMMIT * 10**6], [-4000, 3650]),
        (None, "[2026-03-05, 2026-03-01T12:00:00Z]", [MARCH_5, COMMIT * 10**6], [COMMIT + 1]),
        ({"name": TIME + "Timestamp"}, "{max: 1972-01-01}", [4 * 10**10, -(10**10)], [10**11]),
        ({"name": TIME + "MicroTimestamp"}, "{max: 1972-01-01}", [4 * 10**13], [9223372036825200000]),
        ({"name": TIME + "NanoTimestamp"}, "[1970-01-02]", [86400 * 10**9], [86400]),
        ({"name": TIME + "ZonedTimestamp"}, "{min: 2026-03-01}", ["infinity"], ["-infinity"]),
        ({"name": TIME + "ZonedTimestamp"}, "[2026-03-01T13:00:00+01:00]", ["2026-03-01T12:00:00.000Z"], []),
        ({"name": TIME + "MicroTime"}, "['09:30:00']", [34200 * 10**6], [34200]),
        ({"name": TIME + "Year"}, "{min: 2026-01-01}", [2026], [2025]),
        (DECIMAL, "{min: 5.1}", [unscaled(510), 5.1], [unscaled(509), unscaled(-900)]),
        (DECIMAL, "[2.5, 7]", [unscaled(250), unscaled(700)], [unscaled(25)]),
        (DECIMAL, "{not: [0]}", [unscaled(1)], [unscaled(0)]),
        (None, "{max: 5}", [{"scale": 1, "value": unscaled(50)}], [{"scale": -1, "value": unscaled(1)}]),
        ({"name": "io.debezium.data.Json"}, "[high]", ['"high"'], ['"low"']),
    ],
)
def test_where_reads_a_column_by_its_type(schema, condition, passing, failing):
    for value in passing + failing:
        for path, column, wrap in ("x", value, lambda s: s), ("x.*", [value], lambda s: {"items": s}):
            message = change("c", {"a": 1, "b": 2, "x": column})
            message = with_schema(message, x=wrap(schema)) if schema else message
            decoded = decode(FOLLOWS + f"where: {{{path}: {condition}}}", message, keys=[1])
            assert edges(decoded) == ["1-2"] * (value in passing), (path, value)


@pytest.mark.parametrize(
    ("schema", "condition", "value"),
    [
        ({"name": TIME + "MicroTime"}, "{min: 2026-03-01}", 5),
        ({}, "{min: 5}", unscaled(510)),
        (DECIMAL, "{min: 5}", "no base64"),
        (DECIMAL | {"parameters": {"scale": "9" * 30}}, "{min: 5}", unscaled(1)),
    ],
)
def test_a_value_without_a_reading_under_a_bound_is_rejected(schema, condition, value):
    message = with_schema(change("c", {"a": 1, "b": 2, "x": value}), x=schema)
    assert "'x'" in decode(FOLLOWS + f"where: {{x: {condition}}}", message).rejects[0][1]


def test_types_change_no_id_and_no_field_that_a_path_names():
    row = {"a": 1, "b": MARCH_5, "x": {"scale": 5, "value": "high"}}
    assert edges(decode(FOLLOWS + "where: {b: {min: 2026-03-01}, x.value: high}", row)) == [f"1-{MARCH_5}"]
    message = with_schema(change("c", {"a": 1, "x": [unscaled(1)]}), x={"items": DECIMAL})
    assert "decimal.handling.mode" in decode("format: debezium\nu: a\nv: x.*", message).rejects[0][1]


def test_the_times_of_mongodb_and_neo4j_under_a_bound():
    document = json.dumps({"a": 1, "b": 2, "born": {"$date": 4 * 10**10}})
    assert edges(decode(FOLLOWS + "where: {born: {max: 1972-01-01}}", change("c", document))) == ["1-2"]
    event = relationship(1, "CREATE", "r", 1, 2)
    event["event"]["since"] = "2026-03-01T13:00:00+01:00[Europe/Oslo]"
    assert edges(decode("format: neo4j\nwhere: {since: {min: 2026-03-01}}", event)) == ["n1-n2"]


def test_a_path_leads_into_json_that_is_sent_as_text():
    text = "format: debezium\nu: a\nv: x.cards.*\nts: x.at\nwhere: {x.risk: {not: [low]}}"

    def row(**fields):
        return {"a": 1, "x": json.dumps(fields)}

    first = with_schema(change("c", row(cards=[2, 3], at=7)), x={"name": "io.debezium.data.Json"})
    assert [event[:2] + event[3:4] for event in rows(decode(text, first).events)] == [
        ("1", "2", 7),
        ("1", "3", 7),
    ]
    for later, left in (row(cards=[4]), ["1-4"]), (row(cards=[4], risk="low"), []), (row(), []):
        assert edges(decode(text, first, change("u", later), keys=[1, 1])) == left


def test_text_on_the_way_of_a_path_in_any_record():
    values = ' {"b": 3}', '{"b": "[4]"}', "null", "[deleted]", "bob", "{'b': 3}", '{"b": ' + "[" * 10**5
    found = outcome("edges: [{u: a, v: c}, {u: a, v: x.b}]", *({"a": 1, "c": 2, "x": x} for x in values))
    assert found[:5] == [["1-2", "1-3"], ["1-2", "1-[4]"], ["1-2"], ["1-2"], ["1-2"]]
    assert all("'x.b' leads into" in reason for reason in found[5:])
    assert outcome("{u: a, v: x.*.b}", {"a": 1, "x": '[{"b": 2}, "{\\"b\\": 3}"]'}) == ["1-2", "1-3"]


@pytest.mark.parametrize(
    ("condition", "passing", "failing"),
    [
        ("[0, 5]", ["0.0000", "0E-8", "5.000000"], ["5E-8", "50", "5.0001"]),
        (
            "[2026-03-01T12:00:00Z, x]",
            ["2026-03-01 13:00:00+01:00", COMMIT * 1000, "x"],
            ["2026-03-01", "y", True],
        ),
    ],
)
def test_listed_numbers_and_times_match_as_databases_spell_them(condition, passing, failing):
    found = outcome(f"where: {{x: {condition}}}", *({"u": 1, "v": 2, "x": x} for x in passing + failing))
    assert found == [["1-2"]] * len(passing) + ["filtered"] * len(failing)


def test_pythons_own_dates_and_decimals_are_read():
    reader = MappedEvents(mapping("{ts: at, where: {day: [2026-03-01], n: {min: 2.5, not: [3]}}}"), Limits())
    record = {
        "u": Decimal(7),
        "v": 2,
        "day": datetime.date(2026, 3, 1),
        "at": datetime.datetime(2026, 3, 1, 12),
    }
    assert reader.rows(record | {"n": Decimal("2.50")}).rows == [("7", 2, 1, COMMIT, None)]
    assert reader.rows(record | {"n": Decimal("3.00")}).filtered


NOON = datetime.datetime(2026, 3, 1, 12)
TIMES = [NOON, datetime.datetime(1971, 1, 1)]
NESTINGS = {
    "x": lambda column: column,
    "x.y": lambda column: pa.StructArray.from_arrays([column], ["y"]),
    "x.*": lambda column: pa.ListArray.from_arrays([0, 1, 2], column),
    "x.0": lambda column: pa.FixedSizeListArray.from_arrays(column, 1),
    "x.k": lambda column: pa.MapArray.from_arrays([0, 1, 2], ["k", "k"], column),
    "x.7": lambda column: pa.MapArray.from_arrays([0, 1, 2], [7, 7], column),
    "x.*.k.y": lambda column: NESTINGS["x.*"](NESTINGS["x.k"](NESTINGS["x.y"](column))),
    "x.k.*": lambda column: NESTINGS["x.k"](NESTINGS["x.*"](column)),
}


@pytest.fixture(params=["in columns", "row by row"])
def either_way(request, monkeypatch):
    def irregular(_):
        raise Irregular

    if request.param == "row by row":
        monkeypatch.setattr(_Columns, "decoded", irregular)


def parquet(folder, x):
    pyarrow.parquet.write_table(pa.table({"a": [1, 3], "b": [2, 4], "x": x}), path := folder / "t.parquet")
    return path


@pytest.mark.parametrize(
    ("column", "conditions"),
    [
        (pa.array(TIMES, pa.timestamp("ns")), ["{min: 2026-03-01}", "[2026-03-01T12:00:00Z]"]),
        (pa.array(TIMES, pa.timestamp("ms", "Asia/Tokyo")), ["[2026-03-01 12:00:00]", "{not: [1971-01-01]}"]),
        (pa.array([time.date() for time in TIMES]), ["{min: 2026-03-01}", "[2026-03-01, never]"]),
        (pa.array([34200 * 10**9, 1], pa.time64("ns")), ["['09:30:00']"]),
        (
            pa.array([Decimal("2.30"), Decimal(0)], pa.decimal128(20, 8)),
            ["[2.3, 1.0e-20]", "{not: [0]}", "{min: 2.3}"],
        ),
        (pa.array([0.1, 0.2], pa.float32()), ["[0.1]", "{max: 0.1}"]),
        (pa.array(["p", "q"]).dictionary_encode(), ["[p]"]),
        (pa.array(["p", None], pa.large_string()), ["{not: [null]}"]),
    ],
)
def test_parquets_types_keep_their_meaning_at_any_depth(tmp_path, either_way, column, conditions):
    for path, nest in NESTINGS.items():
        file = parquet(tmp_path, nest(column))
        for condition in conditions:
            found = events(file, messages=mapping(f"{{u: a, v: b, where: {{{path}: {condition}}}}}"))
            assert [event[:2] for event in found] == [("1", "2")], (path, condition)


@pytest.mark.parametrize("path", ["x.y", "x.0", "x.k"])
def test_ends_and_times_may_be_nested(tmp_path, either_way, path):
    nest = NESTINGS[path]
    found = events(parquet(tmp_path, nest(pa.array(TIMES))), messages=mapping(f"{{u: a, v: b, ts: {path}}}"))
    assert [event[3] for event in found] == [COMMIT, 365 * 86400]
    file = parquet(tmp_path, nest(pa.array([Decimal(5), Decimal(6)])))
    assert [event[1] for event in events(file, messages=mapping(f"{{u: a, v: {path}}}"))] == ["5", "6"]


def test_the_time_may_be_in_a_cell_of_json(tmp_path):
    path = write(tmp_path, "e.csv", 'source,target,x\n1,2,"{""at"": 7}"\n')
    assert events(path, messages=mapping("ts: x.at")) == [("1", "2", 1, 7, None)]


def test_a_date_that_python_cannot_hold_is_named(tmp_path):
    file = parquet(tmp_path, NESTINGS["x.0"](pa.array([0, 2**31 - 1], pa.date32())))
    with pytest.raises(InputError, match="row 2: a time in the row is outside"):
        events(file, messages=mapping("{u: a, v: b, where: {x.0: {min: 2026-03-01}}}"))


FREE_TEXT = {"id": 1, "a": 1, "b": 2, "kind": "log", "x": "{user} logged in"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("edges: [{u: a, v: b}, {u: a, v: x.to, where: {kind: [pay]}}]", ["1-2"]),
        ("edges: [{u: a, v: b}, {u: b, v: id, where: {x.to: [1], kind: [pay]}}]", ["1-2"]),
        ("u: a\nv: x.to\nwhere: {x.sum: {min: 1}, kind: [pay]}", "filtered"),
        ("u: a\nv: kind.*\nwhere: {kind: [pay]}", "filtered"),
    ],
)
def test_broken_json_is_no_fault_where_no_edge_needs_it(text, expected):
    assert outcome(text, FREE_TEXT) == expected
    decoded = decode(f"format: debezium\n{text}", with_schema(change("u", FREE_TEXT), a={}), keys=[1])
    assert not decoded.rejects and decoded.events.op.tolist() == [
        DELETE if expected == "filtered" else INSERT
    ]


def test_broken_json_does_not_hold_up_a_delete_by_id():
    decoded = decode("u: a\nv: b\nwhere: {x.to: [1]}", FREE_TEXT | {"op": "delete"}, FREE_TEXT)
    assert decoded.events.op.tolist() == [DELETE] and "not valid JSON" in decoded.rejects[0][1]


@pytest.mark.parametrize("copies", [1, 20])
def test_a_decimal_that_slips_past_a_not_list_is_logged_once(caplog, copies):
    records = [{"u": 1, "v": 2, "x": x} for x in ("2.50", "2.5", "0.00", "70", "", "AA==", "APo=")]
    assert len(decode("where: {x: {not: [0, 2.5]}}", *records * copies).filtered) == 2 * copies
    near, coded = caplog.messages
    assert "'2.50', which does not match '2.5'" in near and "decimal.handling.mode=string" in coded


def test_a_listed_id_that_starts_like_a_date_is_text():
    records = [{"u": 1, "v": 2, "x": x} for x in ("2026-03-01-0100", "2026-03-01-01")]
    assert outcome("where: {x: [2026-03-01-0100]}", *records) == [["1-2"], "filtered"]


def test_bytes_that_are_no_text_in_a_parquet_map_do_not_cost_the_file(tmp_path):
    maps = pa.array([None, [("raw", b"\xff"), ("to", b"ann")], []], pa.map_(pa.string(), pa.binary()))
    file = tmp_path / "t.parquet"
    pyarrow.parquet.write_table(pa.table({"a": ["p", "q", "r"], "b": ["s"] * 3, "x": maps}), file)
    found = events(file, messages=mapping("edges: [{u: a, v: b}, {u: a, v: x.to}]"))
    assert [row[:2] for row in found] == [("p", "s"), ("q", "s"), ("q", "ann"), ("r", "s")]
