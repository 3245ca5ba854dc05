"""Progress of a long run on stderr: a line that rewrites itself on a terminal, now and then one in a log."""

import shutil
import sys
import time

_QUIET_SECONDS = 2.0
_TERMINAL_SECONDS = 0.2
_LOG_SECONDS = 10.0
_BAR_WIDTH = 20


class Progress:
    """Shows how far a run is: after two seconds or, with `at_once` on a terminal, from its start."""

    def __init__(self, at_once: bool = False) -> None:
        self._terminal = sys.stderr.isatty()
        self._started = time.monotonic()
        self._next = self._started + (0 if at_once and self._terminal else _QUIET_SECONDS)
        self._on_screen = False

    def __call__(self, stage: str, done: int, total: int) -> None:
        """A `total` of 0 is unknown."""
        now = time.monotonic()
        if now < self._next and not (self._on_screen and 0 < total <= done):
            return
        self._next = now + (_TERMINAL_SECONDS if self._terminal else _LOG_SECONDS)
        amount = f"{done:,} of {total:,} ({done / total:.0%})" if total else f"{done:,}"
        line = f"{stage}: {amount}, {now - self._started:.0f} s"
        if self._terminal:
            if total:
                filled = _BAR_WIDTH * min(done, total) // total
                line = f"[{'#' * filled:-<{_BAR_WIDTH}}] {line}"
            self._on_screen = True
            sys.stderr.write(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}")
            sys.stderr.flush()
        else:
            self.say(line)

    def say(self, line: str) -> None:
        """Print a line that stays."""
        if self._on_screen:
            self._next = 0.0  # the next call brings the line back
        self._erase()
        print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        """Erase the progress, and show no more."""
        self._erase()
        self._next = float("inf")

    def _erase(self) -> None:
        if self._on_screen:
            self._on_screen = False
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
