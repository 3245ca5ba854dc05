"""Exact, live core numbers, trusses and nuclei of a changing graph."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamcore.answers.community import Community
from streamcore.answers.ring import Ring
from streamcore.errors import InputError, StreamcoreError
from streamcore.version import VERSION

if TYPE_CHECKING:
    from streamcore.client import Client
    from streamcore.library.decomposition import decompose
    from streamcore.library.stream_graph import StreamGraph

__all__ = ["Client", "Community", "InputError", "Ring", "StreamGraph", "StreamcoreError", "decompose"]
__version__ = VERSION

_HOMES = {
    "Client": "streamcore.client",
    "StreamGraph": "streamcore.library.stream_graph",
    "decompose": "streamcore.library.decomposition",
}

# Plugins and pickles name these modules by their released places.
_MOVED = {
    "answers": ("community", "neighborhood", "ring"),
    "machine": ("tls",),
    "text": ("display", "durations", "encoding", "sizes", "terminal", "vertices"),
}
for _folder, _names in _MOVED.items():
    for _name in _names:
        globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"{__name__}.{_folder}.{_name}")


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a client never pays for Numba.
    if name in _HOMES:
        if name != "Client":
            import_module("streamcore.library.compile_notice").announce_compiling()
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'streamcore' has no attribute {name!r}")
