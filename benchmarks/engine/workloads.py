"""Each graph gets the mixed stream of the upkeep benchmark, in batches of 1 to 100,000 events, under each algorithm.
*Afresh* is `StreamGraph.from_edges` on the same graph: loading, peeling and building the hierarchy. The ratio is
for the slowest single batch of any algorithm and size. A batch is at most a tenth of the graph's edges. The real
streams are replayed in their own order from an empty graph, and compared with loading their final graph.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure as Plot

from benchmarks.churn import Batch, Churn, check, seconds_each, split, warm
from benchmarks.harness import (
    ROOT,
    Figure,
    coreness_seconds,
    integer_rows,
    median_seconds,
    number,
    power_law_graph,
    real_graph,
    simple_edges,
)
from streamcore import StreamGraph

TITLE = "Workloads, algorithms and batch sizes"
ALGORITHMS = ["order", "traversal", "purecore", "subcore"]
SIZES = [1, 10, 100, 1000, 10_000, 100_000]
_SECONDS_PER_CELL = 0.25
_LEAST_BATCHES = 2

Timings = dict[tuple[str, int], np.ndarray]


def _uniform() -> np.ndarray:
    return simple_edges(np.random.default_rng(1).integers(0, 200_000, (1_000_000, 2)))


def _grid() -> np.ndarray:
    grid = np.arange(700 * 700).reshape(700, 700)
    return np.concatenate([np.column_stack([g[:-1].ravel(), g[1:].ravel()]) for g in (grid, grid.T)])


GRAPHS: dict[str, Callable[[], np.ndarray]] = {
    "CA-HepTh": lambda: real_graph("graphs/CA-HepTh.txt"),
    "p2p-Gnutella08": lambda: real_graph("graphs/p2p-Gnutella08.txt"),
    "facebook_combined": lambda: real_graph("graphs/facebook_combined.txt"),
    "MIT8": lambda: real_graph("graphs/MIT8.txt.gz"),
    "ego-twitter": lambda: real_graph("graphs/ego-twitter.txt.gz"),
    "power law, 1M": lambda: power_law_graph(1_000_000, 200_000),
    "power law, 10M": lambda: power_law_graph(10_000_000, 2_000_000),
    "uniform, 1M": _uniform,
    "grid, 1M": _grid,
    "star, 1M": lambda: np.column_stack([np.zeros(1_000_000, np.int64), np.arange(1, 1_000_001)]),
}
STREAMS = {
    "as-733 stream": "streams/out.as-733.gz",
    "CollegeMsg stream": "streams/CollegeMsg.txt.gz",
    "sx-mathoverflow stream": "streams/sx-mathoverflow.txt.gz",
}


def run() -> list[Figure | str]:
    for algorithm in ALGORITHMS:
        warm(algorithm)
    figures, results = [], {}
    for name in [*GRAPHS, *STREAMS]:
        edges, timings = (
            _churned(GRAPHS[name]()) if name in GRAPHS else _replayed(integer_rows(STREAMS[name]))
        )
        afresh = median_seconds(lambda: StreamGraph.from_edges(edges), 3)  # noqa: B023
        (algorithm, size), times = max(timings.items(), key=lambda item: item[1].max())
        detail = f"{algorithm}, batch of {size:,}; afresh is {number(afresh * 1e3)} ms"
        figures.append(
            Figure(f"slowest batch, {name}", times.max() / afresh, "times afresh", at_most=3, detail=detail)
        )
        results[name] = coreness_seconds(edges, 3), timings
    worst = max(figures, key=lambda figure: figure.value)
    return [*(replace(figure, minor=figure is not worst) for figure in figures), _plot(results)]


def _churned(edges: np.ndarray) -> tuple[np.ndarray, Timings]:
    timings = {}
    for algorithm in ALGORITHMS:
        churn = Churn(edges)
        graph = StreamGraph.from_edges(churn.present, algorithm)
        for size in SIZES:
            if 10 * size <= len(edges):
                timings[algorithm, size] = _timed(
                    graph, _endless(churn, size), whole_rounds=2 if size == 1 else 1
                )
        check(graph, churn.present)
    return edges, timings


def _endless(churn: Churn, size: int) -> Iterator[Batch]:
    while True:
        yield from churn.batches(size, 2 if size == 1 else 1)


def _timed(graph: StreamGraph, batches: Iterator[Batch], whole_rounds: int) -> np.ndarray:
    times: list[float] = []
    deadline = time.perf_counter() + _SECONDS_PER_CELL
    while len(times) < _LEAST_BATCHES or time.perf_counter() < deadline:
        times.extend(seconds_each(graph.apply, [next(batches) for _ in range(whole_rounds)]))
    return np.array(times)


def _replayed(rows: np.ndarray) -> tuple[np.ndarray, Timings]:
    op = rows[:, 2].astype(np.int8) if rows.shape[1] == 4 else np.ones(len(rows), np.int8)
    events = rows[:, 0].copy(), rows[:, 1].copy(), op
    last_op = dict(zip(map(frozenset, rows[:, :2].tolist()), op.tolist(), strict=True))
    edges = np.array([list(edge) for edge, sign in last_op.items() if sign > 0 and len(edge) == 2])
    timings = {}
    for algorithm in ALGORITHMS:
        for size in (100, 1000):
            graph = StreamGraph(algorithm)
            timings[algorithm, size] = seconds_each(graph.apply, list(split(events, size)))
            check(graph, edges)
    return edges, timings


def _plot(results: dict[str, tuple[float, Timings]]) -> str:
    plot = Plot(figsize=(13, 5.5), layout="constrained")
    panels = plot.subplots(2, 5, sharex=True, sharey=True)
    for panel, name in zip(panels.flat, GRAPHS, strict=True):
        unit, timings = results[name]
        for algorithm in ALGORITHMS:
            sizes = [size for size in SIZES if (algorithm, size) in timings]
            panel.loglog(
                sizes,
                [unit * size / timings[algorithm, size].mean() for size in sizes],
                ".-",
                label=algorithm,
            )
        panel.set_title(name, fontsize=10)
        panel.grid(alpha=0.3)
    plot.supxlabel("events per batch")
    plot.supylabel("events per igraph coreness()")
    plot.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    plot.savefig(ROOT / "docs" / "images" / "workloads.png", dpi=90)
    return "![Events per unit by batch size, for each graph and algorithm](images/workloads.png)"
