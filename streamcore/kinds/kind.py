"""What a kind of decomposition declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from streamcore.communities.index import Cliques
from streamcore.errors import InputError
from streamcore.formats.files.base.reading import Attributes
from streamcore.kinds.inputs import PLAIN, Input
from streamcore.kinds.parameters import Parameter
from streamcore.kinds.results import Numbers, Rows
from streamcore.kinds.upkeep.contract import Refresh, Upkeep
from streamcore.machine.locks import FairLock
from streamcore.machine.runs import Run
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.input_graph import InputGraph
from streamcore.topology.vertex_set import VertexSet

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Kind:
    """One entry of the registry."""

    name: str
    summary: str
    columns: tuple[str, ...]
    compute: Callable[..., Numbers | Rows]
    """Takes the `InputGraph`, a `Run` and the parameters by name."""
    cost: str
    """Of time, in n vertices, m edges, the highest degree d and the highest core number δ."""
    needs: Input = PLAIN
    parameters: tuple[Parameter, ...] = ()
    needs_for: Callable[[Settings], Input] | None = None
    """For a kind whose input depends on its parameters."""
    check: Callable[[Settings], None] = lambda settings: None
    """Refuses parameters that do not go together."""
    unranked: Callable[[Settings], str | None] = lambda settings: None
    """Why there is not one number for each vertex or edge, if there is not. `compute` then gives `Rows`."""
    forecast: Callable[[InputGraph, Settings], str | None] = lambda graph, settings: None
    """For a kind whose cost can be quadratic or worse: what it will be on this graph."""
    bytes_per_edge: int = 128
    """The peak of memory, measured and rounded up. What grows faster than the edges, `compute` asks for itself."""
    cliques: Cliques | None = None
    """For a kind that peels cliques. Its communities can be served."""
    upkeep: Callable[[VertexSet, FairLock], Upkeep] | None = None
    """For a kind that can follow each batch's changes of the edges."""
    refresh: Callable[[], Refresh] | None = None
    """For a kind whose communities can be recomputed only where the graph changed."""

    def settings(self, given: Settings) -> dict[str, Any]:
        """Every parameter's value, checked."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in given.keys() - known:
            raise InputError(
                f"the kind {self.name} has no parameter {name!r:.80}: it takes {', '.join(known) or 'none'}"
            )
        settings = {
            name: parameter.default if given.get(name) is None else parameter.read(given[name], name)
            for name, parameter in known.items()
        }
        self.check(settings)
        return settings

    def input(self, settings: Settings) -> Input:
        """The edges that the kind reads with these settings."""
        return self.needs_for(settings) if self.needs_for else self.needs

    def attributes(self, settings: Settings, warn: Callable[[str], None], **named: Any) -> Attributes:
        """What to ask a reader for, given the columns `named` as weight, layer and time."""
        needs = self.input(settings)
        for what, column in named.items():
            if column is not None and not needs.reads(what):
                warn(f"the kind {self.name} takes {needs.name} edges: the {what} makes no difference")
        return Attributes(**named, own_weight=needs.reads("weight"), two_sided=needs.ends == "two-sided")


def clique_kind(cliques: Cliques, summary: str, number: str | None = None, **abilities: Any) -> Kind:
    """The kind that peels r-cliques by the s-cliques that hold them."""

    def compute(graph: InputGraph, run: Run) -> Numbers:
        if cliques.s == 2:  # cores take one pass, which reports nothing
            run.progress("peeling", 0, len(graph.ids))
        return Numbers(
            peel_graph(graph.simple(), cliques.r, cliques.s, run), lambda level: level + cliques.k_offset
        )

    ends = ["vertex"] if cliques.r == 1 else "uvwx"[: cliques.r]
    cost = f"O(m{('', ' δ', ' δ²', ' δ³')[cliques.s - 2]})"
    columns = (*ends, number or cliques.kind)
    return Kind(cliques.kind, summary, columns, compute, cost, cliques=cliques, **abilities)
