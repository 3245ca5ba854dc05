"""What the readers of all file formats share: their settings, their result and their report."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.config import Limits
from streamcore.config.files import FileConfig
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import INSERT, EventBatch, IdColumn


class Attributes(NamedTuple):
    """What is wanted of each edge besides its ends. A column goes by name, or by position from 1."""

    weight: str | int | None = None
    layer: str | int | None = None
    time: str | int | None = None
    own_weight: bool = False
    """Weights will be added up: a format's own need no name, and an edge that it lists twice comes once."""
    two_sided: bool = False
    """The left end is to come first, and the sides' ids need no prefix to keep them apart."""

    @property
    def asked(self) -> dict[str, str]:
        """{role: column} for the columns that are named."""
        named = {"weight": self.weight, "layer": self.layer, "time": self.time}
        return {role: str(column) for role, column in named.items() if column is not None}

    def renamed(self, names: dict[str, str]) -> "Attributes":
        """The same, for a format whose columns also go by other `names`."""
        columns: dict[str, Any] = {role: names.get(c.lower(), c) for role, c in self.asked.items()}
        return self._replace(**columns)

    @property
    def any(self) -> bool:
        """Whether any value is wanted."""
        return self.own_weight or bool(self.asked)


NO_ATTRIBUTES = Attributes()

Choice = dict[str, Any]
"""Values for some keys of `FileConfig`."""


class BadRow(NamedTuple):
    """A row that makes no event, and why."""

    position: int
    place: str
    reason: str
    choices: tuple[Choice, ...] = ()
    """What may make the row readable. It is tried before it is advised."""


def bad_line(number: int, reason: str, choices: tuple[Choice, ...] = ()) -> BadRow:
    """A bad row of a text file."""
    return BadRow(number, f"line {number}", reason, choices)


@dataclass(frozen=True, slots=True)
class Chunk:
    """A stretch of a file. Positions (lines, rows or items, from 1) never fall, and one chunk has each."""

    events: EventBatch
    positions: NDArray[np.int64]
    bad: list[BadRow]
    _: KW_ONLY
    filtered: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """The position of each record that failed a `where` of the mapping."""
    weight: NDArray[np.float64] | None = None
    layer: "IdColumn | None" = None
    symmetric: bool | NDArray[np.bool_] = False
    """For all events or for each: whether it stands for both arcs."""
    source: str = ""
    unit: str = "line"
    numbers: NDArray[np.int64] | None = None
    """Each event's line, row or item in `source`, where that is not its position."""

    def place(self, row: int) -> str:
        """Where an event comes from, such as "edges.csv, line 17"."""
        number = (self.positions if self.numbers is None else self.numbers)[row]
        return f"{self.source}, {self.unit} {number}".removeprefix(", ")

    @property
    def last_position(self) -> int:
        """Of anything in the chunk, or 0."""
        lasts = [*self.positions[-1:], *self.filtered[-1:], *(row.position for row in self.bad[-1:])]
        return int(max(lasts, default=0))


Chunks = Iterator[Chunk | None]
"""What a reader yields. None says that a live input is idle."""


@dataclass
class Report:
    """What was detected in a file, and how much of it became events."""

    name: str
    detected: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    events: int = 0
    only_adds: bool = True
    """Whether all events were inserts without an edge id."""
    ignored: Counter[str] = field(default_factory=Counter)
    sample_size: int = 0
    sample: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The place and the text of the first `sample_size` positions, for `streamcore inspect`."""

    def keep(self, unit: str, first: int, records: Iterable[bytes]) -> None:
        """Put the records from the position `first` on into the `sample`, as far as they belong there."""
        for position, text in zip(range(first, self.sample_size + 1), records, strict=False):
            self.sample[position] = f"{unit} {position}", text.decode(errors="backslashreplace")

    def reset(self) -> None:
        """Start afresh, for another pass over the file."""
        self.detected, self.notes, self.events, self.only_adds, self.ignored = [], [], 0, True, Counter()

    def count(self, events: EventBatch) -> None:
        """Add events to the totals."""
        self.events += len(events)
        self.only_adds = self.only_adds and events.key is None and bool((events.op == INSERT).all())

    def outcome(self, edge_count: int) -> str:
        """What became of the events in a graph that has only these."""
        ignored = f"; repeats and self-loops ignored: {self.events - edge_count:,}" if self.only_adds else ""
        return f"{self.name}: edges: {edge_count:,}{ignored}"

    def note(self, text: str) -> None:
        """Add a remark, once."""
        if text not in self.notes:
            self.notes.append(text)

    def lines(self) -> list[str]:
        """The report for a person to read. The totals come last."""
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.ignored.items() if count)
        totals = f"events read: {self.events:,}; rows ignored: {self.ignored.total():,}"
        lines = [", ".join(self.detected) or "empty", *self.notes, f"{totals} ({kinds})" if kinds else totals]
        return [f"{self.name}: {line}" for line in lines]


@dataclass(frozen=True)
class Reading:
    """The settings and the report of one pass over a file."""

    options: FileConfig
    messages: MessageConfig
    limits: Limits
    report: Report
    times: bool
    """Whether event times are wanted."""
    block_size: int
    after: int
    """The caller has everything up to this position, so a reader may pass over it."""
    attributes: Attributes = NO_ATTRIBUTES
    on_trial: bool = False
    """The options are advice that is being tried on the first lines."""

    @property
    def trusted(self) -> bool:
        """Whether the user has said that each row is an edge, which begins with its ends."""
        return self.options.format in ("edgelist", "snap", "konect") and not self.on_trial

    def error(self, reason: str, line: int | None = None) -> InputError:
        """An error that begins with the file's name, if there is a file, and the line."""
        place = self.report.name if line is None else f"{self.report.name}, line {line}"
        return InputError(f"{place}: {reason}" if place else reason)
