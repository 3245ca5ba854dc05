"""Which inputs and outputs Spark handles itself."""

import os


def is_distributed(location: str | None) -> bool:
    """Whether this is a URL or a folder of parts, and no single file of the driver's."""
    return location is not None and ("://" in location or location.endswith("/") or os.path.isdir(location))
