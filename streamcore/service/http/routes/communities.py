"""Routes that answer with communities and their members."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from streamcore.answers.community import Community
from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.machine import costs
from streamcore.machine.memory import Allowance
from streamcore.service.answers import Refusal, community_json, json_answer
from streamcore.service.http import schemas
from streamcore.service.http.inputs import page_size, query_vertices
from streamcore.service.http.pages import PAGE_ROWS, Answer, Pages
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.display import some_ids
from streamcore.text.vertices import spell

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.topology.labels import Vertices

_FEW_MEMBERS = 10_000  # for which asking the system would cost more than the copy


def create_router(graph: PublishedGraph, limits: Limits, pages: Pages) -> APIRouter:
    router = APIRouter(tags=["communities"])

    @router.get("/v1/hierarchy", response_model=schemas.Hierarchy)
    def hierarchy(
        kind: schemas.KindParameter = "core",
        min_k: schemas.LevelParameter = 0,
        min_vertices: schemas.LevelParameter = 0,
        limit: schemas.LimitParameter = None,
        cursor: schemas.CursorParameter = None,
    ) -> Response:
        """Every community, parents first, in pages of one version."""
        size = page_size(limit, PAGE_ROWS, limits)
        if cursor:
            return pages.resume("hierarchy", cursor, size)
        query = ("hierarchy", kind, min_k, min_vertices)
        with graph.index(kind) as index:
            if (answer := pages.find(query, index.version)) is None:
                forest = index.hierarchy(min_k, min_vertices)
                answer = Answer(
                    query, index.version, len(forest), lambda at: [*map(community_json, forest[at])]
                )
        return pages.page(answer, size)

    @router.get("/v1/communities", response_model=schemas.Communities, openapi_extra=schemas.VERTEX_PARAMETER)
    def communities(
        request: Request,
        kind: schemas.KindParameter = "core",
        k: Annotated[str, Query(description="A level, `max` or `any`.")] = "max",
    ) -> Response:
        """The communities that hold all the given vertices."""
        vertices, level = query_vertices(request, limits), _level(k)
        with graph.index(kind, briefly=True) as index:
            version, found = index.version, index.search(vertices, level)
        return json_answer({"version": version, "communities": [*map(community_json, found)]})

    @router.get("/v1/community", response_model=schemas.OneCommunity)
    def community(id: schemas.CommunityId, kind: schemas.KindParameter = "core") -> Response:
        """One community by its id, as the change feed names it."""
        with graph.index(kind, briefly=True) as index:
            version, found = index.version, _existing(index, id)
        return json_answer({"version": version, "community": community_json(found)})

    @router.get("/v1/members", response_model=schemas.Members)
    def members(
        request: Request,
        id: Annotated[int | None, Query(ge=0, lt=2**63, description="Or else `vertex`, or a cursor.")] = None,
        kind: schemas.KindParameter = "core",
        what: Literal["vertices", "edges"] = "vertices",
        limit: schemas.LimitParameter = None,
        cursor: schemas.CursorParameter = None,
        vertex: Annotated[list[str] | None, Query(description="The community that holds these.")] = None,
        k: Annotated[str | None, Query(description="With `vertex`: a level, or `max`, the default.")] = None,
    ) -> Response:
        """A community's vertices, or its edges as pairs, in pages of one version."""
        size = page_size(limit, PAGE_ROWS, limits)
        if cursor:
            return pages.resume("members", cursor, size)
        vertices = query_vertices(request, limits, required=False)
        if id is None and not vertices:
            raise InputError(
                "id is missing: give a community's id, from /v1/hierarchy or /v1/communities, or a vertex of it"
            )
        if id is not None and (vertices or k is not None):
            raise InputError("id names the community already: give either id, or vertex and k")
        with graph.index(kind) as index:
            if id is None:
                id = _holding(index, vertices, "max" if k is None else k).id
            query = ("members", kind, id, what)
            if (answer := pages.find(query, index.version)) is None:
                found = _existing(index, id)
                count = found.vertex_count if (kind, what) == ("core", "vertices") else found.edge_count
                if count > _FEW_MEMBERS:
                    Allowance().require(count * costs.MEMBER, f"community {id}", f"a copy of its {what}")
                columns = (index.members(id),) if what == "vertices" else index.member_edges(id)
                answer = Answer(query, index.version, len(columns[0]), lambda at: _member_rows(columns, at))
        return pages.page(answer, size)

    return router


def _level(k: str) -> int | str:
    if k in ("max", "any"):
        return k
    if k.isascii() and k.isdecimal() and len(k) < 10:
        return int(k)
    raise InputError("k must be a whole number, max or any")


def _holding(index: "CommunityIndex", vertices: list[str], k: str) -> Community:
    """The one community of the vertices. To choose among several by id would make replicas disagree."""
    if k == "any":
        raise InputError("k=any names several communities: give a whole number or max")
    found, named = index.search(vertices, _level(k)), some_ids(vertices, 3)
    if not found:
        raise Refusal(
            404, f"no {index.kind} community holds {named} at k={k}: see /v1/communities with k=any"
        )
    if len(found) > 1:
        raise InputError(
            f"{len(found):,} {index.kind} communities hold {named} at k={k}: add another vertex of the one "
            "that you mean, or give its id from /v1/communities"
        )
    return found[0]


def _existing(index: "CommunityIndex", id: int) -> Community:
    try:
        return index.get(id)
    except InputError as error:
        raise Refusal(404, str(error)) from None


def _member_rows(columns: "tuple[Vertices, ...]", rows: slice) -> list[Any]:
    spelled = [map(spell, column[rows].tolist()) for column in columns]
    return list(spelled[0] if len(spelled) == 1 else zip(*spelled, strict=True))
