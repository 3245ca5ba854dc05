"""The one way into edge files: it detects what a file is, and hands it to that format's reader."""

import io
import os
import re
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import msgspec

from streamcore.config import Config, Limits
from streamcore.config.files import FileConfig
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.formats.files import json_files
from streamcore.formats.files.base import lines
from streamcore.formats.files.base.advice import Adviser, Unclear
from streamcore.formats.files.base.reading import NO_ATTRIBUTES, Attributes, Chunk, Chunks, Reading, Report
from streamcore.formats.files.base.streams import Input, Pieces, peek
from streamcore.formats.files.folders import read_folder
from streamcore.formats.files.tables.typed import read_arrow, read_parquet
from streamcore.formats.files.text_formats import HELD_WHOLE, marked_format, read_text
from streamcore.formats.values import shown

BLOCK_SIZE = 1 << 20
_IDLE_SECONDS = 0.01

_BINARY = {"parquet": rb"PAR1\x15", "arrow": rb"ARROW1\0\0|\xff{4}(?s:..)\0\0"}
_FOREIGN = {
    "a tar archive: unpack it, and read the edge file inside": rb"(?s).{257}ustar(\x00| {2})",
    "an old or encrypted Excel workbook: save it as .xlsx or as CSV": rb"\xd0\xcf\x11\xe0",
    "a Git LFS pointer: fetch the file that it stands for": rb"version https://git-lfs",
    "Feather of version 1: write it again with a newer Arrow": rb"FEA1\0",
    "a Python pickle, which is never opened: write the edges as CSV": rb"\x80[\x02-\x05][\x95c(\]}]",
    "a NumPy array: load it, and pass it to StreamGraph.from_edges": rb"\x93NUMPY",
}


class EdgeFile:
    """The events of one file. Iterating raises an InputError at the first row that cannot be read."""

    def __init__(self, path: "str | IO[Any]", reading: Reading) -> None:
        self._path = path
        self._reading = reading
        self.report = reading.report

    def __iter__(self) -> Iterator[EventBatch]:
        return (chunk.events for chunk in self.checked_chunks())

    def checked_chunks(self, live: bool = False) -> Iterator[Chunk]:
        """The events with their places and attributes. If `live`, as they arrive, not a full block at a time."""
        for chunk in self.chunks(self.open(live)):
            if chunk is None:
                time.sleep(_IDLE_SECONDS)
            elif chunk.bad:
                raise InputError(f"{self.report.name}, {chunk.bad[0].place}: {chunk.bad[0].reason}")
            elif len(chunk.events):
                yield replace(chunk, source=chunk.source or self.report.name)

    def open(self, live: bool = False) -> Input:
        """A `live` input never blocks, and with `follow` never ends."""
        self.report.reset()
        return Input(self._path, self._reading, live)

    def chunks(self, source: Input) -> Generator[Chunk | None, None, None]:
        """Events with their positions, and the bad rows; None while a live input is idle."""
        with closing(source):
            for chunk in _read(source, self._reading):
                if chunk is not None:
                    self.report.count(chunk.events)
                    self.report.ignored["filtered"] += len(chunk.filtered)
                yield chunk


def _read(source: Input, reading: Reading) -> Chunks:
    if source.folder is not None:
        yield from read_folder(source.folder, _read_part, reading)
        return
    head, pieces = yield from source.content()
    format: str = reading.options.format
    if format == "auto":
        marked = (name for name, magic in _BINARY.items() if re.match(magic, head))
        format = next(marked, "parquet" if source.suffix == ".parquet" else format)
    if source.workbook is not None:
        yield from _read_workbook(source.workbook, reading)
    elif format == "excel":
        raise reading.error("this is not an Excel workbook (.xlsx)")
    elif format == "parquet":
        yield from read_parquet(source.random_access(pieces, "Parquet"), reading)
    elif format == "arrow":
        yield from read_arrow(source.random_access(pieces, "Arrow"), reading)
    else:
        yield from _read_text(head, pieces, source, reading)


def _read_part(path: str, reading: Reading) -> Chunks:
    with closing(Input(path, reading, live=False)) as source:
        yield from _read(source, reading)


def _read_text(head: bytes, pieces: Pieces, source: Input, reading: Reading) -> Chunks:
    options = reading.options
    format: str = "json" if options.format in ("debezium", "neo4j") else options.format
    if format == "auto" and not options.columns:
        for what, pattern in _FOREIGN.items():
            if re.match(pattern, head[:4096]):
                raise reading.error(f"this is {what}")
    pieces, encoding_known = lines.as_utf8(head, pieces, reading)
    head, pieces = yield from peek(pieces)
    head = head[:4096]
    if not head.strip():
        format = "edgelist" if format != "auto" else format
    elif format == "auto":
        format = marked_format(head, source.suffix, reading)
    if format in HELD_WHOLE:
        source.hold(format)
    blocks = lines.blocks(pieces, reading, not encoding_known)
    may_be_document = format == "json" and not options.skip_rows
    if may_be_document and json_files.is_document(head, source.suffix, source.following):
        yield from json_files.read_json_document(head, pieces, reading)
    elif format in ("json", "jsonl"):
        yield from json_files.read_json_lines(blocks, reading)
    else:
        yield from read_text(format, blocks, source.suffix, reading)


def _read_workbook(file: IO[bytes], reading: Reading) -> Chunks:
    from streamcore.formats.files.tables.workbooks import Workbook

    def read_sheet(given: Reading) -> Chunks:
        title = workbook.chosen_sheet(given)
        given.report.detected.append(f"sheet {shown(title)} of an Excel workbook")
        format = "auto" if given.options.format == "excel" else given.options.format
        given = replace(given, options=msgspec.structs.replace(given.options, delimiter=","))
        pieces = islice(workbook.csv(title, given), 1 if given.on_trial else None)
        return read_text(format, lines.blocks(pieces, given, False), ".csv", given)

    workbook = Workbook(file, reading)
    try:
        yield from read_sheet(reading)
    except Unclear as doubt:
        raise Adviser(read_sheet, False, reading).question(doubt, ()) from None


def read_edges(
    path: "str | os.PathLike[str] | IO[Any]",
    options: FileConfig | None = None,
    *,
    messages: MessageConfig | None = None,
    limits: Limits | None = None,
    times: bool = True,
    block_size: int = BLOCK_SIZE,
    after: int = 0,
    attributes: Attributes = NO_ATTRIBUTES,
) -> EdgeFile:
    """Read a file, a folder of parts, an open file or standard input ("-"), about `block_size` bytes at a time.

    `messages` names the fields of JSON and the operation words. Without `times`, no time column is read.
    Chunks up to the position `after` may be left out.
    """
    options = options or FileConfig()
    file: Any = path
    if hasattr(path, "read"):
        name = getattr(path, "name", None)
        report = Report(name if name and isinstance(name, str) else "the open file")
        if isinstance(path, io.TextIOBase):  # it has been decoded already
            options = msgspec.structs.replace(options, encoding="utf-8")
    else:
        file = os.fsdecode(file)
        report = Report("standard input" if file == "-" else file)
    settings = (options, messages or MessageConfig(), limits or Limits())
    return EdgeFile(file, Reading(*settings, report, times, block_size, after, attributes))


def read_configured(path: str, config: Config, **more: Any) -> EdgeFile:
    """`read_edges` with the `file`, `messages` and `limits` sections of a configuration."""
    return read_edges(path, config.file, messages=config.messages, limits=config.limits, **more)
