"""Progress of a long run on stderr: a line that rewrites itself on a terminal, now and then one in a log."""

import shutil
import sys
import time

_QUIET_SECONDS = 2.0
_TERMINAL_SECONDS = 0.2
_LOG_SECONDS = 10.0


class Progress:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._started = time.monotonic()
        self._next = self._started + _QUIET_SECONDS
        self._on_screen = False

    def __call__(self, stage: str, done: int, total: int) -> None:
        """A `total` of 0 is unknown."""
        now = time.monotonic()
        if now < self._next:
            return
        self._next = now + (_TERMINAL_SECONDS if self._terminal else _LOG_SECONDS)
        amount = f"{done:,} of {total:,} ({done / total:.0%})" if total else f"{done:,}"
        line = f"{stage}: {amount}, {now - self._started:.0f} s"
        if self._terminal:
            self._on_screen = True
            sys.stderr.write(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}")
            sys.stderr.flush()
        else:
            self.say(line)

    def say(self, line: str) -> None:
        self._erase()
        print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._erase()
        self._next = float("inf")

    def _erase(self) -> None:
        if self._on_screen:
            self._on_screen = False
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
