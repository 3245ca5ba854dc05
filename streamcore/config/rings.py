"""The `rings` section: whether the daemon looks for rings, and how often."""

from msgspec import Struct

from streamcore.config.values import Duration
from streamcore.errors import InputError


class RingsConfig(Struct, kw_only=True, forbid_unknown_fields=True):
    """The background search for rings. See docs/guides/alerts.md."""

    enabled: bool | None = None
    """None turns rings on if alerts have a receiver."""
    interval: Duration = Duration(10)
    """The least time between the starts of two refreshes."""

    def __post_init__(self) -> None:
        if self.interval <= 0:
            raise InputError("rings.interval must be above 0")
