"""The explorer: a page of plain HTML, CSS and JavaScript modules, and the routes that are private to it."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from streamcore.config import Config
from streamcore.service.answers import Refusal, json_answer
from streamcore.service.http import schemas
from streamcore.service.http.explorer.drawing import drawing
from streamcore.service.http.explorer.rings import overview, ring_details, timeline
from streamcore.service.http.explorer.vertex import close_up
from streamcore.service.http.inputs import one_vertex, query_vertices
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import Vertex, canonical

_MEDIA_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # The browser then refuses innerHTML and its kin, so no later change can turn an id into markup.
    "require-trusted-types-for 'script'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

_Time = Annotated[float | None, Query(allow_inf_nan=False)]
_RingId = Annotated[int | None, Query(ge=0, lt=2**63)]
_Sought = Annotated[list[str] | None, Query()]


def create_router(graph: PublishedGraph, config: Config) -> APIRouter:
    """Only what is under /v1/ needs a token, so all that tells of the graph is there."""
    router, limits = APIRouter(include_in_schema=False), config.limits
    contents = dict(_read(files(__name__) / "static"))

    def answer(name: str) -> Response:
        media_type = _MEDIA_TYPES.get(name.rpartition(".")[2], "text/plain")
        return Response(contents[name], headers=_HEADERS, media_type=media_type)

    def sought(request: Request) -> list[Vertex]:
        return list(map(canonical, query_vertices(request, limits, required=False)))

    @router.get("/")
    async def page() -> Response:
        return answer("index.html")

    @router.get("/explorer/{name:path}")
    async def asset(name: str) -> Response:
        if name not in contents:
            raise Refusal(404, "the explorer has no such file: open /")
        return answer(name)

    @router.get("/v1/drawing")
    def draw_community(
        request: Request,
        id: schemas.CommunityId,
        kind: schemas.KindParameter = "core",
        vertex: _Sought = None,
    ) -> Response:
        return json_answer(drawing(graph, kind, id, sought(request)))

    @router.get("/v1/explorer/types")
    async def list_types() -> Response:
        return json_answer([name for edge in config.messages.rules for name in edge.types if name])

    @router.get("/v1/explorer/rings")
    def list_rings(at: _Time = None, age: _Time = None) -> Response:
        return json_answer(overview(graph, at, age))

    @router.get("/v1/explorer/ring")
    def draw_ring(request: Request, id: _RingId = None, at: _Time = None, vertex: _Sought = None) -> Response:
        return json_answer(ring_details(graph, id, at, sought(request)))

    @router.get("/v1/explorer/timeline")
    def draw_timeline() -> Response:
        return json_answer(timeline(graph))

    @router.get("/v1/explorer/vertex")
    def draw_vertex(
        request: Request,
        vertex: str,
        page: schemas.LevelParameter = 0,
        at: _Time = None,
        ring: _RingId = None,
    ) -> Response:
        return json_answer(close_up(graph, one_vertex(request, limits), page, at, ring))

    return router


def _read(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _read(entry, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name, entry.read_bytes()
