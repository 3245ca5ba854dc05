"""Events in our own JSON, or in the user's under other field names and operation words.

`row` defines what an event means, one at a time. `columns` reads the usual shapes many times faster, straight
into typed structs, and gives up on anything else.
"""

from collections.abc import Sequence
from itertools import chain, compress, repeat
from operator import attrgetter, is_
from types import NoneType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcore.config import Limits
from streamcore.config.files import ROLES
from streamcore.config.messages import MessageConfig, spell_word
from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT, EventBatch, IdColumn
from streamcore.formats.messages import json_text
from streamcore.formats.times import iso_seconds, scaled_to_seconds, seconds
from streamcore.formats.values import (
    Decoded,
    Made,
    OtherForm,
    Row,
    as_json,
    checked_id,
    id_column,
    lookup,
    required_id,
    shown,
)
from streamcore.text.vertices import spell

PRODUCED = b'{"streamcore":"event",'
"""How a message begins whose events were made by a mapping."""

# An event without "op" is an insert. One that says "delete" in a field like these surely is not.
_OPERATION_FIELDS = ("operation", "action", "event", "type", "event_type", "eventType", "Op", "OP", "__op")
_DELETED_FIELDS = ("deleted", "is_deleted", "__deleted")
DELETE_LOOKALIKES = frozenset({"delete", "deleted", "del", "remove", "removed", "unfollow", "unfriend"})


def _says_delete(field: str, value: Any) -> bool:
    if field in _DELETED_FIELDS:
        return value in (True, "true")
    return type(value) is str and value.lower() in DELETE_LOOKALIKES


def operation_words(config: MessageConfig) -> dict[str, int]:
    """The operation that each word stands for."""
    inserts = dict.fromkeys(map(spell_word, config.insert_words), INSERT)
    return inserts | dict.fromkeys(map(spell_word, config.delete_words), DELETE)


def unknown_operation(word: Any, words: dict[str, int]) -> InputError:
    """The error for a word that is none of `words`."""
    return OtherForm(
        f"the operation {shown(word)} is none of {', '.join(words)}",
        "messages.insert_words and messages.delete_words name others, "
        "and messages.op: null, or op= in --columns, makes every event an insert",
    )


class PlainEvents:
    """Reads records that are one edge each."""

    _more_words: ClassVar[dict[str, int]] = {}

    def __init__(self, config: MessageConfig, limits: Limits, watches: bool = True) -> None:
        """With `watches`, a record without `op` that says "delete" in another field is rejected."""
        self._config = config
        self._limits = limits
        self._words = operation_words(config) | self._more_words
        self._default = self._words.get("null", INSERT if config.op in ("op", None) else None)
        """The operation of an event that names none."""
        self._paths = {role: path for role in ROLES if (path := getattr(config, role)) is not None}
        taken = {path.partition(".")[0] for path in self._paths.values()}
        watched = (*_OPERATION_FIELDS, *_DELETED_FIELDS) if watches and config.op == "op" else ()
        self._watched = [field for field in watched if field not in taken]
        self._first_field = config.rules[0].u.partition(".")[0]
        self._positional = config.rules[0].u.isdecimal()
        self.splits_arrays = not self._positional
        self._shapes = [] if config.mapped else self._build_shapes()

    def split(self, documents: list[Any]) -> list[Any]:
        """The events among a message's documents. If fields are positions, an array is one event."""
        if self._positional:
            return documents
        return list(chain.from_iterable(item if type(item) is list else [item] for item in documents))

    def rows(self, event: Any, key: bytes | None = None) -> Made:
        """The events of one record, or an InputError."""
        return Made([self.row(event)])

    def row(self, event: Any) -> Row:
        """The one event of a record."""
        config, max_length = self._config, self._limits.id_length
        self._require_record(event)
        is_null = type(event) is dict and config.op in event and self._word(event) is None
        if is_null and "null" not in self._words:
            raise unknown_operation(None, self._words)
        op, time, key = self._operation_of(event), self._time_of(event), self._key_of(event)
        by_id = op == DELETE and key is not None
        if by_id and lookup(event, config.u) is None and lookup(event, config.v) is None:
            return None, None, op, time, key
        u = required_id(event, config.u, "u", max_length)
        return u, required_id(event, config.v, "v", max_length), op, time, key

    def _require_record(self, event: Any) -> None:
        if type(event) is not (list if self._positional else dict):
            raise InputError(f'{shown(event)} is no event: expected an object such as {{"u": 1, "v": 2}}')
        if self._first_field not in event and "op" in event and ("after" in event or "before" in event):
            raise OtherForm("this looks like a Debezium message", "use --format debezium")

    def _word(self, event: Any) -> Any:
        return None if self._config.op is None else as_json(lookup(event, self._config.op))

    def _operation_of(self, event: Any) -> int:
        word = self._word(event)
        op = self._operation(word)
        for field in self._watched if word is None and type(event) is dict else ():
            if _says_delete(field, event.get(field)):
                raise OtherForm(
                    f"{field!r} is {shown(event[field])} and there is no 'op'",
                    "set messages.op to the field that holds the operation (--format debezium for "
                    "Debezium), or to null",
                )
        return op

    def _time_of(self, event: Any) -> float:
        config = self._config
        return seconds(None if config.ts is None else lookup(event, config.ts), config.time_unit)

    def _key_of(self, event: Any) -> str | None:
        path = self._config.id
        key = None if path is None else lookup(event, path)
        return None if key is None else spell(checked_id(key, repr(path), self._limits.id_length))

    def _operation(self, word: Any) -> int:
        op = self._default if word is None else self._words.get(spell_word(word))
        if op is not None:
            return op
        if word is None:
            raise InputError(f"{self._config.op!r} is missing; null among messages.insert_words allows that")
        raise unknown_operation(word, self._words)

    def columns(self, messages: Sequence[Any]) -> tuple[Decoded, list[int] | None] | None:
        """The events by record, and the records in each message (None for one each); None if any is unusual."""
        for shape in self._shapes:
            try:
                events, counts = shape.decode(messages)
                if shape.open and json_text.any_nests_deeper(messages, self._limits.json_depth):
                    return None
                return Decoded(self._batch(shape, events), np.arange(len(events))), counts
            except msgspec.ValidationError:
                continue
            except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
                return None
        return None

    def _batch(self, shape: "_Shape", events: list[Any]) -> EventBatch:
        words = shape.column("op", events)
        codes = {word: self._operation(word) & 0xFF for word in set(words)}
        op = np.frombuffer(bytearray(map(codes.__getitem__, words)), np.int8)
        if shape.open and None in codes and self._watched:
            for values in shape.distinct(self._watched, events):
                if any(map(_says_delete, self._watched, values)):
                    raise InputError("an operation in another field")
        (u, u_has_gaps), (v, v_has_gaps) = (self._ids(shape.column(role, events)) for role in "uv")
        keys = self._keys(shape.column("id", events))
        if EXTEND in codes.values() and (keys is None or None in compress(keys, (op == EXTEND).tolist())):
            raise InputError("an event without its id")
        if u_has_gaps or v_has_gaps:
            gaps, others = (np.fromiter(map(is_, ids, repeat(None)), np.bool_) for ids in (u, v))
            named = keys is not None and None not in compress(keys, gaps.tolist())
            if not named or (gaps != others).any() or (op[gaps] != DELETE).any():
                raise InputError("an event without its ends")
        return EventBatch(u=u, v=v, op=op, ts=self._times(shape.column("ts", events)), key=keys)

    def _ids(self, ids: list[Any]) -> tuple[IdColumn, bool]:
        """The column, and whether it has a None. The structs have checked the length of text already."""
        column = id_column(ids)
        if type(column) is not list and self._limits.id_length >= 20:  # the longest int64
            return column, False
        kinds = set(map(type, ids))
        if int in kinds:
            integers = [vertex for vertex in ids if type(vertex) is int]
            for extreme in (min(integers), max(integers)):
                checked_id(extreme, "an id", self._limits.id_length)
        return column, NoneType in kinds

    def _keys(self, keys: list[Any]) -> list[str | None] | None:
        if _all_none(keys):
            return None
        if type(self._ids(keys)[0]) is not list:
            return list(map(str, keys))
        if int not in set(map(type, keys)):
            return keys
        return [str(key) if type(key) is int else key for key in keys]

    def _times(self, times: list[Any]) -> NDArray[np.float64] | None:
        if _all_none(times):
            return None
        if (moments := iso_seconds(times)) is not None:
            return moments
        if str in set(map(type, times)):
            return np.array([seconds(time, self._config.time_unit) for time in times])
        return scaled_to_seconds(np.array(times, np.float64), self._config.time_unit)

    def _build_shapes(self) -> list["_Shape"]:
        """A closed shape, in which nothing can nest, and an open one that passes over other fields."""
        config = self._config
        vertex = int | Annotated[str, msgspec.Meta(min_length=1, max_length=self._limits.id_length)] | None
        # True equals 1 in a set, so a column may hold booleans or integers but not both.
        uses_booleans = any(type(word) is bool for word in (*config.insert_words, *config.delete_words))
        word = str | (bool if uses_booleans else int)
        types: dict[str, Any] = {"u": vertex, "v": vertex, "op": word, "ts": float | str | None, "id": vertex}
        closed = {role: (path, types[role]) for role, path in self._paths.items()}
        open_ = closed | {field: (field, str | int | bool | None) for field in self._watched}
        if "op" in closed:
            closed["op"] = (self._paths["op"], Literal[tuple(self._words)])
        nested = any("." in path for path in self._paths.values())
        try:
            shapes = [_Shape(closed, open_=False), _Shape(open_, open_=True)]
        except (ValueError, TypeError):  # names that a struct cannot have, or one path inside another
            return []
        return [] if self._positional else shapes[nested:]


class ProducedEvents(PlainEvents):
    """Reads the events that `streamcore produce` made under a mapping, to which no mapping applies again."""

    _more_words: ClassVar[dict[str, int]] = {"extend": EXTEND}

    def __init__(self, limits: Limits) -> None:
        super().__init__(MessageConfig(), limits, watches=False)

    def row(self, event: Any) -> Row:
        """The one event of a record."""
        row = super().row(event)
        if row[2] == EXTEND and row[4] is None:
            raise InputError("the operation 'extend' needs an id")
        return row


def _all_none(values: list[Any]) -> bool:
    return not values or (values[0] is None and values.count(None) == len(values))


class _Shape:
    """Decoders for events with the given {role: (path, type)}."""

    def __init__(self, fields: dict[str, tuple[str, Any]], open_: bool) -> None:
        self.open = open_
        self._attributes: dict[str, str] = {}
        event = self._struct([(role, path.split("."), kind) for role, (path, kind) in fields.items()], "")
        self.decode = json_text.RecordDecoder(event).decode

    def _struct(self, fields: list[tuple[str, list[str], Any]], prefix: str) -> type:
        members: list[Any] = []
        names = {f"f{place}": name for place, name in enumerate(dict.fromkeys(f[1][0] for f in fields))}
        for attribute, name in names.items():
            inside = [(role, path[1:], kind) for role, path, kind in fields if path[0] == name]
            if all(path for _, path, _ in inside):
                members.append((attribute, self._struct(inside, f"{prefix}{attribute}.")))
            else:
                [(role, _, kind)] = inside
                self._attributes[role] = prefix + attribute
                # Absent from its nest, a field may yet stand under its dotted name, where only `row` looks.
                members.append((attribute, _not_null(kind)) if prefix else (attribute, kind, None))
        return msgspec.defstruct(
            "Event", members, rename=names, kw_only=True, gc=False, forbid_unknown_fields=not self.open
        )

    def distinct(self, roles: list[str], events: list[Any]) -> set[tuple[Any, ...]]:
        return set(map(attrgetter(*map(self._attributes.__getitem__, roles)), events))

    def column(self, role: str, events: list[Any]) -> list[Any]:
        if role not in self._attributes:
            return [None] * len(events)
        return list(map(attrgetter(self._attributes[role]), events))


def _not_null(kind: Any) -> Any:
    options = get_args(kind)
    return Union[tuple(o for o in options if o is not NoneType)] if NoneType in options else kind  # noqa: UP007
