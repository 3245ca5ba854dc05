"""What a request carries, checked against the limits before anything is done with it."""

import asyncio
from collections.abc import Sequence
from urllib.parse import unquote_plus

from starlette.requests import ClientDisconnect, Request

from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.service.answers import Refusal
from streamcore.text.vertices import Vertex, canonical

_SILENCE_SECONDS = 30


async def read_body(request: Request, limits: Limits) -> bytes:
    """The whole body, unless it is too large or stops arriving."""
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(415, "the body has a Content-Encoding: send it uncompressed")
    announced = int(request.headers.get("content-length", 0))
    parts, size, stream = list[bytes](), 0, request.stream()
    try:
        while max(size, announced) <= limits.body_size:
            async with asyncio.timeout(_SILENCE_SECONDS):
                if (part := await anext(stream, None)) is None:
                    return b"".join(parts)
            parts.append(part)
            size += len(part)
    except (TimeoutError, ClientDisconnect):
        raise Refusal(408, "the body stopped arriving: send the request again") from None
    raise Refusal(
        413, f"the body is larger than limits.body_size, {limits.body_size:,} bytes: send it in parts"
    )


def query_values(query: bytes, name: str) -> list[str]:
    """A parameter's values. Bytes that are not UTF-8 are refused, where the framework would make another id of them."""
    prefix = name + "="
    try:
        fields = query.decode().split("&")
        return [unquote_plus(f[len(prefix) :], errors="strict") for f in fields if f.startswith(prefix)]
    except UnicodeDecodeError:
        raise InputError(f"{name} is not UTF-8: percent-encode its UTF-8 bytes") from None


def query_vertices(
    request: Request, limits: Limits, name: str = "vertex", required: bool = True
) -> list[str]:
    """The ids that the address gives under a name."""
    vertices = query_values(request.scope["query_string"], name)
    if required and not vertices:
        raise InputError(f"{name} is missing: add ?{name}=ID to the address")
    check_vertices(vertices, limits)
    return vertices


def one_vertex(request: Request, limits: Limits) -> Vertex:
    """The `vertex` of a route that is about a single one."""
    vertices = query_vertices(request, limits)
    if len(vertices) > 1:
        raise InputError(
            f"{request.scope['path']} takes one vertex, not {len(vertices):,}: ask for each in turn"
        )
    return canonical(vertices[0])


def check_vertices(vertices: Sequence[str], limits: Limits) -> None:
    """Refuse too many ids, and empty or overlong ones."""
    if len(vertices) > limits.query_vertices:
        raise too_many_vertices(limits)
    if "" in vertices:
        raise InputError("a vertex id is empty")
    if vertices and max(map(len, vertices)) > limits.id_length:
        raise InputError(f"a vertex id is longer than limits.id_length, {limits.id_length:,} characters")


def too_many_vertices(limits: Limits) -> InputError:
    return InputError(
        f"the query names more vertices than limits.query_vertices, {limits.query_vertices:,}: "
        "ask in parts, or use /v1/export"
    )


def page_size(limit: int | None, default: int, limits: Limits) -> int:
    """The rows that a request gets for its `limit`."""
    if limit is None:
        return min(default, limits.page_size)
    if limit > limits.page_size:
        raise InputError(f"limit is above limits.page_size, {limits.page_size:,}: ask for less")
    return limit
