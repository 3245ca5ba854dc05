"""What the values in Debezium's columns stand for: Kafka Connect's logical types, and values left out."""

import base64
import hashlib
import math
import uuid
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import msgspec

from streamcore.formats.messages.mapping import stretches
from streamcore.formats.times import NUMBER
from streamcore.formats.values import Logical

_DEBEZIUM, _CONNECT = "io.debezium.time.", "org.apache.kafka.connect.data."
_DAY = 86_400
_DATES = (_DEBEZIUM + "Date", _CONNECT + "Date")
_TIMESTAMPS = {
    _CONNECT + "Timestamp": 10**3,
    _DEBEZIUM + "Timestamp": 10**3,
    _DEBEZIUM + "MicroTimestamp": 10**6,
    _DEBEZIUM + "NanoTimestamp": 10**9,
}
"""How many of its units make a second."""
_TIMES_OF_DAY = {name.removesuffix("stamp"): units for name, units in _TIMESTAMPS.items()}
_INFINITE_DAYS, _INFINITE_TIME = 2 * 10**9, 9 * 10**18
"""PostgreSQL's `infinity` and `-infinity` come as nearly the extremes of 32-bit or 64-bit numbers."""
_LAST_DATE = -2_147_472_692
"""The DATE `infinity`, which has overflowed."""
_MAX_DECIMAL = 1000
"""Characters of base64, and the largest scale. Converting takes quadratic time."""

_UNAVAILABLE = b"__debezium_unavailable_value"
_TEXT = _UNAVAILABLE.decode()
_STAND_INS = {
    _TEXT,
    base64.b64encode(_UNAVAILABLE).decode(),
    _UNAVAILABLE.hex(),
    str(uuid.UUID(bytes=hashlib.md5(_UNAVAILABLE, usedforsecurity=False).digest(), version=3)),
    f'{{"{_TEXT}":"{_TEXT}"}}',
}
"""For text and JSON, for bytes in both spellings, for a UUID, and for an hstore."""


def is_left_out(value: Any) -> bool:
    """Whether this is Debezium's stand-in for a large value that did not change (PostgreSQL's TOAST)."""
    if type(value) is list and len(value) == len(_UNAVAILABLE):
        # An array of numbers gets one for each byte. Decimals in base64 come multiplied by their scale.
        first = _number(value[0])
        pairs = zip(map(_number, value), _UNAVAILABLE, strict=True)
        return bool(first) and all(math.isclose(n / byte, first / _UNAVAILABLE[0]) for n, byte in pairs)
    if type(value) is list and len(value) == 1:
        value = value[0]
    return value in _STAND_INS if type(value) is str else value == {_TEXT: _TEXT}


def _number(item: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if type(item) is str and not NUMBER.fullmatch(item):
            item = _decimal(item, 0)
        return float(_typed(item, {}, [], range(0)))
    return math.nan


def field_schemas(schema: Any) -> dict[str, dict[str, Any]]:
    """The schema of each field of a struct, by name."""
    fields = schema.get("fields") if type(schema) is dict else None
    return {str(f.get("field")): f for f in fields if type(f) is dict} if type(fields) is list else {}


def typed(row: dict[str, Any], schemas: dict[str, Any], paths: list[str], days: range) -> dict[str, Any]:
    """The row with the decimals and times at these paths made known. An untyped number among `days` is a DATE."""
    for path in paths:
        column = whole if (whole := stretches(path)[0]) in row else path.partition(".")[0]
        if (value := row.get(column)) is not None:
            steps = path.removeprefix(column).split(".")[1:]
            if (read := _typed(value, schemas.get(column), steps, days)) is not value:
                row = row | {column: read}
    return row


def _typed(value: Any, schema: Any, steps: list[str], days: range) -> Any:
    schema = schema if type(schema) is dict else {}
    if steps:
        if type(value) is list:
            return [_typed(item, schema.get("items"), steps[1:], days) for item in value]
        if type(value) is dict and (name := steps[0]) in value:
            inner = field_schemas(schema).get(name, schema.get("values"))
            return value | {name: _typed(value[name], inner, steps[1:], days)}
        return value
    if type(value) is int:
        return _time(value, str(schema.get("name")), days)
    if type(value) is dict and value.keys() == {"scale", "value"}:  # a VariableScaleDecimal
        return _decimal(value["value"], value["scale"], otherwise=value)
    return _text(value, schema) if type(value) is str else value


def _time(number: int, name: str, days: range) -> Any:
    if name in _TIMES_OF_DAY and 0 <= number < _DAY * _TIMES_OF_DAY[name]:
        since_midnight = timedelta(seconds=number / _TIMES_OF_DAY[name])
        return Logical(number, (datetime.min + since_midnight).time().isoformat())
    if name == _DEBEZIUM + "Year":
        return Logical(number, f"{number:04}-01-01")
    if abs(number) > (_INFINITE_DAYS if name in _DATES else _INFINITE_TIME):
        return Logical(number, math.inf if number > 0 or number == _LAST_DATE else -math.inf)
    if name in _TIMESTAMPS:
        return Logical(number, number / _TIMESTAMPS[name])
    return Logical(number, float(number * _DAY)) if name in _DATES or number in days else number


def _text(text: str, schema: dict[str, Any]) -> Any:
    if text in ("infinity", "-infinity"):
        return Logical(text, float(text))
    if schema.get("name") == _CONNECT + "Decimal" and type(parameters := schema.get("parameters")) is dict:
        return _decimal(text, parameters.get("scale"), otherwise=text)
    if schema.get("name") == "io.debezium.data.Json" and text[:1] == '"':
        with suppress(msgspec.DecodeError):
            return Logical(text, msgspec.json.decode(text))
    return text


def _decimal(unscaled: Any, scale: Any, otherwise: Any = None) -> Any:
    """From the base64 of a big-endian integer."""
    with suppress(TypeError, ValueError):
        if 0 < len(unscaled) <= _MAX_DECIMAL and abs(scale := int(scale)) <= _MAX_DECIMAL:
            number = int.from_bytes(base64.b64decode(unscaled, validate=True), signed=True)
            return Decimal(f"{number}E{-scale}")
    return otherwise
