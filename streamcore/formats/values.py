"""What every reader checks in a single id or field, and how ids become columns."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from streamcore.errors import InputError
from streamcore.events import EventBatch, IdColumn
from streamcore.vertices import Vertex, spell

Row = tuple[Vertex | None, Vertex | None, int, float, str | None]
"""One checked event: u, v, op, time (NaN if none) and edge id."""

NO_TIME = math.nan

_decode_integers = msgspec.json.Decoder(list[int]).decode


def shown(value: Any) -> str:
    """A user's value for an error message: short, quoted and on one line."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    text = spell(value) if type(value) is int else msgspec.json.encode(value).decode()
    return text if len(text) <= 60 else text[:57] + "..."


def checked_id(value: Any, name: str, max_length: int) -> Vertex:
    if type(value) is not str and type(value) is not int:
        raise InputError(f"{name} is {shown(value)}: an id is text or an integer")
    length = len(spell(value))
    if not length:
        raise InputError(f"{name} is empty")
    if length > max_length:
        raise InputError(f"{name} has {length} characters, more than limits.id_length ({max_length})")
    return value


def lookup(document: Any, path: str) -> Any:
    """The value at a dotted path, or else in the field of that very name; None if there is neither."""
    value = document
    for step in path.split("."):
        if type(value) is dict:
            value = value.get(step)
        elif type(value) is list and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = None
    return document.get(path) if value is None and type(document) is dict else value


class OtherForm(InputError):
    """An event that another setting would make readable. A request has no settings, so it gets only the fact."""

    def __init__(self, fact: str, remedy: str) -> None:
        super().__init__(f"{fact}; {remedy}")
        self.fact = fact


def required_id(document: Any, path: str, setting: str, max_length: int) -> Vertex:
    value = lookup(document, path)
    if value is None:
        fields = ", ".join(map(shown, list(document)[:8])) if type(document) is dict else ""
        raise OtherForm(
            f"{path!r} is missing or null among the fields {fields or '(none)'}",
            f"messages.{setting}, or --columns for a file, names another field",
        )
    return checked_id(value, repr(path), max_length)


def id_column(ids: Sequence[Any]) -> IdColumn:
    """An int64 array if all ids are canonical integers that fit, as numbers or as text; else a list."""
    try:
        return _packed(ids)
    except struct.error:
        pass
    if type(ids[0]) is int or (type(ids[0]) is str and ids[0].lstrip("-").isdigit()):
        # JSON's integers are the canonical ones, so ids that survive a round trip unchanged qualify.
        text = msgspec.json.encode(ids).replace(b'"', b"")
        try:
            numbers = _decode_integers(text)
            if len(numbers) == len(ids) and msgspec.json.encode(numbers) == text:
                return _packed(numbers)
        except (msgspec.DecodeError, struct.error):
            pass
    return list(ids)


def _packed(numbers: Sequence[int]) -> IdColumn:
    # Unlike NumPy, struct refuses text: "007" must not become 7.
    column = np.empty(len(numbers), np.int64)
    struct.pack_into(f"{len(numbers)}q", column.data, 0, *numbers)
    return column


def batch_of(rows: Sequence[Row]) -> EventBatch:
    if not rows:
        return EventBatch.empty()
    u, v, op, ts, key = zip(*rows, strict=True)
    times = np.array(ts, np.float64)
    return EventBatch(
        id_column(u),
        id_column(v),
        np.array(op, np.int8),
        None if np.isnan(times).all() else times,
        None if key.count(None) == len(key) else list(key),
    )
