"""A span as a file that never changes. Its core changes lie in blocks by vertex, so a lookup reads one or two."""

import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import Damaged
from streamcore.service.storage.history.ageing import longest_gaps
from streamcore.service.storage.history.span import LEAST_INTEGER, TABLES, Span, label_range
from streamcore.service.storage.packed import pack, unpack
from streamcore.text.vertices import Vertex, canonical

_NAME = re.compile(r"([0-9]{20})-([0-9]{20})\.segment")
_BLOCK_ROWS = 2048
_FOOTER = struct.Struct("<Q")  # where the index starts
_INDEXES_KEPT = 256
_INDEX_COLUMNS = "times", "starts", "least", "greatest"
_NO_ROWS = np.empty((0, len(TABLES["core"])), np.int64)


class Segment:
    """A span in a file. Reads raise `Damaged`, or `FileNotFoundError` once it has been merged or has aged."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, path.stat().st_size
        self.first, self.last = versions_in(path)
        about, index = _index(self)
        if (about["first"], len(index["times"])) != (self.first, self.last - self.first + 2):
            raise Damaged(f"{path} holds other versions than those in its name")
        self.weight: int = about["weight"]
        self.earliest = float(np.fmin.reduce(index["times"]))
        self.latest = float(np.fmax.reduce(index["times"]))
        self.time_before, self.time = index["times"][[0, -1]].tolist()
        self.gaps = longest_gaps(index["times"])

    def times(self) -> NDArray[np.float64]:
        """As in `Span`."""
        return _index(self)[1]["times"]

    def core_changes(self, vertex: Vertex) -> NDArray[np.int64]:
        """The vertex's rows of the core table, by rising version."""
        (least, greatest), index = label_range(vertex), _index(self)[1]
        first, stop = index["greatest"].searchsorted(least), index["least"].searchsorted(greatest, "right")
        found = [_NO_ROWS]
        for block in map(self._block, range(first, stop)):
            rows, labels = block["core"], [least]
            if least < LEAST_INTEGER:
                alike = np.flatnonzero((block["labels"] >= least) & (block["labels"] <= greatest))
                labels = [block["labels"][at] for at in alike if canonical(block["names"][at]) == vertex]
            found += [rows[rows[:, 1] == label] for label in labels]
        rows = np.concatenate(found)
        return rows[np.argsort(rows[:, 0])]

    def read_into(self, span: Span | None = None, through: int | None = None) -> Span:
        """Add the versions up to `through` to a span that ends before them, or to a new one."""
        index = _index(self)[1]
        blocks = [self._block(number) for number in range(len(index["starts"]) - 1)]
        names = {
            label: canonical(name)
            for block in blocks
            for label, name in zip(block["labels"].tolist(), block["names"], strict=True)
        }
        tables = {name: np.concatenate([block[name] for block in blocks if name in block]) for name in TABLES}
        span = span or Span(self.first, float(index["times"][0]))
        span.extend(index["times"][1 : None if through is None else through - self.first + 2], tables, names)
        return span

    def _block(self, number: int) -> dict[str, Any]:
        start, stop = _index(self)[1]["starts"][number : number + 2].tolist()
        return unpack(_read(self.path, start, stop), str(self.path), (*TABLES, "labels", "names"))[1]


def segment_paths(folder: Path) -> list[Path]:
    """The segments, oldest first. Of those that begin with one version, the merged one comes first."""
    paths = [path for path in folder.glob("*.segment") if _NAME.fullmatch(path.name)]
    return sorted(paths, key=lambda path: (versions_in(path)[0], -versions_in(path)[1]))


def versions_in(path: Path) -> tuple[int, int]:
    """The first and the last, by the file's name."""
    first, last = path.stem.split("-")
    return int(first), int(last)


def write_segment(folder: Directory, span: Span) -> Segment:
    """Store the span durably, or raise `OSError` and leave nothing."""
    path = folder.path / segment_name(span)
    folder.create()
    folder.write(path, encode_segment(span))
    return Segment(path)


def segment_name(span: Span) -> str:
    """The name of the span's file."""
    return f"{span.first:020}-{span.last:020}.segment"


def encode_segment(span: Span) -> Iterator[bytes]:
    """The bytes of the span's file, in pieces."""
    starts = [0]
    cores, trusses = span.table("core"), span.table("truss")
    cores = cores.take(np.argsort(cores[:, 1]), axis=0)
    blocks = [cores[start : start + _BLOCK_ROWS] for start in range(0, len(cores), _BLOCK_ROWS)]
    rest = {"core": _NO_ROWS, "truss": trusses, "community": span.table("community")}
    for tables, labels in [*(({"core": rows}, rows[:, 1]) for rows in blocks), (rest, trusses[:, 1:3])]:
        labels = np.unique(labels[labels < LEAST_INTEGER])
        names = span.ids(labels)
        yield (piece := pack({}, tables | {"labels": labels, "names": names}))
        starts.append(starts[-1] + len(piece))
    index = {
        "times": span.times(),
        "starts": np.array(starts, np.int64),
        "least": np.array([rows[0, 1] for rows in blocks], np.int64),
        "greatest": np.array([rows[-1, 1] for rows in blocks], np.int64),
    }
    yield pack({"first": span.first, "weight": span.weight}, index)
    yield _FOOTER.pack(starts[-1])


@lru_cache(_INDEXES_KEPT)
def _index(segment: Segment) -> tuple[dict[str, Any], dict[str, Any]]:
    end = max(segment.size - _FOOTER.size, 0)
    (start,) = _FOOTER.unpack(_read(segment.path, end, segment.size).ljust(_FOOTER.size))
    return unpack(_read(segment.path, min(start, end), end), str(segment.path), _INDEX_COLUMNS)


def _read(path: Path, start: int, stop: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(stop - start)
