"""Routes about one vertex: why it has its number, who its neighbours are, and how its number changed."""

import math
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from streamcore.config import Limits
from streamcore.findings.tracker import Ranking
from streamcore.service.answers import community_json, json_answer
from streamcore.service.http import past, schemas
from streamcore.service.http.inputs import one_vertex, page_size
from streamcore.service.http.pages import PAGE_ROWS, Answer, Pages
from streamcore.service.http.routes.rings import Ring
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import spell

PagedVertex = Annotated[str | None, Query(description="Needed without a cursor.")]


class Profile(schemas.Versioned):
    """One vertex's numbers and groups. One without edges has zeros and empty lists."""

    vertex: str
    core: int
    degree: int
    support: int = Field(description="Its neighbours with at least its core number.")
    communities: list[schemas.Community]
    rings: list[Ring] = Field(description="From the last refresh; empty without --rings.")
    rings_version: int | None = Field(description="The version that that refresh saw.")


class Neighbors(schemas.Versioned):
    """A page of neighbours: highest core number first, then by id."""

    neighbors: list[schemas.RankedVertex]
    next: str | None


class CoreStep(BaseModel):
    """One change of a core number."""

    version: int
    time: float
    old: int
    new: int


class CoreHistory(schemas.Versioned):
    """A page of a vertex's changes, oldest first."""

    history: list[CoreStep]
    next: str | None


def create_router(graph: PublishedGraph, limits: Limits, pages: Pages) -> APIRouter:
    """The routes."""
    router = APIRouter(tags=["vertices"])

    @router.get("/v1/vertex", response_model=Profile)
    def vertex(request: Request, vertex: str) -> Response:
        """A vertex's core number, degree, support, core communities and rings."""
        from streamcore.analysis.vertex import profile  # brings Numba

        asked, view = one_vertex(request, limits), graph.rings.now() if graph.rings else None
        with graph.last_version() as engine:
            version, found = engine.version, profile(engine, asked, view.ranking if view else Ranking())
        spelled = {
            "vertex": spell(found.vertex),
            "communities": list(map(community_json, found.communities)),
            "rings": [ring.to_json() for ring in found.rings],
            "rings_version": view.version if view else None,
        }
        return json_answer({"version": version} | found._asdict() | spelled)

    @router.get("/v1/neighbors", response_model=Neighbors)
    def neighbors(
        request: Request,
        vertex: PagedVertex = None,
        min_k: schemas.LevelParameter = 0,
        limit: schemas.LimitParameter = None,
        cursor: schemas.CursorParameter = None,
    ) -> Response:
        """A vertex's neighbours with their core numbers, highest first, in pages of one version."""
        from streamcore.analysis.vertex import neighbors

        size = page_size(limit, PAGE_ROWS, limits)
        if cursor:
            return pages.resume("neighbors", cursor, size)
        asked = one_vertex(request, limits)
        with graph.last_version() as engine:
            version, found = engine.version, neighbors(engine, asked, min_k)

        def rows(at: slice) -> list[Any]:
            return [{"vertex": spell(neighbor), "core": core} for neighbor, core in found[at]]

        query = ("neighbors", asked, min_k)
        answer = pages.find(query, version) or Answer(query, version, len(found), rows)
        return pages.page(answer, size)

    @router.get("/v1/history", response_model=CoreHistory)
    def history(
        request: Request,
        vertex: PagedVertex = None,
        since: past.TimeParameter = None,
        until: past.TimeParameter = None,
        limit: schemas.LimitParameter = None,
        cursor: schemas.CursorParameter = None,
    ) -> Response:
        """The kept changes of a vertex's core number, oldest first, in pages. Needs --history."""
        size = page_size(limit, PAGE_ROWS, limits)
        if cursor:
            return pages.resume("history", cursor, size)
        asked = one_vertex(request, limits)
        start = -math.inf if since is None else past.parse_time(since, "since")
        end = math.inf if until is None else past.parse_time(until, "until")
        with past.reading(graph) as kept:
            version = graph.summary.version  # a version is in the history before it is in the summary
            steps = kept.core_steps(asked, start, end, version)

        def rows(at: slice) -> list[Any]:
            return [dict(zip(steps.dtype.names or (), step, strict=True)) for step in steps[at].tolist()]

        return pages.page(Answer(("history",), version, len(steps), rows), size)

    return router
