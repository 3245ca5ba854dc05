"""A table with a row of numbers for each vertex, for models to learn from."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.analysis.rankings import rank_gaps
from streamcore.findings.tracker import Ranking
from streamcore.graph.view import GraphView, Needs
from streamcore.machine import costs
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import spell
from streamcore.topology.id_columns import sorted_ids

NEEDS = Needs("the feature table", costs.FEATURES, vertices=True)


def feature_table(view: GraphView, ranking: Ranking, run: Run = PLAIN_RUN) -> pa.Table:
    """The rows in the order of their ids, which are text unless all are 64-bit integers."""
    ids, order = sorted_ids(view.vertices.vertices, run)
    run.progress("making the table", 0, 0)
    cores, degrees = view.vertices.cores[order], view.vertices.degrees[order]
    community, size, edges = view.communities[order].T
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
