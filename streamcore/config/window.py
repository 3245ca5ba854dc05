"""The `window` section: when edges expire."""

import msgspec

from streamcore.errors import InputError
from streamcore.text.durations import parse_duration


class WindowConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The sliding window over event times."""

    length: str | float | None = None
    """How long a sighting counts. None keeps edges until they are deleted."""
    min_count: int = 1
    """The sightings within the window that make an edge."""
    wall_clock: bool = False
    """Let this machine's clock advance an idle stream and date the events that have no time."""
    max_future: str | float | None = None
    """How far an event may be ahead of this machine's clock. None is a tenth of the window, from 1s to 1h."""
    wait_for_clock: bool = True
    """Wait, and do not reject them, while all of a source's newest events are that far ahead."""
    catch_up_in_steps: bool = True
    """Merge a backlog's partitions by event time, and apply it a step at a time."""
    step: str | float | None = None
    """The most event time that one batch from a source covers. None is a 24th of the window."""

    def __post_init__(self) -> None:
        if self.max_future is not None:
            parse_duration(self.max_future, "window.max_future")
        if self.step is not None:
            parse_duration(self.step, "window.step")
        if self.min_count < 1:
            raise InputError(f"window.min_count (--min-count) is {self.min_count}: it must be at least 1")
        if self.length is not None:
            parse_duration(self.length, "window.length (--window)")
        elif self.min_count > 1 or self.wall_clock:
            option = "window.wall_clock" if self.wall_clock else "window.min_count (--min-count)"
            raise InputError(f"{option} needs a window: set window.length (--window), for example to 7d")
