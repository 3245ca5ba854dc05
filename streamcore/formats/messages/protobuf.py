"""Protobuf payloads as JSON data. Needs the protobuf extra."""

import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from google.protobuf import json_format, message_factory
from google.protobuf.message import DecodeError, Message

from streamcore.formats.messages.protobuf_files import Files

_MAX_DIGITS = 300
"""Within what a float can hold. A few bytes can spell a number of a billion digits."""


Entered = frozenset[tuple[str, str]]
"""Each field that a path of the mapping leads into, with the field inside it."""


def reader(text: str, references: dict[str, str], paths: Sequence[str] = ()) -> Callable[[bytes], Any]:
    """The function that reads payloads of this schema, which is a descriptor in base64 or .proto text.

    A date or a decimal becomes one value, unless one of `paths` leads into its fields.
    """
    steps = ([step for step in path.split(".") if step != "*" and not step.isdecimal()] for path in paths)
    entered, files = frozenset(pair for path in steps for pair in pairwise(path)), Files()
    for name, schema in references.items():
        files.add(name, schema)
    file = files.add("the message's schema", text)

    @cache
    def message_class(indexes: tuple[int, ...]) -> Any:
        names, choices = [file.package] if file.package else [], file.message_type
        for index in indexes:
            names.append(choices[index].name)
            choices = choices[index].nested_type
        return message_factory.GetMessageClass(files.pool.FindMessageTypeByName(".".join(names)))

    def read(payload: bytes) -> Any:
        # The payload begins with the place of its type among the schema's. None means the first.
        stream = io.BytesIO(payload)
        indexes = tuple(_index(stream) for _ in range(_index(stream))) or (0,)
        return _plain(message_class(indexes).FromString(stream.read()), entered)

    return read


def _index(stream: io.BytesIO) -> int:
    """A zigzag varint that is not negative."""
    number = 0
    for shift in range(0, 35, 7):
        byte = stream.read(1)[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80 and not number & 1:
            return number >> 1
    raise ValueError("no message index")


def _plain(message: Any, entered: Entered, name: str = "") -> Any:
    """Unlike Protobuf's own JSON, this keeps integers, and gives null for what is unset and for empty text."""
    kind = message.DESCRIPTOR
    if kind.file.package == "google.protobuf":
        if kind.name.endswith("Value") and "value" in kind.fields_by_name:
            return message.value
        # An Any of an unknown type, or a time out of range, is null.
        with suppress(TypeError, ValueError, DecodeError, json_format.Error):
            return json_format.MessageToDict(
                message, preserving_proto_field_name=True, descriptor_pool=kind.file.pool
            )
        return None
    convert = _SINGLE_VALUES.get(kind.full_name)
    if convert and not any((name, field.name) in entered for field in kind.fields):
        # One that is no such value, like a birthday without a year, keeps its fields.
        with suppress(ValueError, ArithmeticError, LookupError, OSError):
            return convert(message)
    return {
        field.name: _value(field, getattr(message, field.name), entered)
        if not field.has_presence or message.HasField(field.name)
        else None
        for field in kind.fields
    }


def _value(field: Any, value: Any, entered: Entered) -> Any:
    if type(value) in (str, bytes):
        return value or None
    if type(value) in (int, float, bool):
        named = field.enum_type and field.enum_type.values_by_number.get(value)
        return named.name if named else value
    if isinstance(value, Message):
        return _plain(value, entered, field.name)
    if isinstance(value, Mapping):
        entry = field.message_type.fields_by_name["value"]
        return {str(key): _value(entry, value[key], entered) for key in value}
    return [_value(field, item, entered) for item in value]


def _date(message: Any) -> date | None:
    return date(message.year, message.month, message.day) if message.ListFields() else None


def _date_time(message: Any) -> datetime | None:
    if not message.ListFields():
        return None
    zone: tzinfo = timezone(timedelta(seconds=message.utc_offset.seconds))
    if message.time_zone.id:
        zone = ZoneInfo(message.time_zone.id)
    # Added, since the hour may be 24 and the second 60.
    clock = timedelta(0, message.seconds, message.nanos // 1000, minutes=message.minutes, hours=message.hours)
    return (datetime(message.year, message.month, message.day, tzinfo=zone) + clock).astimezone(UTC)


def _number(text: str) -> int | float | str:
    """A decimal as a JSON number if that loses no digit, and else as text."""
    number = Decimal(text)
    if number.is_finite() and abs(number.adjusted()) < _MAX_DIGITS:
        if number == int(number):
            return int(number)
        if number == Decimal(repr(float(number))):
            return float(number)
    return str(number)


_SINGLE_VALUES: dict[str, Callable[[Any], Any]] = {
    "google.type.Date": _date,
    "google.type.DateTime": _date_time,
    "google.type.Decimal": lambda message: _number(message.value or "0"),
    "confluent.type.Decimal": lambda m: _number(f"{int.from_bytes(m.value, signed=True)}e{-m.scale}"),
}
