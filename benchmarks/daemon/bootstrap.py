"""A daemon holds a power-law graph of 10M edges and 2M vertices. A second one starts on an empty directory with
`--bootstrap-from` and the first one's address, over loopback. It is then stopped and started again on what it
stored. Both times run from starting the process to its first answer, and each is the better of two runs. The core
numbers are compared with igraph's.
"""

import shutil
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.daemon.durability import check
from benchmarks.harness import Figure, peer_graph, power_law_graph
from streamcore.config.storage import StorageConfig
from streamcore.events import INSERT, EventBatch
from streamcore.graph.event_graph import EventGraph
from streamcore.service.storage import Store
from tests.daemons import Daemon

TITLE = "Filling a daemon from a peer"


def run(edge_count: int = 10_000_000) -> list[Figure]:
    edges = power_law_graph(edge_count, edge_count // 5)
    cores = peer_graph(edges).coreness()
    with tempfile.TemporaryDirectory() as folder:
        full, empty = Path(folder, "full"), Path(folder, "empty")
        store_graph(full, edges)

        def seconds(*flags: object) -> float:
            started = time.perf_counter()
            with Daemon("--data-dir", empty, *flags, wait="started") as daemon:
                elapsed = time.perf_counter() - started
                assert daemon.get("/v1/status")["edges"] == len(edges)
                check(daemon, cores)
            return elapsed

        runs = []
        with Daemon("--data-dir", full) as peer:
            for _ in range(2):
                runs.append((seconds("--bootstrap-from", peer.url), seconds()))
                shutil.rmtree(empty)
    fill, restart = np.min(runs, axis=0).tolist()
    measure, detail = f"filling at {edge_count / 1e6:g}M edges", f"{fill:.2f} s against {restart:.2f} s"
    return [Figure(measure, fill / restart, "restarts", at_most=2, detail=detail)]


def store_graph(path: Path, edges: np.ndarray) -> None:
    with closing(Store(StorageConfig(data_dir=str(path)))) as store:
        graph = store.recover(EventGraph())
        batch = EventBatch(*edges.T.copy(), np.full(len(edges), INSERT, np.int8))
        store.append(1, batch, {})
        graph.apply(batch)
        store.snapshot(graph)
