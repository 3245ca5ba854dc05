"""What every reader checks in a single id or field, and how ids become columns."""

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import EventBatch, IdColumn
from streamcore.text.vertices import Vertex, spell

Row = tuple[Vertex | None, Vertex | None, int, float, str | None]
"""One checked event: u, v, op, time (NaN if none) and edge id."""

NO_TIME = math.nan


class Logical(NamedTuple):
    """A value that stands for another by its type, as a database's DATE is a count of days."""

    sent: Any
    meant: float | str
    """Unix seconds, or text."""


class Made(NamedTuple):
    """What one record gives. A filtered row of a database still has an event: the delete of its edges."""

    rows: list[Row]
    filtered: bool = False


@dataclass(frozen=True, slots=True)
class Decoded:
    """What many inputs give, be they messages, records or rows. Each is named by its index."""

    events: EventBatch = field(default_factory=EventBatch.empty)
    origins: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """For each event, the index of its input."""
    rejects: list[tuple[int, str]] = field(default_factory=list)
    """The index of each unreadable input, and the reason."""
    filtered: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """For each record that failed a `where`, the index of its input."""

    def renumbered(self, indices: NDArray[np.intp]) -> "Decoded":
        """The same, with `indices[i]` in place of each index i."""
        rejects = [(int(indices[index]), reason) for index, reason in self.rejects]
        return Decoded(self.events, indices[self.origins], rejects, indices[self.filtered])

    @classmethod
    def merged(cls, parts: Sequence["Decoded"]) -> "Decoded":
        """One result in the order of the inputs."""
        if len(parts) == 1:
            return parts[0]
        events = EventBatch.concat([part.events for part in parts])
        origins = np.concatenate([part.origins for part in parts])
        if (origins[1:] < origins[:-1]).any():
            order = np.argsort(origins, kind="stable")
            events, origins = events.take(order), origins[order]
        rejects = sorted(reject for part in parts for reject in part.rejects)
        return cls(events, origins, rejects, np.sort(np.concatenate([part.filtered for part in parts])))

    @classmethod
    def one_by_one(cls, indices: Iterable[int], read: Callable[[int], Iterable[Made]]) -> "Decoded":
        """Call `read` for the records of each input. An InputError rejects that input whole."""
        rows: list[Row] = []
        origins: list[int] = []
        filtered: list[int] = []
        rejects = []
        for index in indices:
            try:
                records = list(read(index))
            except InputError as error:
                rejects.append((index, str(error)))
                continue
            for made in records:
                rows += made.rows
                origins += [index] * len(made.rows)
                filtered += [index] * made.filtered
        return cls(batch_of(rows), np.array(origins, np.intp), rejects, np.array(filtered, np.intp))


_decode_integers = msgspec.json.Decoder(list[int]).decode


def as_json(value: Any) -> Any:
    """A single value as JSON holds it, where decimals and times are text."""
    if type(value) is Logical:
        return value.sent
    return msgspec.to_builtins(value) if isinstance(value, Decimal | date) else value


def shown(value: Any) -> str:
    """A user's value for an error message: short, quoted and on one line."""
    value = as_json(value)
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    text = spell(value) if type(value) is int else msgspec.json.encode(value).decode()
    return text if len(text) <= 60 else text[:57] + "..."


def shown_names(names: Sequence[str]) -> str:
    """The first names of columns or sheets, for an error message."""
    return ", ".join(map(shown, names[:20]))


def checked_id(value: Any, name: str, max_length: int) -> Vertex:
    """The value if it can be an id. Errors call it `name`."""
    if type(value) not in (str, int) and type(value := as_json(value)) not in (str, int):
        raise InputError(f"{name} is {shown(value)}: an id is text or an integer")
    length = len(spell(value))
    if not length:
        raise InputError(f"{name} is empty")
    if length > max_length:
        raise InputError(f"{name} has {length} characters, more than limits.id_length ({max_length})")
    return value


def lookup(document: Any, path: str) -> Any:
    """The value at a dotted path, or else in the field of that very name; None if there is neither.

    A path leads into text that holds JSON, which is how databases send and export nested values.
    """
    if type(document) is dict and "." not in path:
        return document.get(path)
    named = document.get(path) if type(document) is dict else None
    value = document
    for step in path.split("."):
        if type(value) is str and named is None:
            value = opened(value, path)
        if type(value) is dict:
            value = value.get(step)
        elif type(value) is list and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return named
    return named if value is None else value


_parsed = lru_cache(maxsize=4)(msgspec.json.decode)  # several paths lead into one text


def opened(text: str, path: str) -> Any:
    """The object, array or null that text on the way of `path` holds as JSON; other text as it is."""
    start = text.lstrip()
    if not start.startswith(("{", "[")) and start != "null":
        return text
    try:
        return _parsed(start)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        if start.startswith(("{", "[{")):  # unlike "[deleted]", it was meant to have fields
            raise BrokenJson(f"{path!r} leads into {shown(text)}, which is not valid JSON") from None
        return text


class BrokenJson(InputError):
    """Text on the way of a path. It is no fault in a record whose edges do not depend on it."""


class OtherForm(InputError):
    """An event that another setting would make readable. A request has no settings, so it gets only the fact."""

    def __init__(self, fact: str, remedy: str) -> None:
        super().__init__(f"{fact}; {remedy}")
        self.fact = fact


def shown_fields(document: Any) -> str:
    """The first field names of a record, for an error message."""
    return (", ".join(map(shown, islice(document, 8))) if type(document) is dict else "") or "(none)"


def required_id(document: Any, path: str, setting: str, max_length: int) -> Vertex:
    """The id at a path, which `messages.<setting>` names."""
    value = lookup(document, path)
    if value is None:
        raise OtherForm(
            f"{path!r} is missing or null among the fields {shown_fields(document)}",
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
        with suppress(msgspec.DecodeError, struct.error):
            numbers = _decode_integers(text)
            if len(numbers) == len(ids) and msgspec.json.encode(numbers) == text:
                return _packed(numbers)
    return list(ids)


def _packed(numbers: Sequence[int]) -> IdColumn:
    # Unlike NumPy, struct refuses text: "007" must not become 7.
    column = np.empty(len(numbers), np.int64)
    struct.pack_into(f"{len(numbers)}q", column.data, 0, *numbers)
    return column


def batch_of(rows: Sequence[Row]) -> EventBatch:
    """The rows as columns."""
    if not rows:
        return EventBatch.empty()
    u, v, op, ts, key = zip(*rows, strict=True)
    times = np.array(ts, np.float64)
    return EventBatch(
        u=id_column(u),
        v=id_column(v),
        op=np.array(op, np.int8),
        ts=None if np.isnan(times).all() else times,
        key=None if key.count(None) == len(key) else list(key),
    )
