"""Confluent framing with Avro and JSON, and what a registry's faults and refusals cost."""

import decimal
import json
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcore.config.messages import MessageConfig, RegistryConfig
from streamcore.config.values import Secret
from streamcore.errors import InputError
from streamcore.formats.messages.decoder import MessageDecoder
from tests.formats.messages.stand_in_registry import (
    AVRO,
    EDGE,
    KEY,
    NOON,
    ROUTES,
    ROW,
    as_json,
    decoder_of,
    framed,
    record,
)
from tests.formats.readers import mapping, rows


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


def decoder_with(registry, **settings):
    config = RegistryConfig(url=f"http://127.0.0.1:{registry.server_port}", **settings)
    return MessageDecoder(MessageConfig(registry=config))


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
