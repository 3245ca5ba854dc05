"""The `storage` and `history` sections: what is kept on disk, and for how long."""

import msgspec

from streamcore.config.values import Duration
from streamcore.errors import InputError
from streamcore.text.durations import parse_duration


class StorageConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """Where the state is kept, and how often it is snapshotted."""

    data_dir: str | None = None
    """None keeps the state in memory only."""
    bootstrap_from: str | None = None
    """A backup, or a daemon's address, that fills the data directory if it is empty."""
    snapshot_interval: str | float = "5m"
    """The longest that a change waits for a snapshot."""
    snapshot_events: int | None = None
    """The logged events that bring a snapshot forward. None scales it with the graph."""

    def __post_init__(self) -> None:
        parse_duration(self.snapshot_interval, "storage.snapshot_interval")
        if self.data_dir == "":
            raise InputError("storage.data_dir (--data-dir) is empty: name a directory, or leave it out")
        if self.snapshot_events is not None and self.snapshot_events < 1:
            raise InputError(f"storage.snapshot_events is {self.snapshot_events}: it must be at least 1")


class HistoryConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """How long the past is kept. See docs/guides/history.md."""

    keep: Duration | None = None
    """By the graph's time. None keeps no history."""

    def __post_init__(self) -> None:
        if self.keep is not None and self.keep <= 0:
            raise InputError(
                "history.keep (--history) must be above 0, such as 30d: leave it out for no history"
            )
