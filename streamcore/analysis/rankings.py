"""Rankings that follow from core numbers: anomalies, spreaders and the densest community.

The first two are Core-A and Core-S of Shin, Eliassi-Rad and Faloutsos (ICDM 2016). The long steps are NumPy
calls that release the interpreter lock, so that ingest goes on beside them.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import Community
from streamcore.errors import InputError
from streamcore.graph.refresher import Job, Refresher
from streamcore.graph.tables import VertexTable
from streamcore.graph.view import GraphView, Needs
from streamcore.machine import costs
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import Vertex

if TYPE_CHECKING:
    from streamcore.topology.labels import Vertices

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000
"""Real cores need a few dozen. Only a very long chain or a large lattice uses them all."""


class Anomaly(NamedTuple):
    """A vertex whose degree and core number disagree, and by how much."""

    vertex: Vertex
    score: float
    core: int
    degree: int
    pattern: Literal["star", "lockstep"]
    """`star`: many neighbours for its core number. `lockstep`: few, and nearly all in its own dense group."""


class Spreader(NamedTuple):
    """A vertex of the innermost core, and its centrality there."""

    vertex: Vertex
    score: float
    core: int


def anomalies(refresher: Refresher, version: int, limit: int) -> tuple[int, list[Anomaly]]:
    """The vertices whose log rank by degree is furthest from their log rank by core number."""
    job = Job("anomalies", Needs("finding anomalies", costs.ANOMALIES, vertices=True), _anomalies)
    version, ((vertices, cores, degrees), gaps) = refresher.get(version, job)
    return version, [
        Anomaly(vertex, score, int(cores[row]), int(degrees[row]), "star" if gaps[row] > 0 else "lockstep")
        for vertex, score, row in _best(vertices, np.abs(gaps), min(limit, int(np.count_nonzero(gaps))))
    ]


def spreaders(refresher: Refresher, version: int, limit: int) -> tuple[int, list[Spreader]]:
    """The vertices of the innermost core, by eigenvector centrality inside it."""
    needs = Needs("finding spreaders", costs.SPREADERS, edges=True, innermost=True)
    version, (vertices, scores, core) = refresher.get(version, Job("spreaders", needs, _spreaders))
    return version, [Spreader(vertex, score, core) for vertex, score, _ in _best(vertices, scores, limit)]


def densest(refresher: Refresher, version: int) -> tuple[int, Community | None]:
    """The core community with the most edges per vertex, or None in an empty graph."""
    needs = Needs("finding the densest community", costs.DENSEST, hierarchy=True)
    return refresher.get(version, Job("densest", needs, _densest))


def rank_gaps(cores: Integers, degrees: Integers) -> Floats:
    """log(rank by core number, then degree) - log(rank by degree). Rank 1 is the highest."""
    by_core = cores.astype(np.int64) << 32 | degrees
    return np.log(_ranks(by_core)) - np.log(_ranks(degrees))


def _ranks(values: Integers) -> Floats:
    """Equal values share the mean of their ranks."""
    distinct, counts = np.unique(values, return_counts=True)
    higher = len(values) - np.cumsum(counts)
    return (higher + (counts + 1) / 2)[np.searchsorted(distinct, values)]


def eigenvector_centrality(u: Integers, v: Integers, run: Run = PLAIN_RUN) -> Floats:
    """The adjacency matrix's leading eigenvector, of length 1. Every vertex from 0 up must have an edge.

    This is the limit of power iteration from equal scores, reached sooner: each step takes the best vector in
    the span of the scores, their residual and the step before (Knyazev's LOBPCG).
    """
    tails = np.concatenate([u, v])
    neighbours = np.concatenate([v, u])[np.argsort(tails, kind="stable")]
    degrees = np.bincount(tails)
    starts = np.cumsum(degrees) - degrees

    def sum_over_neighbours(values: Floats) -> Floats:
        return np.add.reduceat(values.take(neighbours), starts)

    scores = np.full(len(degrees), len(degrees) ** -0.5)
    sums = sum_over_neighbours(scores)
    last_step: list[Floats] = []
    for iteration in range(MAX_ITERATIONS):
        run.progress("iterating", iteration, MAX_ITERATIONS)
        eigenvalue = scores @ sums
        residual = sums - eigenvalue * scores
        if np.linalg.norm(residual) <= TOLERANCE * eigenvalue:
            break
        basis = np.linalg.qr(np.column_stack([scores, residual, *last_step])).Q.T
        images = np.array([sum_over_neighbours(direction) for direction in basis])
        weights = np.linalg.eigh(basis @ images.T).eigenvectors[:, -1]
        scores, sums, last_step = weights @ basis, weights @ images, [weights[1:] @ basis[1:]]
    return np.abs(scores)


def _anomalies(view: GraphView, run: Run) -> tuple[VertexTable, Floats]:
    return view.vertices, rank_gaps(view.vertices.cores, view.vertices.degrees)


def _spreaders(view: GraphView, run: Run) -> tuple["Vertices", Floats, int]:
    vertices, ends = view.edges(run)
    scores = eigenvector_centrality(ends[:, 0], ends[:, 1], run) if view.max_core else np.empty(0)
    # Rounding lets vertices in symmetric places tie, and so rank by id.
    return vertices, scores.round(8), view.max_core


def _densest(view: GraphView, run: Run) -> Community | None:
    ids, k, _, vertices, edges = view.hierarchy.rows.T
    return view.hierarchy[int(np.lexsort((-ids, k, edges / vertices))[-1])] if len(ids) else None


def _best(vertices: "Vertices", scores: Floats, limit: int) -> list[tuple[Vertex, float, int]]:
    """`(vertex, score, row)` for the highest scores. Ties go by id, whatever order the rows are in."""
    from streamcore.topology.id_columns import best_rows  # brings Numba

    if limit < 0:
        raise InputError(f"limit must be 0 or more, not {limit}")
    rows = best_rows(vertices, scores, limit)
    return list(zip(vertices[rows].tolist(), scores[rows].tolist(), rows, strict=True))
