"""Confluent's framing: a schema's id, then JSON, Avro or Protobuf. All three come out as JSON.

The id is a zero byte and four more, or a one and a GUID. It stands before the payload, or in a Kafka header.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any
from uuid import UUID

import msgspec

from streamcore.config.messages import RegistryConfig
from streamcore.errors import InputError, StreamcoreError
from streamcore.formats.messages.registry_client import MAX_ID, Entry, RegistryClient

Headers = Sequence[tuple[str, bytes | None]] | None
Messages = Sequence[bytes | None]
Reader = Callable[[bytes], Any]
"""Turns a payload into JSON data, and may fail in any way."""

_ID_SIZES = {0: 5, 1: 17}
_MAX_SCHEMAS = 10_000
_EXTRAS = {"AVRO": "Avro", "PROTOBUF": "Protobuf"}
_encode = msgspec.json.Encoder(decimal_format="string").encode


def is_framed(message: bytes | None) -> bool:
    """Whether the message begins with a schema id."""
    return bool(message and message[0] < 2 and len(message) > _ID_SIZES[message[0]])


class Unframer:
    """Turns framed messages into JSON, and fetches each schema once."""

    def __init__(self, config: RegistryConfig, paths: Sequence[str] = ()) -> None:
        """`paths` are those of the mapping."""
        self._config, self._paths = config, paths
        self._readers: dict[bytes, Callable[[bytes], bytes] | InputError] = {}
        """By schema id: how its messages become JSON, or the error that they get."""
        if config.url is not None:
            if not find_spec("fastavro") and not (find_spec("google") and find_spec("google.protobuf")):
                raise StreamcoreError(
                    "messages.registry needs the avro or the protobuf extra: pip install 'streamcore-graph[avro]'"
                )
            self._client = RegistryClient(config)

    def framed_by_headers(
        self, values: Messages, keys: Messages | None, headers: Sequence[Headers]
    ) -> tuple[Messages, Messages | None]:
        """The values and keys with the schema ids of their headers before them."""
        if self._config.url is None or not any(headers):
            return values, keys
        keys = keys and _prefixed(keys, headers, "__key_schema_id")
        return _prefixed(values, headers, "__value_schema_id"), keys

    def key(self, key: bytes | None, beside_framed_value: bool) -> bytes | None:
        """A key as JSON. One that only starts like a frame, as a big-endian number does, stays as it is."""
        if key is None or not is_framed(key) or key.startswith(bytes(5)):  # no schema has the id 0
            return key
        try:
            return self.json(key)
        except InputError as error:
            if self._config.url is None or (len(key) in (8, 16) and not beside_framed_value):
                return key
            # Taken as it stands, it would name another row than the same key did when it could be read.
            raise InputError(f"the key cannot be read: {error}") from None

    def json(self, message: bytes) -> bytes:
        """Raises ConnectionError while the schema cannot be had or read: the message is not at fault."""
        size = _ID_SIZES[message[0]]
        schema_id, payload = message[:size], message[size:]
        if self._config.url is None:
            if payload.lstrip()[:1] in (b"{", b"["):
                return payload
            raise InputError("Confluent framing around something other than JSON: set messages.registry.url")
        if schema_id not in self._readers:
            if len(self._readers) >= _MAX_SCHEMAS:
                self._readers.clear()
            self._readers[schema_id] = self._load(schema_id)
        reader = self._readers[schema_id]
        if isinstance(reader, InputError):
            raise InputError(str(reader))
        return reader(payload)

    def _load(self, schema_id: bytes) -> Callable[[bytes], bytes] | InputError:
        name = str(UUID(bytes=schema_id[1:]) if schema_id[0] else int.from_bytes(schema_id))
        if name in self._config.reject_schemas:
            return InputError(f"schema {name} is listed in messages.registry.reject_schemas")
        possible = schema_id[0] or int(name) <= MAX_ID
        entry = self._client.schema(name, {}) if possible else None
        if entry is None:
            # Not remembered, since the id may yet be given to a schema.
            raise InputError(f"the schema registry has no schema {name}")
        kind = str(entry.get("schemaType") or "AVRO")
        if kind == "JSON":
            return bytes
        if kind not in _EXTRAS:
            return InputError(f"schema {name} is {kind!r}: only Avro, Protobuf and JSON are read")
        read, language = self._reader(name, kind, entry), _EXTRAS[kind]

        def as_json(payload: bytes) -> bytes:
            try:
                return _encode(read(payload))
            except Exception as error:  # damaged bytes fail in whatever way they lead to
                reason = error if isinstance(error, InputError) else type(error).__name__
                raise InputError(f"not {language} of schema {name}: {reason}") from None

        return as_json

    def _reader(self, name: str, kind: str, entry: Entry) -> Reader:
        make_reader = _extra(kind.lower())
        if kind == "PROTOBUF":
            make_reader = partial(make_reader, paths=self._paths)
            # A descriptor needs no compiler. Some registries send text all the same, and some fail.
            with suppress(Exception):
                query = {"format": "serialized"}
                serialized = self._client.schema(name, query) or entry
                return make_reader(serialized["schema"], self._client.references(serialized, query, {}))
        try:
            return make_reader(entry["schema"], self._client.references(entry, {}, {}))
        except ConnectionError:
            raise
        except Exception as error:  # neither library has a common base for its errors
            forms = ", with format=serialized or as text" if kind == "PROTOBUF" else ""
            raise ConnectionError(
                f"the {_EXTRAS[kind]} schema {name} cannot be read{forms} ({type(error).__name__}: {error!s:.200}). "
                "To go on without its messages, list it in messages.registry.reject_schemas"
            ) from None


def _extra(name: str) -> Callable[..., Reader]:
    """Without the library the daemon stops, since the messages are not at fault."""
    try:
        return import_module(f"streamcore.formats.messages.{name}").reader
    except ImportError:
        raise StreamcoreError(
            f"the messages need the {name} extra: pip install 'streamcore-graph[{name}]'"
        ) from None


def _prefixed(parts: Messages, headers: Sequence[Headers], name: str) -> list[bytes | None]:
    schema_ids = (dict(found or ()).get(name) or b"" for found in headers)
    return [None if part is None else first + part for first, part in zip(schema_ids, parts, strict=True)]
