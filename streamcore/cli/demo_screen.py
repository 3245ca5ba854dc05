"""What `streamcore demo` prints: a live summary in a terminal, and plain lines anywhere else."""

import shlex
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from streamcore.cli.demo_stories import Story
from streamcore.config.service import DEFAULT_LISTEN
from streamcore.service.daemon import Daemon

Status = dict[str, Any]

_FRAME_SECONDS = 0.5
_LINE_SECONDS = 2.0
_STARTING = "Starting. The first start compiles the kernels, which takes a minute or two."


class Screen:
    """The daemon's address and totals, around a stream's story."""

    def __init__(self, daemon: Daemon, story: Story) -> None:
        self.closed = threading.Event()
        self._daemon = daemon
        self._story = story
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
            for status, rates in self._frames(duration, _FRAME_SECONDS):
                live.update(Padding(self._summary(status, rates), (1, 1, 0, 1)), refresh=True)

    def _show_lines(self, duration: float) -> None:
        print(f"Explorer: {self._daemon.url}/\nTry: {self._query()}\n{_STARTING}", flush=True)
        self._wait_until_ready()
        for status, _ in self._frames(duration, _LINE_SECONDS):
            for news in self._story.lines():
                print(news)
            line = "version {version}: {vertices} vertices, {edges} edges, highest core {max_core}"
            print(line.format_map(status), flush=True)

    def _wait_until_ready(self) -> None:
        while not self._daemon.status()["ready"] and not self.closed.wait(0.05):
            pass

    def _frames(self, duration: float, interval: float) -> Iterator[tuple[Status, dict[str, float]]]:
        """The daemon's status and its recent rates, every `interval` seconds."""
        deadline = time.monotonic() + duration
        recent: deque[tuple[float, int, int]] = deque(maxlen=10)
        while not self.closed.is_set():
            now, status = time.monotonic(), self._daemon.status()
            recent.append((now, status["events"]["applied"], sum(status["churn"].values())))
            seconds, events, changes = (new - old for new, old in zip(recent[-1], recent[0], strict=True))
            yield status, {"events/s": events / (seconds or 1), "core changes/s": changes / (seconds or 1)}
            if now >= deadline:
                return
            self.closed.wait(min(interval, deadline - now))

    def _query(self) -> str:
        """Spelled as this command was, since a virtual environment's commands need not be on the path."""
        program = shlex.quote(sys.argv[0]) if sys.argv[0].endswith("streamcore") else "streamcore"
        if shutil.which("streamcore") == sys.argv[0]:
            program = "streamcore"
        url = self._daemon.url
        address = "" if url == f"http://{DEFAULT_LISTEN}" else f" --url {url}"
        return f"{program} query {self._story.query}{address}"

    def _summary(self, status: Status, rates: dict[str, float]) -> RenderableType:
        figures = {"vertices": status["vertices"], "edges": status["edges"]}
        figures |= {"highest core": status["max_core"], **rates}
        totals = Table.grid(padding=(0, 4))
        totals.add_row(*(f"{value:,.0f}" for value in figures.values()), style="bold")
        totals.add_row(*figures, style="dim")
        advice = Table.grid(padding=(0, 2))
        advice.add_column(style="dim", no_wrap=True)
        advice.add_column(overflow="fold")
        advice.add_row("Explore", Text(f"{self._daemon.url}/", "bold cyan underline"))
        advice.add_row("Try", Text(self._query(), "cyan"))
        advice.add_row("Stop", "Ctrl-C")
        title = f"[bold magenta]streamcore demo[/]  [dim]{self._story.subject}"
        standing, latest = self._story.tables(self._daemon)
        # What to do next comes early, so that a short terminal cuts off something else.
        return Group(title, "", advice, "", totals, "", standing, "", latest)
