"""The generated stream that `streamcore demo` serves."""

from typing import Annotated

import msgspec


class DemoConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = False
    seed: Annotated[int, msgspec.Meta(ge=0)] = 1
    rate: Annotated[int, msgspec.Meta(ge=1)] = 500
    """Events per second."""
