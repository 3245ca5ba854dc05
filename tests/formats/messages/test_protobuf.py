"""Protobuf messages, with their schemas as descriptors and as text."""

import base64
import pkgutil

import google.type
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2
from google.type import money_pb2

from streamcore.formats.messages import protobuf_files
from tests.formats.messages.stand_in_registry import (
    NOON,
    ROUTES,
    as_json,
    decoder_of,
    framed,
)
from tests.formats.readers import mapping, rows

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
