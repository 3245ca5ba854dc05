"""The settings of the daemon itself: its port, its graph, its batches, its log and its limits."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from streamcore.answers.community import KindName
from streamcore.config.values import Duration, Secret, Size
from streamcore.errors import InputError

Algorithm = Literal["order", "traversal", "purecore", "subcore"]
Count = Annotated[int, Meta(ge=1)]

DEFAULT_LISTEN = "127.0.0.1:8470"


class HttpConfig(Struct, kw_only=True, forbid_unknown_fields=True):
    """Where the daemon listens, and whom it lets in."""

    listen: str = DEFAULT_LISTEN
    token: Secret | None = None
    token_file: str | None = None
    read_token: Secret | None = None
    read_token_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.address()
        if self.tls_key and not self.tls_cert:
            raise InputError("http.tls_key needs http.tls_cert")

    def address(self) -> tuple[str, int]:
        """`listen` as a host and a port."""
        host, _, port = self.listen.rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        if not (host and port.isdecimal() and int(port) < 65536) or (":" in host and not bracketed):
            raise InputError(
                f"http.listen is {self.listen!r}; write HOST:PORT, like {DEFAULT_LISTEN} or [::1]:8470"
            )
        return host.strip("[]"), int(port)


class GraphConfig(Struct, kw_only=True, forbid_unknown_fields=True):
    """Which kinds are kept, and by which algorithm."""

    algorithm: Algorithm = "order"
    truss: bool = False
    nucleus: bool = False
    nucleus_interval: Duration = Duration(10)
    initial_graph: str | None = None

    def __post_init__(self) -> None:
        if self.nucleus_interval <= 0:
            raise InputError("graph.nucleus_interval must be above 0")
        # Nuclei are refreshed inside the live truss communities.
        self.truss = self.truss or self.nucleus

    @property
    def live_kinds(self) -> tuple[KindName, ...]:
        """Those that are current after every batch."""
        return ("core", "truss") if self.truss else ("core",)

    @property
    def refreshed_kinds(self) -> tuple[KindName, ...]:
        """Those that are recomputed in the background."""
        return ("nucleus",) if self.nucleus else ()


class BatchConfig(Struct, kw_only=True, forbid_unknown_fields=True):
    """When the waiting events become a batch."""

    max_events: Count = 50_000
    max_delay: Duration = Duration(0.005)


class LogConfig(Struct, kw_only=True, forbid_unknown_fields=True):
    """What is logged, and in which form."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class Limits(Struct, kw_only=True, forbid_unknown_fields=True):
    """Bounds on what a request, a message or the graph may take."""

    body_size: Size = Size(32 * 2**20)
    json_depth: Annotated[int, Meta(ge=2, le=500)] = 64
    id_length: Count = 4096
    """Characters in a vertex id or an edge id."""
    query_vertices: Count = 100_000
    page_size: Count = 100_000
    paged_rows: Count = 20_000_000
    """Rows of all the answers that are kept so that their cursors go on working."""
    subscribers: Count = 256
    feed_history: Count = 1_000_000
    """Changes kept for subscribers that are behind or come back."""
    edges: Count = 500_000_000
