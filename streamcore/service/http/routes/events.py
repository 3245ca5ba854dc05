"""The routes by which events come in, and the one by which changes go out."""

import asyncio
from concurrent.futures import Future
from contextlib import nullcontext
from typing import Annotated

import msgspec
from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from streamcore.config import Config
from streamcore.errors import InputError
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.times import seconds
from streamcore.formats.values import Decoded
from streamcore.service.answers import Refusal, json_answer
from streamcore.service.http import schemas
from streamcore.service.http.inputs import query_vertices, read_body
from streamcore.service.metrics import Metrics
from streamcore.service.pipeline.feed import Feed, Subscription
from streamcore.service.pipeline.feed_frames import ChangeType, Filter
from streamcore.service.pipeline.intake import Intake, Receipt
from streamcore.service.pipeline.pipeline import BadEvent
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import canonical

_WRITES_AT_ONCE = 32
"""Bodies in memory. Further requests wait unread."""
_SMALL_BODY = 16_384
"""Bytes that take less time to decode than to hand to a thread."""


class _Time(msgspec.Struct):
    time: float | str


class _ChangeStream(StreamingResponse):
    def __init__(self, feed: Feed, subscription: Subscription) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(feed.stream(subscription), headers=headers, media_type="text/event-stream")
        self._feed, self._subscription = feed, subscription

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._feed.unsubscribe(self._subscription)


def create_router(
    graph: PublishedGraph, config: Config, intake: Intake, feed: Feed, metrics: Metrics
) -> APIRouter:
    router, limits = APIRouter(tags=["events"]), config.limits
    own_form, users_form = MessageDecoder(None, limits), MessageDecoder(config.messages, limits)
    writes = asyncio.Semaphore(_WRITES_AT_ONCE)
    in_turn = asyncio.Lock()

    async def submit(body: bytes, decoder: MessageDecoder) -> tuple[Decoded, Future[Receipt]]:
        if decoder is own_form and len(body) < _SMALL_BODY:
            decoded = decoder.decode_request(body)
        else:  # a mapping may make many edges of a few bytes, or wait for the schema registry
            decoded = await run_in_threadpool(decoder.decode_request, body)
        return decoded, intake.submit(decoded.events, len(decoded.filtered))

    async def commit(request: Request, decoder: MessageDecoder) -> tuple[Receipt, int]:
        """The receipt, and the number of filtered records."""
        try:
            async with writes:
                body = await read_body(request, limits)
                async with in_turn if decoder.learns else nullcontext():
                    decoded, reply = await submit(body, decoder)
                try:
                    return await asyncio.wrap_future(reply), len(decoded.filtered)
                except BadEvent as error:
                    record = int(decoded.origins[error.row])
                    line = await run_in_threadpool(decoder.line_of, body, record)
                    raise InputError(f"line {line}, event {record + 1}: {error.reason}") from None
        except ConnectionError as error:
            raise Refusal(503, str(error)) from None
        except (InputError, Refusal) as error:
            if isinstance(error, InputError) or error.status == 413:
                metrics.reject(1)
            raise

    @router.post("/v1/events", response_model=schemas.Receipt, openapi_extra=schemas.EVENTS_BODY)
    async def events(request: Request) -> Response:
        """Apply the events as one batch, and answer once it is visible and durable. A bad one refuses all."""
        receipt, _ = await commit(request, own_form)
        return json_answer(receipt._asdict())

    @router.post("/v1/messages", response_model=schemas.MessagesReceipt, openapi_extra=schemas.MESSAGES_BODY)
    async def messages(request: Request) -> Response:
        """The same for your own records, which the `messages` settings turn into events."""
        receipt, filtered = await commit(request, users_form)
        return json_answer(receipt._asdict() | {"filtered": filtered})

    @router.post("/v1/window/rewind", response_model=schemas.Clock, openapi_extra=schemas.TIME_BODY)
    async def rewind(request: Request) -> Response:
        """Set the window's clock back, after an event from the future moved it. Answers with the clock."""
        async with writes:
            try:
                time = msgspec.json.decode(await read_body(request, limits), type=_Time).time
            except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                raise InputError(f'send a time, as in {{"time": "2026-03-01T12:00:00Z"}}: {error}') from None
            receipt = await asyncio.wrap_future(intake.submit(graph.live.rewind(seconds(time))))
        return json_answer({"version": receipt.version, "time": graph.live.clock})

    @router.get(
        "/v1/changes", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}}
    )
    async def changes(
        request: Request,
        min_k: schemas.LevelParameter = 0,
        vertex: Annotated[list[str] | None, Query(description="Only these vertices and their edges.")] = None,
        type: Annotated[list[ChangeType] | None, Query(description="Only these types of change.")] = None,
        since: Annotated[int | None, Query(ge=0, description="Start after this version.")] = None,
        replay: Annotated[int, Query(ge=0, description="Start up to this many batches back.")] = 0,
        times: Annotated[bool, Query(description="Give each change the graph's `time`.")] = False,
        last_event_id: Annotated[str | None, Header(description="Start after this event.")] = None,
    ) -> Response:
        """Server-sent events: changes of core and truss numbers, communities that begin and end, and rings."""
        vertices = query_vertices(request, limits, required=False)
        wanted = Filter(min_k=min_k, vertices=frozenset(map(canonical, vertices)), times=times)
        if type:
            wanted = wanted._replace(types=frozenset(type))
            if "truss" in type:
                graph.require("truss")
            if "ring" in type:
                graph.require_rings()
            if "community" in type and vertex:
                raise InputError("a community event names no vertices: drop either vertex or type=community")
        return _ChangeStream(feed, await feed.subscribe(wanted, last_event_id, since, replay))

    return router
