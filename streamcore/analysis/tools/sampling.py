"""Answers from random samples of the edges."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from streamcore.analysis.tools.graphs import checked_ids
from streamcore.errors import InputError
from streamcore.events import INSERT, EventBatch
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.input_rows import read_input
from streamcore.kernels.peel.cliques.links import count_supports
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.runtime.jit import Int64s, kernel
from streamcore.kernels.structures.lookup import scramble
from streamcore.kernels.tools.cascade import IN, Cascade
from streamcore.kinds.inputs import PLAIN, UNCERTAIN
from streamcore.kinds.parameters import chance, whole
from streamcore.machine.runs import PLAIN_RUN
from streamcore.text.vertices import Vertex, canonical
from streamcore.topology.labels import Labels

_ROWS_AT_ONCE = 1 << 16
# Least squares in log10 over 19 public graphs of 170 to 1.3 million edges: see docs/guides/tools.md.
_INTERCEPT, _SLOPE = 0.176, 0.273


def estimate_degeneracy(edges: Iterable[Any], p: float = 0.1, seed: int = 0) -> float:
    """Guess the highest core number in one pass that keeps a share `p` of the edges (Shin et al. 2016)."""
    p = chance(zero=False)(p, "p")
    salt = int.from_bytes(blake2b(b"%d" % whole(0)(seed, "seed"), digest_size=7).digest())

    def sample(rows: Any) -> Chunk:
        labels = Labels()  # a new table each time, so that only the sample is remembered
        u, v = (
            rows[:, end] if isinstance(rows, np.ndarray) else [row[end] for row in rows] for end in (0, 1)
        )
        u, v = (np.array(labels.assign(column), np.int64) for column in (u, v))
        draws = np.empty(len(u), np.int64)
        _hash_edges(u, v, salt, draws)
        is_kept = (draws.view(np.uint64) >> 11) < p * 2**53
        return _chunk(u[is_kept], v[is_kept], 0)

    graph = read_input(map(sample, _batches(edges, 2, "(u, v)")), PLAIN, lambda rows: None)
    triangles = int(count_supports(graph.links(), "", PLAIN_RUN).sum()) // 3
    return 10**_INTERCEPT * (triangles / p / p / p) ** _SLOPE


@kernel
def _hash_edges(u: Int64s, v: Int64s, salt: int, draws: Int64s) -> None:
    for row in range(len(u)):
        draws[row] = scramble(scramble(min(u[row], v[row]) ^ salt) + max(u[row], v[row]))


def core_probabilities(
    rows: Iterable[Any], k: int, samples: int = 1000, seed: int = 0
) -> dict[Vertex, float]:
    """For each vertex of the rows (u, v, probability), the share of sampled graphs whose k-core holds it.

    Those with a share of θ or more form the (k,θ)-core (Peng et al. 2018).
    """
    k, samples = whole(0)(k, "k"), whole(1)(samples, "samples")
    random = np.random.default_rng(whole(0)(seed, "seed"))
    graph = read_input(_uncertain_chunks(rows), UNCERTAIN, lambda rows: None)
    possible = Cascade(graph.links(), k, []).place == IN
    matters = possible[graph.u] & possible[graph.v]
    u, v, chances = graph.u[matters], graph.v[matters], graph.weight[matters]
    hits = np.zeros(graph.vertex_slots)
    for _ in range(samples):
        exists = random.random(len(u)) < chances
        hits += Cascade(adjacency(u[exists], v[exists], len(hits)), k, []).place == IN
    return dict(zip(map(canonical, graph.ids.to_pylist()), (hits[1:] / samples).tolist(), strict=True))


def _uncertain_chunks(rows: Iterable[Any]) -> Iterator[Chunk]:
    done = 0
    for batch in _batches(rows, 3, "(u, v, probability)"):
        u, v, chances = list(zip(*batch, strict=False))[:3]
        for number, value in enumerate(chances, done + 1):
            if not isinstance(value, Real):
                raise InputError(f"row {number}: the probability is {value!r:.80}, which is no number")
        yield _chunk(checked_ids(u), checked_ids(v), done, np.array(chances, float))
        done += len(u)


def _chunk(u: Any, v: Any, before: int, weight: Any = None) -> Chunk:
    events = EventBatch(u=u, v=v, op=np.full(len(u), INSERT, np.int8))
    return Chunk(events, np.arange(len(u)) + before + 1, [], weight=weight, unit="row")


def _batches(rows: Any, width: int, form: str) -> Iterator[Any]:
    """Lists or arrays of rows that have `width` values or more."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.shape[1] >= width:
        yield from (rows[first : first + _ROWS_AT_ONCE] for first in range(0, len(rows), _ROWS_AT_ONCE))
        return
    if not isinstance(rows, Iterable):
        raise InputError(f"expected rows of {form}, not {rows!r:.80}")
    remaining, done = iter(rows), 0
    while batch := list(islice(remaining, _ROWS_AT_ONCE)):
        for number, row in enumerate(batch, done + 1):
            if not isinstance(row, tuple | list | np.ndarray) or len(row) < width:
                raise InputError(f"row {number} is {row!r:.80}: expected {form}")
        yield batch
        done += len(batch)
