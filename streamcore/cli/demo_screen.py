"""What `streamcore demo` prints: a live summary in a terminal, and plain lines anywhere else."""

import shlex
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from streamcore.community import Community, CommunityEvent
from streamcore.config.service import DEFAULT_LISTEN
from streamcore.plugins import BatchChanges
from streamcore.service.daemon import Daemon
from streamcore.terminal import printable
from streamcore.vertices import sort_key, spell

_FRAME_SECONDS = 0.5
_LINE_SECONDS = 2.0
_ROWS = 5
_NEWSWORTHY_K = 5
_BAR_WIDTH = 12
_COLOURS = {"born": "green", "split": "yellow", "merged": "blue", "ended": "red"}
_STARTING = "Starting. The first start compiles the kernels, which takes up to a minute."


class News:
    """A sink that keeps the latest events of dense core communities."""

    def __init__(self) -> None:
        self.events: deque[tuple[int, CommunityEvent]] = deque(maxlen=100)

    def open(self, snapshot: object) -> None:
        pass

    def publish(self, changes: BatchChanges) -> None:
        dense = (event for event in changes.communities if event.kind == "core" and event.k >= _NEWSWORTHY_K)
        self.events.extend((changes.version, event) for event in dense)

    def status(self) -> dict[str, Any]:
        return {"connected": True, "backlog": 0}

    def close(self) -> None:
        pass


class Frame(NamedTuple):
    status: dict[str, Any]
    events_per_second: float
    changes_per_second: float


class Screen:
    def __init__(self, daemon: Daemon, news: News) -> None:
        self.closed = threading.Event()
        self._daemon = daemon
        self._news = news
        self._console = Console(highlight=False)

    def show(self, duration: float) -> None:
        """Return after `duration` seconds of streaming, or once closed."""
        if self._console.is_interactive:
            self._show_live(duration)
        else:
            self._show_lines(duration)

    def _show_live(self, duration: float) -> None:
        with self._console.status(_STARTING):
            self._wait_until_ready()
        with Live(console=self._console, auto_refresh=False, redirect_stdout=False) as live:
            for frame in self._frames(duration, _FRAME_SECONDS):
                live.update(Padding(self._summary(frame), (1, 1, 0, 1)), refresh=True)

    def _show_lines(self, duration: float) -> None:
        print(f"Explorer: {self._daemon.url}/\nTry: {self._query()}\n{_STARTING}", flush=True)
        self._wait_until_ready()
        for frame in self._frames(duration, _LINE_SECONDS):
            while self._news.events:
                _, event = self._news.events.popleft()
                print(f"{event.event}: {_describe(event)}")
            line = "version {version}: {vertices} vertices, {edges} edges, highest core {max_core}"
            print(line.format_map(frame.status), flush=True)

    def _wait_until_ready(self) -> None:
        while not self._daemon.status()["ready"] and not self.closed.wait(0.05):
            pass

    def _frames(self, duration: float, interval: float) -> Iterator[Frame]:
        deadline = time.monotonic() + duration
        recent: deque[tuple[float, int, int]] = deque(maxlen=10)
        while not self.closed.is_set():
            now, status = time.monotonic(), self._daemon.status()
            recent.append((now, status["events"]["applied"], sum(status["churn"].values())))
            seconds, events, changes = (new - old for new, old in zip(recent[-1], recent[0], strict=True))
            yield Frame(status, events / (seconds or 1), changes / (seconds or 1))
            if now >= deadline:
                return
            self.closed.wait(min(interval, deadline - now))

    def _query(self) -> str:
        """Spelled as this command was, since a virtual environment's commands need not be on the path."""
        program = shlex.quote(sys.argv[0]) if sys.argv[0].endswith("streamcore") else "streamcore"
        if shutil.which("streamcore") == sys.argv[0]:
            program = "streamcore"
        url = self._daemon.url
        return f"{program} query anomalies" + ("" if url == f"http://{DEFAULT_LISTEN}" else f" --url {url}")

    def _summary(self, frame: Frame) -> RenderableType:
        figures = {
            "vertices": frame.status["vertices"],
            "edges": frame.status["edges"],
            "highest core": frame.status["max_core"],
            "events/s": frame.events_per_second,
            "core changes/s": frame.changes_per_second,
        }
        totals = Table.grid(padding=(0, 4))
        totals.add_row(*(f"{value:,.0f}" for value in figures.values()), style="bold")
        totals.add_row(*figures, style="dim")
        advice = Table.grid(padding=(0, 2))
        advice.add_column(style="dim", no_wrap=True)
        advice.add_column(overflow="fold")
        advice.add_row("Explore", Text(f"{self._daemon.url}/", "bold cyan underline"))
        advice.add_row("Try", Text(self._query(), "cyan"))
        advice.add_row("Stop", "Ctrl-C")
        title = "[bold magenta]streamcore demo[/]  [dim]a social graph in which dense rings form and dissolve"
        # What to do next comes early, so that a short terminal cuts off something else.
        return Group(title, "", advice, "", totals, "", self._innermost(), "", self._latest())

    def _innermost(self) -> Table:
        table = _table("Innermost cores", "vertices", "density", "", "a member")
        with self._daemon.graph.index("core") as index:
            forest = list(index.hierarchy())
            parents = {community.parent for community in forest}
            leaves = sorted((c for c in forest if c.id not in parents), key=lambda c: (-c.k, c.id))[:_ROWS]
            members = [min(index.members(leaf.id).tolist(), key=sort_key) for leaf in leaves]
        for leaf, member in zip(leaves, members, strict=True):
            table.add_row(
                f"{leaf.k:>2}-core #{leaf.id}",
                f"{leaf.vertex_count:>8}",
                f"{leaf.density:>7.0%}",
                _bar(leaf),
                Text(printable(spell(member))),
                style="bold yellow" if leaf.density > 0.6 else None,
            )
        return table

    def _latest(self) -> Table:
        table = _table("Latest", "", "")
        for version, event in list(self._news.events)[:-_ROWS:-1]:
            table.add_row(
                Text(event.event, _COLOURS[event.event]), _describe(event), f"[dim]version {version}"
            )
        return table


def _table(*headers: str) -> Table:
    table = Table(*headers, box=None, pad_edge=False, header_style="dim")
    for column in table.columns:
        column.no_wrap = True
    return table


def _bar(community: Community) -> Text:
    filled = round(community.density * _BAR_WIDTH)
    return Text.assemble("━" * filled, ("─" * (_BAR_WIDTH - filled), "dim"))


def _describe(event: CommunityEvent) -> str:
    other = {"merged": f", into #{event.other}", "split": f", from #{event.other}"}.get(event.event, "")
    return f"{event.k}-core #{event.id} of {event.size} vertices{other}"
