"""What the benchmarks share: the figure they report, the peer's unit of time and the real graphs."""

import gzip
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import igraph
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAMCORE_DATA", ROOT.parent / "shared" / "data"))


class MissingInput(Exception):
    """The benchmark cannot run here. The report says why and goes on."""


@dataclass(frozen=True)
class Figure:
    """One row of docs/performance.md."""

    measure: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    """The absolute numbers behind a ratio."""
    minor: bool = False
    """It guards the inner workings, and helps no reader decide."""

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return not (too_low or too_high)


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:.10f}".rstrip("0").rstrip(".")


def data_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingInput(f"{name} not found: set STREAMCORE_DATA to the folder of real graphs")
    return DATA / name


def integer_rows(name: str) -> np.ndarray:
    path = data_file(name)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return np.loadtxt(lines, dtype=np.int64, comments=("#", "%"))


def simple_edges(pairs: np.ndarray) -> np.ndarray:
    """Each undirected edge once, without self-loops, on vertices renumbered from 0."""
    pairs = np.sort(pairs[:, :2], axis=1)
    ids, pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], return_inverse=True)
    pairs = pairs.reshape(-1, 2)
    return np.column_stack(np.divmod(np.unique(pairs[:, 0] * len(ids) + pairs[:, 1]), len(ids)))


def real_graph(name: str) -> np.ndarray:
    return simple_edges(integer_rows(name))


def power_law_graph(edges: int, vertices: int, seed: int = 1) -> np.ndarray:
    """A Chung-Lu graph with degree exponent 2.5 and exactly `edges` edges, in random order."""
    random = np.random.default_rng(seed)
    ends = (vertices * random.random((int(edges * 1.1), 2)) ** 3).astype(np.int64)
    graph = simple_edges(random.permutation(vertices)[ends])
    return graph[random.permutation(len(graph))[:edges]]


def median_seconds(action: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def peer_graph(edges: np.ndarray) -> igraph.Graph:
    return igraph.Graph(n=int(edges.max()) + 1, edges=edges)


def coreness_seconds(edges: np.ndarray, repeats: int = 9) -> float:
    """The unit of most figures: one `igraph.Graph.coreness()` of a loaded graph."""
    return median_seconds(peer_graph(edges).coreness, repeats)
