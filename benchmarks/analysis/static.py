"""Each time is the median of three calls of the function behind `streamcore decompose --hierarchy`, from columns of
ids in memory to the table of communities with their vertex and edge counts. A unit is one `igraph.Graph.coreness()`
of the same graph, already loaded. The highest k, the sum of k and the number of communities are compared with the
published figures.

Memory is the growth of peak resident memory in a fresh process, beside the estimate on which a refusal rests.
The refresh is the daemon's, on MIT8 with a separate 5-clique that gains a vertex.
"""

import json
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure, coreness_seconds, data_file, median_seconds, real_graph
from streamcore.events import EventBatch
from streamcore.graph.engine import Engine
from streamcore.kinds import kind_named
from streamcore.kinds.upkeep.nuclei import Nuclei
from streamcore.library.decomposition import decompose_events as decompose
from streamcore.machine.memory import MemoryGuard
from streamcore.machine.runs import PLAIN_RUN
from streamcore.service.loading import warm_up_refresh

TITLE = "Static trusses and nuclei"

_MIT8 = "graphs/MIT8.txt.gz"
_RUNS = [("truss", "graphs/ego-twitter.txt.gz", 55), ("nucleus", _MIT8, 2000)]


def run() -> list[Figure]:
    figures = []
    for kind, name, target in _RUNS:
        figures += _measure(kind, name, target)
    return [*figures, _refresh()]


def _inserts(edges: np.ndarray) -> EventBatch:
    return EventBatch(edges[:, 0].copy(), edges[:, 1].copy(), np.ones(len(edges), np.int8))


def _measure(kind: str, name: str, target: int) -> list[Figure]:
    edges = real_graph(name)
    batches = [_inserts(edges)]
    numbers = decompose(batches, kind)[kind].to_numpy()
    communities = decompose(batches, kind, hierarchy=True)
    published = json.loads(data_file("expected.json").read_text())["graphs"][name][kind]
    assert [numbers.max(), numbers.sum(), len(communities)] == published

    unit = coreness_seconds(edges)
    seconds = median_seconds(lambda: decompose(batches, kind, hierarchy=True), 3)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        peak = process.submit(_peak_bytes, edges, kind).result()
    _, r, s, _ = kind_named(kind).cliques
    estimate = MemoryGuard(r, s, True, int(edges.max()) + 1, len(edges)).estimate(r, len(numbers))
    what = f"({r},{s}) with hierarchy on {Path(name).name.split('.')[0]}"
    return [
        Figure(
            what,
            seconds / unit,
            "units",
            at_most=target,
            detail=f"{seconds:.2f} s; a unit is {unit * 1e3:.1f} ms",
        ),
        Figure(
            f"{what}: memory",
            peak / len(numbers),
            "bytes per " + ("edge" if r == 2 else "triangle"),
            detail=f"{peak / 2**20:.0f} MiB; estimated {estimate / 2**20:.0f} MiB",
        ),
    ]


def _peak_bytes(edges: np.ndarray, kind: str) -> int:
    def status(field: str) -> int:
        return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    batches = [_inserts(edges)]
    decompose([_inserts(edges[:1000])], kind, hierarchy=True)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = status("VmRSS")
    decompose(batches, kind, hierarchy=True)
    return status("VmHWM") - before


def _refresh() -> Figure:
    warm_up_refresh("nucleus", ("core", "truss"))
    engine, nuclei, edges = Engine(kinds=("core", "truss")), Nuclei(), real_graph(_MIT8)
    apart = np.column_stack(np.tril_indices(6, -1)) + edges.max() + 1
    seconds, locked = [], []
    for added in np.concatenate([edges, apart[:10]]), apart[10:]:
        batch = _inserts(added)
        engine.apply(batch.u, batch.v, batch.op)
        started = time.perf_counter()
        refresh = nuclei.prepare(engine)
        locked.append(time.perf_counter() - started)
        refresh(PLAIN_RUN)
        seconds.append(time.perf_counter() - started)
    assert [community.k for community in nuclei.index.search([apart.max()])] == [3]
    return Figure(
        "refresh of nuclei after a change in one small region",
        100 * seconds[1] / seconds[0],
        "% of a full refresh",
        detail=f"{seconds[1]:.2f} s and {seconds[0]:.2f} s, of which {locked[1] * 1e3:.0f} ms and "
        f"{locked[0] * 1e3:.0f} ms hold up ingest",
    )
