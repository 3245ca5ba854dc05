"""The refresher's jobs behind /v1/export. Their imports wait, since those bring Numba and pyarrow."""

from dataclasses import replace
from typing import TYPE_CHECKING

from streamcore.findings.tracker import Findings
from streamcore.formats.networks import Network
from streamcore.graph.refresher import Job
from streamcore.graph.tables import CellTable
from streamcore.graph.view import GraphView, Needs
from streamcore.machine import costs
from streamcore.machine.runs import Run
from streamcore.service.pipeline.published import PublishedGraph

if TYPE_CHECKING:
    import pyarrow as pa


def numbers_job(kind: str) -> Job[CellTable]:
    """Every cell of a live kind, with its number."""
    cost = costs.CORE_ROWS if kind == "core" else costs.CELL_ROWS
    return Job("export", Needs("the export", cost, cells=kind), _cells, keep=False)


def network_job(kind: str) -> Job[Network]:
    """The whole graph with its core numbers, and with those of the kind."""
    from streamcore.analysis.networks import network_needs, whole_network

    return Job("export", network_needs(kind), whole_network, (kind,), keep=False)


def features_job(graph: PublishedGraph) -> "Job[pa.Table]":
    """The feature table. Every column is of one version, so rings are found anew if the graph has moved on."""
    from streamcore.analysis import features

    return Job("features", replace(features.NEEDS, edges=True, beside=graph.findings), _features)


def _cells(view: GraphView, run: Run) -> CellTable:
    return view.cells()


def _features(view: GraphView, run: Run) -> "pa.Table":
    from streamcore.analysis.features import feature_table
    from streamcore.findings.refresh import refresh

    found: Findings = view.beside
    if found.version == view.version:
        view.skip_edges()
    else:
        view.require(costs.FEATURES_AND_RINGS)
        found = refresh(view, found, run)
    return feature_table(view, found.ranking, run)
