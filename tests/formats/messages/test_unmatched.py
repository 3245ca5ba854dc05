"""The warning of a path or a condition that has matched nothing, from every kind of source."""

import json

import pyarrow as pa
import pyarrow.parquet
import pytest

from streamcore.formats.messages import json_text
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.messages.plain import PRODUCED
from streamcore.formats.messages.unmatched import MANY, Unmatched
from tests.cli.test_inspect import inspect
from tests.formats.messages.test_connector_forms import change, relationship
from tests.formats.readers import events, mapping, write

RECORD = {"a": 1, "b": 2, "device": 3, "state": "paid"}
EDGES = "edges: [{u: a, v: b}, {u: a, v: devise}, {u: b, v: device, where: {state: [settled]}}]"
FINDINGS = [
    "messages: none of the first 1,000 records has 'devise'; did you mean 'device'?",
    "messages: none of the first 1,000 records passes `where` on 'state', which holds values such as 'paid'",
]


def encoded(record):
    return json.dumps(record).encode()


@pytest.mark.parametrize("size", [1, 333])
@pytest.mark.parametrize("request_body", [False, True])
@pytest.mark.parametrize(("form", "record"), [("json", RECORD), ("debezium", change("c", RECORD))])
def test_messages_and_requests_warn_once_after_many_records(caplog, form, record, request_body, size):
    decoder = MessageDecoder(mapping(f"format: {form}\n{EDGES}"))

    def send(count):
        for messages in [[encoded(record)] * size] * (count // size):
            decoder.decode_request(b"\n".join(messages)) if request_body else decoder.decode(messages)

    send(MANY - 1)
    assert caplog.messages == []
    send(2 * MANY)
    assert caplog.messages == FINDINGS


@pytest.mark.parametrize("suffix", ["jsonl", "json", "csv", "parquet"])
def test_files_warn(tmp_path, caplog, suffix):
    records, path = [RECORD] * 3 * MANY, tmp_path / f"r.{suffix}"
    if suffix == "parquet":
        pyarrow.parquet.write_table(pa.Table.from_pylist(records), path)
    else:
        lines = "\n".join(map(json.dumps, records))
        csv = "a,b,device,state\n" + "1,2,3,paid\n" * len(records)
        path.write_text({"jsonl": lines, "json": json.dumps(records), "csv": csv}[suffix])
    assert len(events(path, 4096, mapping(EDGES))) == len(records)
    assert [message.partition(";")[0] for message in caplog.messages] == [
        f.partition(";")[0] for f in FINDINGS
    ]


@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("{u: a, v: b, ts: at}", RECORD),
        ("{u: a, v: b, id: at}", RECORD),
        ("{u: a, v: b, where: {at: {not: [0]}}}", RECORD),
        ("{format: neo4j, ts: at}", relationship(1, "CREATE", "r", 1, 2)),
    ],
)
def test_every_path_that_is_named_counts(caplog, text, record):
    MessageDecoder(mapping(text)).decode([encoded(record)] * MANY)
    [message] = caplog.messages
    assert "records has 'at'" in message


def test_one_match_is_enough(caplog):
    text = "edges: [{u: a, v: x.*, where: {x.*: {not: [0]}, gone: [null], state: [settled]}}]"
    rare = RECORD | {"x": [0, 1], "gone": None, "state": "settled"}
    MessageDecoder(mapping(text)).decode([encoded(RECORD)] * (MANY - 1) + [encoded(rare)] * 2)
    assert caplog.messages == []


def test_no_record_is_looked_at_once_all_has_matched(monkeypatch):
    parsed, parse = [], json_text.parse
    monkeypatch.setattr(json_text, "parse", lambda *arguments: parsed.append(1) or parse(*arguments))
    decoder = MessageDecoder(mapping("{u: a, v: b, where: {state: [paid]}}"))
    for _ in range(3):
        decoder.decode([encoded(RECORD)] * MANY)
    assert len(parsed) == 1


def test_produced_events_are_no_records(monkeypatch):
    monkeypatch.setattr(Unmatched, "add", None)
    decoder = MessageDecoder(mapping(EDGES))
    assert len(decoder.decode([PRODUCED + b'"u": 1, "v": 2}'] * MANY).events) == MANY


@pytest.mark.parametrize(("form", "record"), [("json", RECORD), ("debezium", change("c", RECORD))])
@pytest.mark.parametrize("count", [1, 2 * MANY])
def test_inspect_says_the_same_of_any_number_of_records(tmp_path, caplog, form, record, count):
    config = write(tmp_path, "c.yaml", f"messages: {{format: {form}, {EDGES}}}")
    shown = inspect(write(tmp_path, "r.jsonl", (encoded(record) + b"\n") * count), "--config", config)
    expected = [f.replace("messages: none of the first 1,000", "Warning: none of these") for f in FINDINGS]
    assert shown.stdout.splitlines()[-2:] == expected and caplog.messages == []
