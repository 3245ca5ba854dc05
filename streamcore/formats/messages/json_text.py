"""The shape of JSON text, found without parsing it: its nesting, and where things stand in it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError

LARGE = 1 << 20
"""Bytes of a message that is read in pieces."""
_PIECE = 1 << 18
_MAX_MARKS = 1_000_000
"""In one event. Parsed, each may cost a hundred bytes."""
_JSON_LINES = re.compile(rb'\s*+\{".*+(\s*+\{"|\s*+$)')
_ENDS_ARRAY = re.compile(rb"\s*+\]")
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")] = 1
_STEP[list(b"]}")] = -1
_MARKS = b'"[]{}'
_OTHER_BYTES = bytes(set(range(256)) - set(_MARKS))
_IS_MARK = bytes(byte in _MARKS for byte in range(256))
_IS_MARK_OR_COMMA = bytes(byte in _MARKS + b"," for byte in range(256))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{", b"[")
_ALL_BUT_OPENINGS = bytes(set(range(256)) - set(b"[{\0"))

_decode_documents = msgspec.json.Decoder().decode_lines
_split_documents = msgspec.json.Decoder(msgspec.Raw).decode_lines
_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode


class MalformedJson(InputError):
    """Text that cannot be parsed, and the offset at which that shows."""

    def __init__(self, reason: str, offset: int) -> None:
        super().__init__(reason)
        self.offset = offset


def _without_escapes(text: bytes) -> bytes:
    return _ESCAPE.sub(b"__", text) if b"\\" in text else text


def _structure(text: bytes, is_mark: bytes) -> tuple[NDArray[np.intp], NDArray[np.int8]]:
    """The offsets of the marks outside strings, and their steps."""
    offsets = np.flatnonzero(np.frombuffer(_without_escapes(text).translate(is_mark), np.bool_))
    marks = np.frombuffer(text, np.uint8)[offsets]
    quotes = marks == ord('"')
    outside = ~(np.logical_xor.accumulate(quotes) | quotes)
    return offsets[outside], _STEP[marks[outside]]


def brackets(text: bytes) -> tuple[NDArray[np.intp], NDArray[np.int8]]:
    """The offsets of the brackets outside strings, and for each +1 if it opens or -1 if it closes."""
    return _structure(text, _IS_MARK)


def nests_deeper(text: bytes, limit: int) -> bool:
    """Whether the brackets outside strings nest deeper than `limit`."""
    if text.count(b"{") + text.count(b"[") <= limit:
        return False
    # Dropping two adjacent quotes moves no bracket into or out of a string.
    marks = np.frombuffer(_without_escapes(text).translate(None, _OTHER_BYTES).replace(b'""', b""), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return bool(np.cumsum(_STEP[marks] * ~in_string, dtype=np.int32).max(initial=0) > limit)


def any_nests_deeper(messages: Sequence[bytes], limit: int) -> bool:
    """The same for valid messages. They close all their brackets, so they can be measured as one text."""
    if max(map(len, messages)) <= 2 * limit:
        return False
    # Few messages even have that many brackets, and a run without a separator shows those that do.
    openings = b"\0".join(messages).translate(_BRACES_AS_BRACKETS, _ALL_BUT_OPENINGS)
    return b"[" * (limit + 1) in openings and nests_deeper(b"".join(messages), limit)


class RecordDecoder:
    """Decodes messages straight into the structs of one type. It fails with msgspec's errors."""

    def __init__(self, record: type) -> None:
        self._one: msgspec.json.Decoder[Any] = msgspec.json.Decoder(record)
        self._array = msgspec.json.Decoder(list[record])  # type: ignore[valid-type]

    def decode(self, messages: Sequence[bytes]) -> tuple[list[Any], list[int] | None]:
        """All records, and how many each message holds (None for one each)."""
        if messages[0][:1] == b"{":
            with suppress(msgspec.DecodeError):
                return list(map(self._one.decode, messages)), None
        array, lines = self._array.decode, self._one.decode_lines
        groups = [array(message) if message[:1] == b"[" else lines(message) for message in messages]
        if not all(groups):
            raise InputError("a message without events")
        return groups[0] if len(groups) == 1 else list(chain.from_iterable(groups)), list(map(len, groups))


def parse(text: bytes, max_depth: int) -> list[Any]:
    """The documents in `text`, which follow one another as JSON lines do."""
    if nests_deeper(text, max_depth):
        offsets, steps = brackets(text)
        offset = int(offsets[np.argmax(np.cumsum(steps, dtype=np.int32) > max_depth)])
        raise MalformedJson(f"the JSON nests deeper than limits.json_depth ({max_depth})", offset)
    try:
        return _decode_documents(text)
    except UnicodeDecodeError:
        raise MalformedJson("the JSON is not UTF-8", 0) from None
    except msgspec.DecodeError as error:
        place = re.search(r" \(byte (\d+)\)| - at `.*", str(error), re.DOTALL)
        reason = str(error)[: place.start() if place else None].removeprefix("JSON is malformed: ")
        offset = int(place[1]) if place and place[1] else len(text.rstrip())
        raise MalformedJson(f"not valid JSON: {reason[0].lower()}{reason[1:]}", offset) from None


def line_at(text: bytes, offset: int) -> int:
    """The line, from 1, that holds this offset."""
    return text.count(b"\n", 0, offset) + 1


def offset_of_error(text: bytes, error: MalformedJson, max_depth: int) -> int:
    """In JSON lines, a line cut short shows only where the next begins, so each is tried alone."""
    if _JSON_LINES.match(text):
        for line in re.finditer(rb"[^\n]+", text):
            try:
                parse(line[0], max_depth)
            except MalformedJson:
                return line.start()
    return error.offset


def event_texts(text: bytes, split_arrays: bool) -> list[msgspec.Raw]:
    """The events of valid `text`. With `split_arrays`, each item of a top-level array is one."""
    documents = _split_documents(text)
    if not split_arrays or b"[" not in text:
        return documents
    return [e for raw in documents for e in (_split_array(raw) if memoryview(raw)[:1] == b"[" else [raw])]


def offset_of_last(text: bytes, events: Sequence[msgspec.Raw]) -> int:
    """Where the last of the first `events` of `text` starts."""
    start = end = 0
    for event in map(bytes, events):
        start = text.index(event, end)
        end = start + len(event)
    return start


def pieces(text: bytes, max_depth: int, split_arrays: bool) -> Iterator[tuple[int, bytes]]:
    """Large text cut between its events, each piece after its offset. All are valid JSON if the whole is.

    A top-level array is cut at a comma, which becomes a bracket on either side.
    """
    start, size, in_array = 0, _PIECE, False
    while len(text) > LARGE and start + size < len(text):
        window = b"[" * in_array + text[start + in_array : start + size]
        offsets, steps = _structure(window, _IS_MARK_OR_COMMA)
        depths = np.cumsum(steps, dtype=np.int32)
        if depths.max(initial=0) > max_depth or depths.min(initial=0) < 0:
            yield start, window  # it cannot be parsed
            return
        closed = np.flatnonzero(depths == 0)
        opened = int(closed[-1]) + 1 if len(closed) else 0
        commas = opened + np.flatnonzero((depths[opened:] == 1) & (steps[opened:] == 0))
        if split_arrays and len(commas) and window[offsets[opened]] == ord("["):
            cut, in_array = int(offsets[commas[-1]]), True
            piece = window[:cut] + b"]"
            if not window[offsets[opened] + 1 : cut].strip() or _ENDS_ARRAY.match(text, start + cut + 1):
                raise MalformedJson("not valid JSON: a comma without a value", start + cut)
        elif len(closed) or window.lstrip()[:1] not in b"[{":
            cut = int(offsets[closed[-1]]) + 1 if len(closed) else window.rfind(b"\n") + 1 or len(window)
            cut = len(window) - len(window[cut:].lstrip())  # so that the next piece begins with its event
            piece, in_array = window[:cut], False
        elif len(offsets) > _MAX_MARKS:
            raise MalformedJson(f"one event holds more than {_MAX_MARKS:,} commas and brackets", start)
        else:
            size *= 2
            continue
        yield start, piece
        start, size = start + cut, _PIECE
    yield start, b"[" * in_array + text[start + in_array :]
