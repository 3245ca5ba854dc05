"""Confluent framing, against a stand-in for the registry's read routes."""

import base64
import datetime
import decimal
import io
import json
import pkgutil
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro
import google.type
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2
from google.type import money_pb2
from hypothesis import given
from hypothesis import strategies as st

from streamcore.config.messages import MessageConfig, RegistryConfig
from streamcore.config.values import Secret
from streamcore.errors import InputError
from streamcore.formats.messages import protobuf_files
from streamcore.formats.messages.decoder import MessageDecoder
from tests.formats.readers import mapping, rows


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": kind} for n, kind in fields.items()],
    }


EDGE = record(
    "Edge",
    u={"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 0},
    v=["null", "string"],
    ts={"type": "long", "logicalType": "timestamp-millis"},
)
ROW, KEY = record("Row", u="long", v="long"), record("Key", id="int")
ROUTES = {
    "/schemas/ids/1": {"schema": json.dumps(EDGE)},
    "/schemas/ids/2": {"schemaType": "JSON", "schema": "{}"},
    "/schemas/ids/3": {"schemaType": "THRIFT", "schema": ""},
    "/schemas/ids/4": {"schema": json.dumps(KEY)},
    "/schemas/ids/5": {
        "schema": json.dumps(record("Envelope", op="string", after=["null", "Row"])),
        "references": [{"name": "Row", "subject": "a/row", "version": 1}],
    },
    "/subjects/a%2Frow/versions/1": {"schema": json.dumps(ROW)},
    "/schemas/ids/6": {
        "schema": json.dumps(record("Envelope", op="string", after=["null", "Row"])),
        "references": [{"name": "Row", "subject": "gone", "version": 1}],
    },
    "/subjects/gone/versions/1?deleted=true": {"schema": json.dumps(ROW)},
    f"/schemas/guids/{uuid.UUID(int=1)}": {"schema": json.dumps(ROW)},
    f"/schemas/guids/{uuid.UUID(int=2)}": {"schema": json.dumps(KEY)},
}
NOON = datetime.datetime(2026, 3, 1, 12, tzinfo=datetime.UTC)


def framed(schema_id, payload, schema=None):
    if schema is not None:
        buffer = io.BytesIO()
        fastavro.schemaless_writer(buffer, schema, payload)
        payload = buffer.getvalue()
    return b"\0" + schema_id.to_bytes(4) + payload


AVRO = framed(1, {"u": decimal.Decimal(7), "v": "é", "ts": NOON}, EDGE)
LOGINS = ("Basic " + base64.b64encode(b"reader:hunter2").decode(), "Bearer fresh")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        missing = {"error_code": 40401 if "subjects" in self.path else 40403}
        status, answer = (200, ROUTES[self.path]) if self.path in ROUTES else (404, missing)
        if self.server.override:
            status, answer = self.server.override(self.path) or (status, answer)
        self.server.headers = self.headers
        if self.headers["Authorization"] not in LOGINS:
            status, answer = 401, {"error_code": 401}
        self.send_response(self.server.failure or status)
        self.end_headers()
        self.wfile.write(b"<html>" if self.server.failure else json.dumps(answer).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def registry():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.failure, server.override = [], None, None
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def decoder_of(registry, password="hunter2", messages=None, **settings):
    url = f"http://127.0.0.1:{registry.server_port}/"
    login = RegistryConfig(url=url, username="reader", password=Secret(password))
    return MessageDecoder((messages or MessageConfig()).changed(registry=login, **settings))


def test_framed_json_needs_no_registry_and_avro_asks_for_one():
    decoded = MessageDecoder().decode([framed(2, b'{"u": 1, "v": 2}'), AVRO])
    assert rows(decoded.events) == [("1", "2", 1, None, None)]
    assert "messages.registry.url" in decoded.rejects[0][1]


def test_avro_and_json_with_each_schema_fetched_once(registry):
    registry.requests.clear()
    decoded = decoder_of(registry).decode([AVRO, framed(2, b'{"u": 1, "v": 2}'), b'{"u": 3, "v": 4}'] * 2)
    assert rows(decoded.events)[:2] == [("7", "é", 1, NOON.timestamp(), None), ("1", "2", 1, None, None)]
    assert len(decoded.events) == 6
    assert registry.requests == ["/schemas/ids/1", "/schemas/ids/2"]


def test_debezium_in_avro_with_a_referenced_schema(registry):
    envelope = record("Envelope", op="string", after=["null", ROW])
    insert, key = framed(5, {"op": "c", "after": {"u": 1, "v": 2}}, envelope), framed(4, {"id": 7}, KEY)
    decoded = decoder_of(registry, format="debezium").decode([insert, None], [key, key])
    assert rows(decoded.events) == [("1", "2", 1, None, "7"), (None, None, -1, None, "7")]


def test_a_message_at_fault_is_rejected(registry):
    decoded = decoder_of(registry).decode([framed(9, b"x"), framed(3, b"x"), AVRO[:-2], AVRO + b"x", AVRO])
    for (_, why), reason in zip(
        decoded.rejects, ["no schema 9", "THRIFT", "not Avro", "left over"], strict=True
    ):
        assert reason in why
    assert decoded.origins.tolist() == [4]


@pytest.mark.parametrize("status", [503, 404, 200])
def test_a_registry_at_fault_rejects_nothing_and_is_asked_again(registry, monkeypatch, status):
    decoder = decoder_of(registry)
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match=f"HTTP {status}"):
        patch.setattr(registry, "failure", status)
        decoder.decode([AVRO])
    assert len(decoder.decode([AVRO]).events) == 1


def test_no_password_is_shown(registry):
    with pytest.raises(ConnectionError, match="HTTP 401") as error:
        decoder_of(registry, password="s3cret").decode([AVRO])
    with pytest.raises(InputError, match="no credentials") as refusal:
        RegistryConfig(url="http://reader:s3cret@127.0.0.1")
    assert "s3cret" not in f"{error.value} {refusal.value}"


def test_arbitrary_avro_bytes_harm_no_neighbour(registry):
    decoder = decoder_of(registry)

    @given(st.sampled_from([1, 2, 5]), st.binary(min_size=1))
    def check(schema_id, payload):
        origins = decoder.decode([AVRO, framed(schema_id, payload), AVRO]).origins
        assert (origins[0], origins[-1]) == (0, 2)

    check()


def test_a_reference_that_was_soft_deleted(registry):
    insert = framed(
        6, {"op": "c", "after": {"u": 1, "v": 2}}, record("Envelope", op="string", after=["null", ROW])
    )
    assert rows(decoder_of(registry, format="debezium").decode([insert]).events)[0][:2] == ("1", "2")


def test_an_infinite_timestamp_is_no_time(registry):
    message = framed(1, {"u": decimal.Decimal(7), "v": "x", "ts": 9223372036825200000}, EDGE)
    assert rows(decoder_of(registry).decode([message], None, [5000]).events) == [("7", "x", 1, 5, None)]


def test_schema_ids_in_headers(registry):
    value, key = framed(0, {"u": 1, "v": 2}, ROW)[5:], framed(0, {"id": 0}, KEY)[5:]
    guids = [b"\1" + uuid.UUID(int=number).bytes for number in (1, 2)]
    headers = [("trace", None), ("__value_schema_id", guids[0]), ("__key_schema_id", guids[1])]
    decoder = decoder_of(registry, format="debezium")
    decoded = decoder.decode([value, None], [key, framed(4, {"id": 0}, KEY)], None, [headers, None])
    assert rows(decoded.events) == [("1", "2", 1, None, "0"), (None, None, -1, None, "0")]


def test_a_key_whose_schema_is_unknown_is_rejected_and_asked_for_again(registry, monkeypatch):
    decoder, key = decoder_of(registry, format="debezium"), framed(44, {"id": 7}, KEY)
    decoded = decoder.decode([AVRO, None], [key, key])
    assert not len(decoded.events) and all(
        "key" in why and "no schema 44" in why for _, why in decoded.rejects
    )
    monkeypatch.setitem(ROUTES, "/schemas/ids/44", {"schema": json.dumps(KEY)})
    assert decoder.decode([AVRO, None], [key, key]).events.key == ["7", "7"]
    assert decoder.decode([AVRO], [(7).to_bytes(8)]).rejects == []  # a big-endian number is no frame


def test_a_mapping_applies_to_avro(registry):
    decoded = decoder_of(registry, messages=mapping("edges: [{u: u, v: v, types: [a, b]}]")).decode(
        [AVRO] * 50
    )
    assert rows(decoded.events) == [("a:7", "b:é", 1, NOON.timestamp(), None)] * 50


PAYER_PROTO = """
name: "payer.proto" package: "bank" syntax: "proto3"
message_type { name: "Payer" field { name: "account" number: 1 type: TYPE_INT64 } }
"""
PAYMENT_PROTO = """
name: "payment.proto" package: "bank" syntax: "proto3"
dependency: ["payer.proto", "google/protobuf/timestamp.proto"]
enum_type { name: "State" value { name: "PAID" number: 0 } value { name: "REFUSED" number: 1 } }
message_type { name: "Other" }
message_type {
  name: "Payment"
  field { name: "paid_by" number: 1 type_name: "Payer" }
  field { name: "shop" number: 2 type: TYPE_STRING }
  field { name: "skus" number: 3 type: TYPE_UINT64 label: LABEL_REPEATED }
  field { name: "at" number: 4 type_name: ".google.protobuf.Timestamp" }
  field { name: "state" number: 5 type_name: "State" }
}
"""


def test_protobuf_with_references_and_types_that_the_registry_has_built_in(registry, monkeypatch):
    payer, payment = (
        text_format.Parse(t, descriptor_pb2.FileDescriptorProto()) for t in (PAYER_PROTO, PAYMENT_PROTO)
    )
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(payer)
    pool.Add(payment)
    new = message_factory.GetMessageClass(pool.FindMessageTypeByName("bank.Payment"))
    payment.dependency.append("confluent/type/decimal.proto")
    payment.message_type[1].field.add(name="amount", number=6, type_name=".confluent.type.Decimal")
    references = [{"name": "payer.proto", "subject": "payer", "version": 1}]
    for route, file in ("/schemas/ids/7", payment), ("/subjects/payer/versions/1", payer):
        entry = {"schemaType": "PROTOBUF", "references": references if file is payment else []}
        serialized = base64.b64encode(file.SerializeToString()).decode()
        monkeypatch.setitem(ROUTES, route, entry | {"schema": 'syntax = "proto3";'})
        monkeypatch.setitem(ROUTES, route + "?format=serialized", entry | {"schema": serialized})

    text = "{ts: at, where: {state: PAID}, edges: [{u: paid_by.account, v: shop}, {u: paid_by.account, v: skus.*}]}"
    payments = [
        new(paid_by={}, skus=[2**63], at={"seconds": 5}),
        new(paid_by={"account": 3}, shop="s"),
        new(state=1),
    ]
    messages = [framed(7, b"\2\2" + message.SerializeToString()) for message in payments]  # the second type
    decoded = decoder_of(registry, messages=mapping(text)).decode(
        [*messages, messages[0][:-1], framed(7, b"\2\x08")]
    )
    assert rows(decoded.events) == [("0", str(2**63), 1, 5, None), ("3", "s", 1, None, None)]
    assert decoded.filtered.tolist() == [2]
    assert [index for index, why in decoded.rejects if "not Protobuf of schema 7" in why] == [3, 4]


def decoder_with(registry, **settings):
    config = RegistryConfig(url=f"http://127.0.0.1:{registry.server_port}", **settings)
    return MessageDecoder(MessageConfig(registry=config))


def as_json(registry, message):
    return json.loads(decoder_of(registry).texts([message], [None])[0])


@pytest.fixture
def register(monkeypatch):
    """Gives a schema the id 20. Its references are by name."""

    def register(schema, references=(), kind="AVRO"):
        def add(route, text, **more):
            entry = {"schemaType": kind, "schema": text if kind == "PROTOBUF" else json.dumps(text)} | more
            monkeypatch.setitem(ROUTES, route, entry)
            monkeypatch.setitem(ROUTES, route + "?format=serialized", entry)

        listed = []
        for number, (name, text) in enumerate(dict(references).items()):
            add(f"/subjects/s{number}/versions/1", text)
            listed.append({"name": name, "subject": f"s{number}", "version": 1})
        add("/schemas/ids/20", schema, references=listed)

    return register


GUID = b"\1 some other binary format"
NO_ROUTE = 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


@pytest.mark.parametrize("lists_types", [True, False])
@pytest.mark.parametrize("refusal", [NO_ROUTE, (404, {"detail": "Not Found"}), (400, "no such route")])
def test_an_id_that_the_registry_cannot_route_is_rejected(registry, monkeypatch, refusal, lists_types):
    def older(path):
        if path == "/schemas/types":
            return (200, ["JSON", "AVRO"]) if lists_types else NO_ROUTE
        return refusal if "guids" in path or int(path.rpartition("/")[2]) >= 2**31 else None

    monkeypatch.setattr(registry, "override", older)
    strays = [GUID, framed(2**31, b"x"), framed(2**32 - 1, b"x")]
    decoded = decoder_of(registry).decode([AVRO, *strays, AVRO])
    assert decoded.origins.tolist() == [0, 4]
    assert ["has no schema" in why for _, why in decoded.rejects] == [True] * 3
    keyed = decoder_of(registry, format="debezium").decode([AVRO] * 2, [(2**55).to_bytes(8), GUID])
    assert ["the key cannot be read" in why for _, why in keyed.rejects] == [True] * 2


def test_a_registry_that_has_no_code_of_its_own_for_an_unknown_id(registry, monkeypatch):
    monkeypatch.setattr(registry, "override", lambda path: (200, ["AVRO"]) if "types" in path else NO_ROUTE)
    assert "no schema 9" in decoder_of(registry).decode([framed(9, b"x")]).rejects[0][1]


@pytest.mark.parametrize("message", [AVRO, GUID])
@pytest.mark.parametrize("answer", [NO_ROUTE, (400, {}), (200, []), (403, {"error_code": 40301}), (500, {})])
def test_what_is_no_working_registry_rejects_nothing(registry, monkeypatch, answer, message):
    monkeypatch.setattr(registry, "override", lambda path: answer)
    with pytest.raises(ConnectionError, match=f"HTTP {answer[0]}"):
        decoder_of(registry).decode([message])


def test_a_registry_that_comes_back_between_two_requests_costs_no_message(registry, monkeypatch):
    answers = [NO_ROUTE]
    monkeypatch.setattr(registry, "override", lambda path: answers.pop() if answers else None)
    assert len(decoder_of(registry).decode([AVRO]).events) == 1


@pytest.mark.parametrize(
    ("kind", "schema", "reason"),
    [
        ("AVRO", record("Row", u="Nowhere"), "'Nowhere' is not defined"),
        ("PROTOBUF", "message Row { optional Nowhere u = 1; }", "format=serialized.*schema:1:.*Nowhere"),
        ("PROTOBUF", "AAAA", "format=serialized"),
    ],
)
def test_a_schema_that_cannot_be_read_rejects_nothing_unless_listed(registry, register, kind, schema, reason):
    register(schema, kind=kind)
    with pytest.raises(ConnectionError, match=f"{reason}.*reject_schemas"):
        decoder_of(registry).decode([AVRO, framed(20, b"\0")])
    decoder = decoder_with(registry, token=Secret("fresh"), reject_schemas=("20",))
    decoded = decoder.decode([AVRO, framed(20, b"\0")])
    assert len(decoded.events) == 1 and "reject_schemas" in decoded.rejects[0][1]


def test_a_lost_reference_is_waited_for(registry, register, monkeypatch):
    register("Row", {"Row": ROW})
    decoder, message = decoder_of(registry), framed(20, {"u": 1, "v": 2}, ROW)
    with (
        monkeypatch.context() as patch,
        pytest.raises(ConnectionError, match="version 1 of the subject 's0'"),
    ):
        patch.delitem(ROUTES, "/subjects/s0/versions/1")
        decoder.decode([message])
    assert len(decoder.decode([message]).events) == 1


def test_a_token_file_is_read_again_and_never_shown(registry, tmp_path):
    file = tmp_path / "s3cret"
    decoder = decoder_with(registry, token_file=str(file), logical_cluster="lsrc-1", identity_pool="pool-2")
    for content, reason in (
        (None, "cannot be read"),
        ("s3cret\nmore", "one line"),
        ("s3cret", "401.*the token"),
    ):
        if content:
            file.write_text(content)
        with pytest.raises(ConnectionError, match=reason) as error:
            decoder.decode([AVRO])
        assert "s3cret" not in str(error.value)
    file.write_text("fresh\r\n", "utf-8-sig")
    assert len(decoder.decode([AVRO]).events) == 1
    assert registry.headers["target-sr-cluster"] == "lsrc-1"
    assert registry.headers["Confluent-Identity-Pool-Id"] == "pool-2"
    with pytest.raises(InputError, match="username and token are both set"):
        RegistryConfig(username="reader", token=Secret("fresh"))


@pytest.mark.parametrize(
    ("schema", "payload", "value"),
    [
        (["a.Key", "Row"], b"\2\2\4", {"u": 1, "v": 2}),
        ("a.Key", b"\x0e", {"id": 7}),
        ({"type": "a.Key"}, b"\x0e", {"id": 7}),
        ({"type": "array", "items": "a.Key"}, b"\2\x0e\0", [{"id": 7}]),
        (record("a.Outer", key="Key", row="Row"), b"\x0e\2\4", {"key": {"id": 7}, "row": {"u": 1, "v": 2}}),
        (record("Link", default=["null", "Link"]), b"\2\0", {"default": {"default": None}}),
        ({"type": "enum", "name": "E", "symbols": ["A", "É"], "default": "Z"}, b"\2", "É"),
        ({"type": "bytes", "logicalType": "decimal", "scale": 2}, b"\4\x04\xe2", "12.50"),
        ({"type": "bytes", "logicalType": "decimal", "precision": 2}, b"\4\x04\xe3", "1251"),
        ({"type": "fixed", "name": "F", "size": 1, "logicalType": "decimal", "precision": 9}, b"\xff", "-1"),
        ({"type": "string", "logicalType": "uuid"}, b"\2x", "x"),
        ({"type": "int", "logicalType": "date"}, b"\2", "1970-01-02"),
        ({"type": "long", "logicalType": "unheard-of"}, b"\2", 1),
    ],
)
def test_avro_schemas_that_java_reads(registry, register, schema, payload, value):
    register(schema, {"a.Key": KEY | {"namespace": "a"}, "Row": ROW})
    assert as_json(registry, framed(20, payload)) == value


@pytest.mark.parametrize("default", [None, 0, "", [], float("nan")])
def test_no_avro_default_matters(registry, register, default):
    schema = record(
        "R", a="string", b=["null", "long"], c={"type": "map", "values": "int"}, d={"type": "double"}
    )
    value = {"a": "x", "b": 1, "c": {"k": 2}, "d": 0.5}
    message = framed(20, value, schema)
    schema["fields"] = [field | {"default": default} for field in schema["fields"]]
    for arguments in [schema], ["R", {"R": schema}]:
        register(*arguments)
        assert as_json(registry, message) == value


def nested(number, content):
    return bytes([number << 3 | 2, len(content)]) + content


def serialized(file):
    return base64.b64encode(file.SerializeToString()).decode()


PAYER = text_format.Parse(PAYER_PROTO, descriptor_pb2.FileDescriptorProto())
PAYER_TEXT = 'syntax = "proto3"; package bank; message Payer { int64 account = 1; }'
ORDER_TEXT = """
syntax = "proto3";
package bank;
import "../payer.proto";
import "google/protobuf/timestamp.proto";
import "google/type/money.proto";
message Order {
  map<string, int32> counts = 1;
  message Line {
    Payer payer = 1 [(confluent.field_meta) = { params: [{ key: "connect.type", value: "é" }] }];
    google.type.Money price = 2;
    optional google.protobuf.Timestamp at = 3;
    repeated TagsEntry tags = 4;
    message TagsEntry { option map_entry = true; string key = 1; string value = 2; }
  }
}
"""


@pytest.mark.parametrize("payer", [PAYER_TEXT, serialized(PAYER)], ids=["text", "descriptor"])
@pytest.mark.parametrize("failure", [None, (500, {}), (422, {}), (200, {"schema": "AAAA"})])
def test_protobuf_from_a_registry_that_sends_text(registry, register, monkeypatch, payer, failure):
    register(ORDER_TEXT, {"../payer.proto": payer}, "PROTOBUF")
    monkeypatch.setattr(registry, "override", lambda path: failure if "serialized" in path else None)
    price = money_pb2.Money(currency_code="EUR", units=40).SerializeToString()
    line = nested(1, b"\x08\3") + nested(2, price) + nested(4, nested(1, b"k") + nested(2, b"v"))
    assert as_json(registry, framed(20, b"\4\0\0" + line)) == {  # the first type within the first
        "payer": {"account": 3},
        "price": {"currency_code": "EUR", "units": 40, "nanos": 0},
        "at": None,
        "tags": {"k": "v"},
    }


def test_protobuf_text_waits_for_a_missing_compiler(registry, register, monkeypatch):
    register(PAYER_TEXT, kind="PROTOBUF")
    monkeypatch.setattr(protobuf_files, "find_spec", lambda name: None)
    with pytest.raises(ConnectionError, match=r"format=serialized.*pip install"):
        decoder_of(registry).decode([framed(20, b"\0\x08\1")])


def with_field_of(type_name):
    """A schema with `u`, `v` and then `x` of this type, which imports all that a registry has built in."""
    imports = [f"google/type/{m.name[:-4]}.proto" for m in pkgutil.iter_modules(google.type.__path__)]
    imports += ["confluent/meta.proto", "confluent/type/decimal.proto", "google/protobuf/api.proto"]
    file = descriptor_pb2.FileDescriptorProto(syntax="proto3", dependency=imports)
    fields = file.message_type.add(name="Row").field
    fields.add(name="u", number=1, type="TYPE_INT64")
    fields.add(name="v", number=2, type="TYPE_INT64")
    fields.add(name="x", number=3, type_name=f".{type_name}")
    return file


def row_with(type_name, text):
    files = protobuf_files.Files()
    files.add("row.proto", serialized(with_field_of(type_name)))
    row = message_factory.GetMessageClass(files.pool.FindMessageTypeByName("Row"))()
    return framed(20, b"\0" + text_format.Parse(f"u: 1 v: 2 x: {text}", row).SerializeToString())


DAY = "year: 2026 month: 3 day: 1"


@pytest.mark.parametrize(
    ("type_name", "text", "value"),
    [
        ("google.type.Date", f"{{{DAY}}}", "2026-03-01"),
        ("google.type.Date", "{}", None),
        ("google.type.Date", "{month: 3 day: 1}", {"year": 0, "month": 3, "day": 1}),
        ("google.type.DateTime", f"{{{DAY} hours: 24 nanos: 500000000}}", "2026-03-02T00:00:00.500000Z"),
        ("google.type.DateTime", f"{{{DAY} hours: 13 utc_offset {{seconds: 3600}}}}", "2026-03-01T12:00:00Z"),
        (
            "google.type.DateTime",
            f"{{{DAY} hours: 21 time_zone {{id: 'Asia/Tokyo'}}}}",
            "2026-03-01T12:00:00Z",
        ),
        ("google.type.Decimal", "{value: '12.50'}", 12.5),
        ("google.type.Decimal", "{value: '12345678901234567890.00'}", 12345678901234567890),
        ("google.type.Decimal", "{value: '0.12345678901234567890123'}", "0.12345678901234567890123"),
        ("google.type.Decimal", "{value: 'much'}", {"value": "much"}),
        ("google.type.LatLng", "{latitude: 1.5}", {"latitude": 1.5, "longitude": 0}),
        ("google.type.DayOfWeek", "FRIDAY", "FRIDAY"),
        (
            "google.type.Interval",
            "{end_time {seconds: 5}}",
            {"start_time": None, "end_time": "1970-01-01T00:00:05Z"},
        ),
    ],
)
def test_googles_types_need_no_reference(registry, register, type_name, text, value):
    register(serialized(with_field_of(type_name)), kind="PROTOBUF")
    assert as_json(registry, row_with(type_name, text))["x"] == value


@pytest.mark.parametrize(
    ("content", "value"),
    [(b"", 0), (b"\x0a\2\xfb\x1e\x10\4\x18\2", -12.5), (b"\x0a\1\1\x18\xff\xff\xff\xff\7", "1E-2147483647")],
)
def test_confluents_decimal_is_a_number(registry, register, content, value):
    register(serialized(with_field_of("confluent.type.Decimal")), kind="PROTOBUF")
    assert as_json(registry, framed(20, b"\0" + nested(3, content)))["x"] == value


@pytest.mark.parametrize(
    ("type_name", "settings", "texts", "time"),
    [
        ("google.type.Money", "where: {x.units: {min: 5}}", ["{units: 40}", "{units: 4}"], None),
        ("google.type.Date", "where: {x.month: [3]}", [f"{{{DAY}}}", "{year: 2026 month: 2 day: 28}"], None),
        ("google.type.Decimal", "where: {x.value: {min: 5}}", ["{value: '12.5'}", "{value: '4'}"], None),
        ("google.type.Decimal", "where: {x: [12.5]}", ["{value: '12.500'}", "{value: '12'}"], None),
        (
            "google.type.Date",
            "ts: x, where: {x: {min: 2026-03-01}}",
            [f"{{{DAY}}}", "{year: 2026 month: 2 day: 28}"],
            NOON.replace(hour=0).timestamp(),
        ),
    ],
)
def test_a_mapping_reads_those_types(registry, register, type_name, settings, texts, time):
    register(serialized(with_field_of(type_name)), kind="PROTOBUF")
    decoder = decoder_of(registry, messages=mapping(f"{{{settings}}}"))
    decoded = decoder.decode([row_with(type_name, text) for text in texts])
    assert (rows(decoded.events), decoded.filtered.tolist()) == ([("1", "2", 1, time, None)], [1])
