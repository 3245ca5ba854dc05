"""A table with a row of numbers for each vertex, for models to learn from."""

from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.analysis.rankings import rank_gaps
from streamcore.findings.tracker import Ranking
from streamcore.graph.engine import Engine
from streamcore.kernels.runtime.jit import Int32s
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import spell
from streamcore.topology.id_columns import sorted_ids
from streamcore.topology.labels import Vertices


class FeatureInputs(NamedTuple):
    """A copy of what the table is made from. The arrays have a row for each of `vertices`."""

    vertices: Vertices
    cores: Int32s
    degrees: Int32s
    communities: Any
    """The id, vertex count and edge count of the vertex's innermost core community."""

    @classmethod
    def of(cls, engine: Engine) -> Self:
        """Call this under the engine's lock."""
        return cls(*engine.degree_table(), engine.community_table())


def feature_table(inputs: FeatureInputs, ranking: Ranking, run: Run = PLAIN_RUN) -> pa.Table:
    """The rows in the order of their ids, which are text unless all are 64-bit integers."""
    ids, order = sorted_ids(inputs.vertices, run)
    run.progress("making the table", 0, 0)
    cores, degrees = inputs.cores[order], inputs.degrees[order]
    community, size, edges = inputs.communities[order].T
    rings = [ring for ring in ranking for _ in ring.members]
    members = pa.array([spell(member) for ring in ranking for member in ring.members], pa.large_string())
    membership = pc.index_in(ids.cast(members.type), members)
    return pa.table(
        {
            "vertex": ids,
            "degree": degrees,
            "core": cores,
            "community": community,
            "community_vertices": size,
            "community_density": 2 * edges / (size * (size - 1)),
            "anomaly": np.abs(rank_gaps(cores, degrees)),
            "ring": pa.array([ring.id for ring in rings], pa.int64()).take(membership),
            "ring_score": pa.array([ring.score for ring in rings], pa.float64())
            .take(membership)
            .fill_null(0.0),
        }
    )
