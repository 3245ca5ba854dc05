"""Routes that answer with rings, as they are or as they were."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from streamcore.config import Limits
from streamcore.findings.tracker import Findings
from streamcore.service.answers import Refusal, json_answer
from streamcore.service.http import past, schemas
from streamcore.service.http.inputs import one_vertex, page_size
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import spell

_RINGS_SHOWN = 10
_REVISIONS_SHOWN = 1000


class Ring(BaseModel):
    """A small group with far more edges than its degrees explain. See docs/guides/rings.md."""

    id: int
    score: float
    k: int
    members: list[str]
    edge_count: int
    expected_edges: float
    first_seen: float
    last_changed: float


class Rings(schemas.Timed):
    """The rings of one refresh, best first."""

    rings: list[Ring]


class RingStep(schemas.Timed):
    """A refresh at which a ring's members or edge count changed."""

    event: Literal["found", "changed", "ended"]
    score: float
    k: int
    vertex_count: int
    edge_count: int


class OneRing(schemas.Timed):
    """A ring, with what it takes to draw it and to tell its story."""

    ring: Ring
    ended: bool
    edges: list[schemas.Edge] = Field(description="Among its members; a sample if there are over 5,000.")
    growth: list[RingStep] = Field(
        description="Its last 1,000 kept events, oldest first, also those after `at`."
    )


def create_router(graph: PublishedGraph, limits: Limits) -> APIRouter:
    """The rings' routes. None waits for the graph's lock, except for the first refresh of a new state."""
    router = APIRouter(tags=["rings"])

    def view_at(at: str | None) -> Findings:
        live = graph.require_rings()
        if at is None:
            return live.now()
        time = past.parse_time(at, "at")
        with past.reading(graph) as history:
            if not history.reaches(time) or (view := live.at(time)) is None:
                raise past.gone(history, "no refresh of the rings")
        return view

    @router.get("/v1/rings", response_model=Rings)
    def rings(
        request: Request,
        limit: schemas.LimitParameter = None,
        min_score: Annotated[float, Query(allow_inf_nan=False)] = 0,
        vertex: Annotated[str | None, Query(description="Only the ring that holds this vertex.")] = None,
        new_since: past.TimeParameter = None,
        at: past.AtParameter = None,
    ) -> Response:
        """The rings of the last refresh, best first; 10 unless `limit` says otherwise. Needs --rings."""
        size = page_size(limit, _RINGS_SHOWN, limits)
        member = None if vertex is None else one_vertex(request, limits)
        since = None if new_since is None else past.parse_time(new_since, "new_since")
        view = view_at(at)
        chosen = [ring.to_json() for ring in view.ranking.select(size, min_score, member, since)]
        return json_answer({"version": view.version, "time": view.time, "rings": chosen})

    @router.get("/v1/ring", response_model=OneRing)
    def ring(id: schemas.CommunityId, at: past.AtParameter = None) -> Response:
        """One ring by its id, with its edges and how it grew. One that has ended is given as it was last seen."""
        view, journal = view_at(at), graph.require_rings().journal
        living = view.ranking.get(id)
        if (known := (living, view.edges[id]) if living else journal.end_of(id, view.version)) is None:
            when = "now" if at is None else "at that time"
            raise Refusal(404, f"there is no ring {id} {when}, and no end of one is kept: see /v1/rings")
        found, edges = known
        members = list(map(spell, found.members))
        return json_answer(
            {
                "version": view.version,
                "time": view.time,
                "ring": found.to_json(),
                "ended": living is None,
                "edges": [(members[u], members[v]) for u, v in edges.tolist()],
                "growth": journal.growth(id, _REVISIONS_SHOWN),
            }
        )

    return router
