"""Avro payloads as JSON data. Needs the avro extra."""

import io
import json
from collections.abc import Callable
from decimal import Decimal
from itertools import count
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from streamcore.errors import InputError

_OURS = "streamcore-"
"""Marks our own readers of logical types, which other users of fastavro never meet."""
_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")


def _lenient(read: Callable[..., Any]) -> Callable[..., Any]:
    """A value that Python cannot hold must not cost its message.

    Text that is no UUID stays as it is, and a time such as PostgreSQL's `infinity` is null.
    """

    def read_value(data: Any, *schemas: Any) -> Any:
        try:
            return read(data, *schemas)
        except (OverflowError, ValueError):
            return data if type(data) is str else None

    return read_value


def _decimal(data: bytes, schema: Any, _: Any) -> Decimal:
    """Unlike fastavro's, this needs no precision and never rounds to it."""
    return Decimal(f"{int.from_bytes(data, signed=True)}e{-schema['scale']}")


for _name, _read in list(LOGICAL_READERS.items()):
    _base, _, _logical = _name.partition("-")
    LOGICAL_READERS[f"{_base}-{_OURS}{_logical}"] = _decimal if _logical == "decimal" else _lenient(_read)


def reader(text: str, references: dict[str, str]) -> Callable[[bytes], Any]:
    """The function that reads payloads of this schema."""
    layout = _Layout()
    for part in *references.values(), text:
        schema = layout.parse(part)

    def read(payload: bytes) -> Any:
        stream = io.BytesIO(payload)
        record: Any = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() != len(payload):
            raise InputError("bytes are left over")
        return record["value"]

    return read


class _Layout:
    """Gives fastavro only what decides the bytes. It checks the rest, such as defaults, where Java does not."""

    def __init__(self) -> None:
        self._parsed: dict[str, Any] = {}
        self._aliases: dict[str, str] = {}
        """By full name. An alias has a dot, so that fastavro puts no namespace before it."""
        self._numbers = count()
        self._symbols: dict[str, list[str]] = {}

    def parse(self, text: str) -> Any:
        """The schema as the field `value` of a record, since only a record keeps the types of references."""
        field = {"name": "value", "type": self._type(json.loads(text), "")}
        schema = fastavro.parse_schema({"type": "record", "name": "Message", "fields": [field]}, self._parsed)
        for alias, symbols in self._symbols.items():
            self._parsed[alias]["symbols"] = symbols  # only now, as fastavro refuses letters beyond ASCII
        return schema

    def _type(self, schema: Any, namespace: str) -> Any:
        match schema:
            case list():
                return [self._type(choice, namespace) for choice in schema]
            case str() if schema in _PRIMITIVES:
                return schema
            case str():
                alias = self._aliases.get(f"{namespace}.{schema}") or self._aliases.get(schema.lstrip("."))
                if alias is None:
                    raise LookupError(f"the type {schema!r} is not defined")
                return alias
            case {"type": "array", "items": items}:
                return {"type": "array", "items": self._type(items, namespace)}
            case {"type": "map", "values": values}:
                return {"type": "map", "values": self._type(values, namespace)}
            case {"type": "record" | "error" | "enum" | "fixed"}:
                return self._named(schema, namespace)
            case {"type": kind} if kind in _PRIMITIVES:
                return {"type": kind} | _logical_type(schema)
            case {"type": kind}:
                return self._type(kind, namespace)
        raise ValueError(f"{schema!r:.60} is no type")

    def _named(self, schema: dict[str, Any], namespace: str) -> dict[str, Any]:
        name = schema["name"]
        if "." not in name:
            name = f"{namespace if schema.get('namespace') is None else schema['namespace']}.{name}"
        name = name.lstrip(".")
        # Never the alias of an earlier definition, which the types that were built on that one still mean.
        alias = self._aliases[name] = f"t{next(self._numbers)}.{name}"
        named = {"type": schema["type"], "name": alias}
        if schema["type"] == "fixed":
            return named | {"size": int(schema["size"])} | _logical_type(schema)
        if schema["type"] == "enum":
            self._symbols[alias] = schema["symbols"]
            return named | {"symbols": []}
        inner = name.rpartition(".")[0]
        fields = [{"name": f["name"], "type": self._type(f["type"], inner)} for f in schema["fields"]]
        return named | {"fields": fields}


def _logical_type(schema: dict[str, Any]) -> dict[str, Any]:
    if "logicalType" not in schema:
        return {}
    scale = int(schema.get("scale") or 0) if schema["logicalType"] == "decimal" else 0
    return {"logicalType": f"{_OURS}{schema['logicalType']}", "scale": scale}
