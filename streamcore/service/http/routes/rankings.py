"""Routes that rank: anomalies, spreaders and the densest community."""

from typing import Literal

from fastapi import APIRouter, Response

from streamcore.analysis import rankings
from streamcore.config import Limits
from streamcore.service.answers import community_json, json_answer
from streamcore.service.http import schemas
from streamcore.service.http.inputs import page_size
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import spell

_RANKED = 10


class Spreader(schemas.RankedVertex):
    score: float


class Anomaly(Spreader):
    degree: int
    pattern: Literal["star", "lockstep"]


class Anomalies(schemas.Versioned):
    anomalies: list[Anomaly]


class Spreaders(schemas.Versioned):
    spreaders: list[Spreader]


class Densest(schemas.Versioned):
    community: schemas.Community | None


def create_router(graph: PublishedGraph, limits: Limits) -> APIRouter:
    router = APIRouter(tags=["analytics"])

    @router.get("/v1/anomalies", response_model=Anomalies)
    def anomalies(limit: schemas.LimitParameter = None) -> Response:
        """The vertices whose rank by degree is furthest from their rank by core number."""
        version, ranked = rankings.anomalies(
            graph.refresher, graph.summary.version, page_size(limit, _RANKED, limits)
        )
        rows = [row._asdict() | {"vertex": spell(row.vertex)} for row in ranked]
        return json_answer({"version": version, "anomalies": rows})

    @router.get("/v1/spreaders", response_model=Spreaders)
    def spreaders(limit: schemas.LimitParameter = None) -> Response:
        """The vertices of the innermost core, by eigenvector centrality inside it."""
        version, ranked = rankings.spreaders(
            graph.refresher, graph.summary.version, page_size(limit, _RANKED, limits)
        )
        rows = [row._asdict() | {"vertex": spell(row.vertex)} for row in ranked]
        return json_answer({"version": version, "spreaders": rows})

    @router.get("/v1/densest", response_model=Densest)
    def densest() -> Response:
        """The core community with the most edges per vertex; null in an empty graph."""
        version, community = rankings.densest(graph.refresher, graph.summary.version)
        return json_answer({"version": version, "community": community and community_json(community)})

    return router
