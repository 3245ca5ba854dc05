"""Routes that answer with core and truss numbers."""

import asyncio
import re
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.formats.networks import NETWORK_FORMATS
from streamcore.graph.tables import CellTable
from streamcore.kinds import NAMES, kind_named
from streamcore.service.answers import json_answer
from streamcore.service.http import past, schemas
from streamcore.service.http.admission import POOL_THREADS
from streamcore.service.http.downloads import CHUNK_ROWS, DOWNLOAD, Download, encoded_rows, encoded_table
from streamcore.service.http.exports import features_job, network_job, numbers_job
from streamcore.service.http.inputs import (
    check_vertices,
    page_size,
    query_values,
    query_vertices,
    read_body,
    too_many_vertices,
)
from streamcore.service.pipeline.feed import Feed
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.encoding import without_byte_order_mark
from streamcore.text.vertices import spell

_TEXT_OR_COMMA = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|(,)', re.DOTALL)


class _VertexList(msgspec.Struct, forbid_unknown_fields=True):
    vertices: list[str | int]


def create_router(graph: PublishedGraph, limits: Limits, feed: Feed) -> APIRouter:
    router = APIRouter(tags=["numbers"])
    looking_back = asyncio.Semaphore(POOL_THREADS)  # admission passes this route by, as it is asynchronous

    async def cores_answer(vertices: list[str]) -> Response:
        version, cores = await graph.cores(vertices)
        return json_answer({"version": version, "cores": dict(zip(vertices, cores, strict=True))})

    def exported(name: str, version: int, format: str, body: Iterator[bytes]) -> Download:
        download = Download(graph.refresher, name, version, format, body)
        download.headers["Streamcore-Position"] = feed.position_after(version)
        return download

    @router.get("/v1/core", response_model=schemas.Cores, openapi_extra=schemas.CORE_PARAMETERS)
    async def core(request: Request) -> Response:
        """The core numbers of the given vertices. One without edges has 0."""
        vertices = query_vertices(request, limits)
        if at := query_values(request.scope["query_string"], "at"):
            async with looking_back:
                return json_answer(await run_in_threadpool(past.cores_at, graph, vertices, at[-1]))
        return await cores_answer(vertices)

    @router.post("/v1/core", response_model=schemas.Cores, openapi_extra=schemas.VERTICES_BODY)
    async def core_of_many(request: Request) -> Response:
        """The same, for more vertices than an address holds."""
        body = await read_body(request, limits)
        return await cores_answer(await run_in_threadpool(_listed_vertices, body, limits))

    @router.get("/v1/truss", response_model=schemas.Truss)
    def truss(request: Request, u: str, v: str) -> Response:
        """The truss number of the edge u-v. Needs --truss."""
        graph.require("truss")
        u, v = (query_vertices(request, limits, end)[-1] for end in "uv")
        with graph.last_version() as engine:
            version, number = engine.version, engine.edge_number("truss", u, v)
        return json_answer({"version": version, "truss": number})

    @router.get("/v1/shells", response_model=schemas.Shells)
    def shells() -> Response:
        """How many vertices have each core number."""
        with graph.hold() as engine:
            version, counts = engine.version, engine.shells()
        return json_answer({"version": version, "shells": counts})

    @router.get("/v1/top", response_model=schemas.Top)
    def top(limit: schemas.LimitParameter = None) -> Response:
        """The vertices with the highest core numbers; 10 unless `limit` says otherwise."""
        count = page_size(limit, 10, limits)
        with graph.hold() as engine:
            version, rank = engine.version, engine.capture_top(count)
        rows = [{"vertex": spell(vertex), "core": core} for vertex, core in rank()]
        return json_answer({"version": version, "top": rows})

    @router.get("/v1/export", **DOWNLOAD)
    def export(
        kind: Literal["core", "truss"] = "core",
        format: Literal["csv", "jsonl", "parquet", "graphml", "gexf"] = "csv",
        what: Literal["numbers", "features"] = "numbers",
    ) -> Response:
        """Every `vertex,core` or `u,v,truss` of one version (see `Streamcore-Version`), or the feature table."""
        refresher, version = graph.refresher, graph.summary.version
        if what == "features":
            if format in NETWORK_FORMATS:
                raise InputError(f"{format} holds the graph with its numbers: leave what out")
            if kind != "core":
                raise InputError("features have a row for each vertex: leave kind out")
            version, features = refresher.get(version, features_job(graph))
            return exported(what, version, format, encoded_table(format, features))
        if format == "parquet":
            raise InputError("format=parquet needs what=features: numbers come as csv or jsonl")
        graph.require(kind)
        if format in NETWORK_FORMATS:
            version, network = refresher.get(version, network_job(kind))
            return exported(kind, version, format, network.encoded(format))
        version, table = refresher.get(version, numbers_job(kind))
        rows = encoded_rows(format, kind_named(kind).columns, _column_chunks(table))
        return exported(kind, version, format, rows)

    @router.get("/v1/decompose", openapi_extra={schemas.ANY_PARAMETERS: True}, **DOWNLOAD)
    def decompose(
        request: Request,
        kind: Annotated[str, Query(json_schema_extra={"enum": [*NAMES]})] = "core",
        format: Literal["csv", "jsonl"] = "csv",
    ) -> Response:
        """The sorted rows of a kind that needs only plain edges. Further parameters are the kind's own."""
        from streamcore.library.decomposition import require_plain, table_job  # brings pyarrow

        chosen = kind_named(kind)
        given = {
            name: value for name, value in request.query_params.items() if name not in ("kind", "format")
        }
        require_plain(chosen, chosen.settings(given), "the daemon")
        job = table_job(chosen.name, tuple(sorted(given.items())), coded=True)
        version, table = graph.refresher.get(graph.summary.version, job)
        return exported(chosen.name, version, format, encoded_table(format, table))

    return router


def _listed_vertices(body: bytes, limits: Limits) -> list[str]:
    # Counted first, because decoding millions of ids would take far more memory than their text.
    if body.count(b",") >= limits.query_vertices:
        commas = (
            token for token in islice(_TEXT_OR_COMMA.finditer(body), 3 * limits.query_vertices) if token[1]
        )
        if next(islice(commas, limits.query_vertices - 1, None), None):
            raise too_many_vertices(limits)
    try:
        listed = msgspec.json.decode(without_byte_order_mark(body), type=_VertexList).vertices
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f'the body must be like {{"vertices": ["alice", 42]}}: {error}') from None
    vertices = list(map(spell, listed))
    check_vertices(vertices, limits)
    return vertices


def _column_chunks(table: CellTable) -> Iterator[list[list[Any]]]:
    vertices, cells, numbers = table
    for start in range(0, len(numbers), CHUNK_ROWS):
        rows = slice(start, start + CHUNK_ROWS)
        yield [*(vertices[ends].tolist() for ends in cells[rows].T), numbers[rows].tolist()]
