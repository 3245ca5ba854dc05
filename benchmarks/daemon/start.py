"""The time from starting `streamcore serve` to a 200 from `/-/ready`, imports included. A first start has an empty
kernel cache and so compiles; a later start is the median of three with that cache. After each start the daemon must
give a triangle core number 2.
"""

import statistics
import tempfile
import time

from benchmarks.harness import Figure
from tests.daemons import Daemon

TITLE = "Starting"


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        first_alive, first = start(cache)
        alive, later = map(statistics.median, zip(*(start(cache) for _ in range(3)), strict=True))
    return [
        Figure(
            "first start, compilation included",
            first,
            "s",
            at_most=60,
            detail=f"alive after {first_alive:.2f} s",
        ),
        Figure("later start", later, "s", at_most=3, detail=f"alive after {alive:.2f} s"),
    ]


def start(cache: str) -> tuple[float, float]:
    began = time.perf_counter()
    with Daemon(env={"NUMBA_CACHE_DIR": cache}, wait="alive") as daemon:
        alive = time.perf_counter() - began
        daemon.wait_ready()
        ready = time.perf_counter() - began
        daemon.post_events([(1, 2), (2, 3), (3, 1)])
        assert daemon.get("/v1/core", vertex=1)["cores"] == {"1": 2}
    return alive, ready
