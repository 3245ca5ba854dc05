"""MongoDB's documents, which Debezium sends as text in MongoDB's Extended JSON."""

import re
from typing import Any

from streamcore.errors import InputError
from streamcore.formats.messages import json_text
from streamcore.formats.times import NUMBER
from streamcore.formats.values import Logical

_INTEGER = re.compile(r"-?[0-9]{1,19}")


def document(text: str, max_depth: int) -> Any:
    """The document as plain JSON data."""
    documents = json_text.parse(text.encode(), max_depth)
    if len(documents) != 1:
        raise InputError("expected one MongoDB document")
    return _plain(documents[0])


def _plain(value: Any) -> Any:
    """{"$numberLong": "7"} is 7, {"$oid": "5f…"} its text, and so on."""
    if type(value) is list:
        return list(map(_plain, value))
    if type(value) is not dict:
        return value
    match value:
        case {"$numberLong": str(text)} | {"$numberInt": str(text)} if _INTEGER.fullmatch(text):
            return int(text)
        case {"$numberDouble": str(text)} if NUMBER.fullmatch(text):
            return float(text)
        case {"$binary": {"base64": inner}} | {"$binary": inner}:
            return inner
        case {"$date": inner}:
            time = _plain(inner)
            is_early = type(time) is int and abs(time) < 10**11  # its size would not tell milliseconds
            return Logical(time, time / 1000) if is_early else time
        case {"$oid": inner} | {"$uuid": inner} | {"$numberDecimal": inner}:
            return _plain(inner)
    return {name: _plain(inner) for name, inner in value.items()}
