"""The HTTP application: its routes, its errors, and the gate that every request passes first."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from inspect import iscoroutinefunction
from itertools import chain
from typing import Any

from anyio.to_thread import current_default_thread_limiter
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.responses import StreamingResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamcore import __version__
from streamcore.errors import InputError
from streamcore.graph.refresher import Abandoned
from streamcore.machine.memory import TooLargeError
from streamcore.service.answers import Refusal, error_answer, json_answer
from streamcore.service.http import schemas
from streamcore.service.http.access import Access
from streamcore.service.http.admission import Admission
from streamcore.service.http.conditions import PARAMETERS, Conditions
from streamcore.service.metrics import Metrics, Status

_STARTING = "the daemon is starting: it is restoring its state or compiling its kernels. Wait for /-/ready"
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_EXPECTED = (Refusal, InputError, Abandoned, TooLargeError, RequestValidationError, HTTPException)
_CLIENT_GONE = 499  # as proxies log it. Only the metrics see it, and not as a failure of the daemon


class Gate:
    """Checks access, parameter names and conditions, admits queries once the graph is there, and times answers."""

    def __init__(
        self,
        routers: Sequence[APIRouter],
        access: Access,
        started: Callable[[], bool],
        versions: Callable[[], object],
        conditions: Conditions,
        metrics: Metrics,
    ) -> None:
        self._app: ASGIApp = _create_app(routers)
        self._access, self._started, self._metrics = access, started, metrics
        self._conditions = conditions
        admission = Admission(self._app, versions)
        self._reads: set[tuple[str, str]] = set()
        self._parameters: dict[tuple[str, str], list[str]] = {}
        self._queries: dict[tuple[str, str], ASGIApp] = {}
        for route in chain.from_iterable(router.routes for router in routers):
            if isinstance(route, APIRoute) and route.path.startswith("/v1/"):
                (method,) = route.methods or {"GET"}
                if _is_query(method, route.path):
                    self._reads.add((method, route.path))
                if schemas.ANY_PARAMETERS not in (route.openapi_extra or {}):
                    self._parameters[method, route.path] = _parameter_names(route)
                if method == "GET" and not iscoroutinefunction(route.endpoint):
                    streams = route.response_class is StreamingResponse
                    self._queries[method, route.path] = admission.download if streams else admission.query

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        arrived = time.perf_counter()
        if scope["method"] == "HEAD" and scope["path"].startswith("/-/"):
            scope = {**scope, "method": "GET"}  # for load balancers; the server leaves the body out
        asked = scope["method"], scope["path"]
        query, mark = self._queries.get(asked), None

        async def send_timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                trust = self._conditions.headers(mark or self._conditions.newest())
                message["headers"] = [*message["headers"], *trust]
                if _NO_SNIFFING not in message["headers"]:
                    message["headers"].append(_NO_SNIFFING)
                route = (
                    scope["path"] if asked in self._reads else getattr(scope.get("route"), "path", "other")
                )
                self._metrics.request(route, message["status"], time.perf_counter() - arrived)
            await send(message)

        try:
            self._access.check(scope["method"], scope["path"], dict(scope["headers"]))
            self._check_parameters(scope)
            if not self._started() and scope["path"].startswith("/v1/"):
                raise Refusal(503, _STARTING)
            if asked in self._reads:
                mark, scope["query_string"] = await self._conditions.meet(
                    scope["path"], scope["query_string"]
                )
            if query:
                # Admission bounds the queries' threads. A full pool would hold up metrics and writes.
                current_default_thread_limiter().total_tokens = math.inf
            await (query or self._app)(scope, receive, send_timed)
        except (Refusal, InputError, Abandoned) as error:
            answer = await _explain(Request(scope), error)
            await answer(scope, receive, send_timed)

    def _check_parameters(self, scope: Scope) -> None:
        """The framework would pass over a misspelt filter, and answer another question than was asked."""
        known = self._parameters.get((scope["method"], scope["path"]))
        if known is None:
            return
        for field in scope["query_string"].decode("latin-1").split("&"):
            if field and (name := field.partition("=")[0]) not in known:
                if name in PARAMETERS and _is_query(scope["method"], scope["path"]):
                    continue
                route, takes = f"{scope['method']} {scope['path']}", ", ".join(known) or "none"
                raise Refusal(400, f"{route} has no parameter {name!r:.80}: it takes {takes}")


def _is_query(method: str, path: str) -> bool:
    return path.startswith("/v1/") and (method == "GET" or path == "/v1/core")


def _parameter_names(route: APIRoute) -> list[str]:
    read_by_hand = (route.openapi_extra or {}).get("parameters", [])
    return [p["name"] for p in read_by_hand] + [p.alias for p in route.dependant.query_params]


def _create_app(routers: Sequence[APIRouter]) -> FastAPI:
    app = FastAPI(
        title="streamcore",
        version=__version__,
        summary="Exact, live core numbers, trusses and nuclei of a changing graph.",
        docs_url=None,  # those pages load scripts from elsewhere
        redoc_url=None,
        redirect_slashes=False,
        responses=schemas.ERRORS,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys((*_EXPECTED, Exception), _explain),
    )
    for router in routers:
        app.include_router(router)
    describe = app.openapi

    @cache
    def describe_with_gate() -> dict[str, Any]:
        """Add what the gate takes before any route sees it."""
        schema = describe()
        for path, operations in schema["paths"].items():
            for method, operation in operations.items():
                if _is_query(method.upper(), path):
                    operation["parameters"] = [*operation.get("parameters", ()), *_described_conditions()]
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return schema | {"security": [{"token": []}, {}]}

    app.openapi = describe_with_gate  # type: ignore[method-assign]
    return app


def _described_conditions() -> Iterator[dict[str, Any]]:
    for name, description in PARAMETERS.items():
        shape = {"type": "array", "items": {"type": "string"}} if name == "min_offset" else {"type": "string"}
        yield {"name": name, "in": "query", "description": description, "schema": shape}


def liveness_router() -> APIRouter:
    """The probe that answers before anything else is there."""
    router = APIRouter(tags=["operations"])

    @router.get("/-/healthy", response_model=schemas.Probe)
    async def healthy() -> Response:
        """200 from the moment the process listens."""
        return json_answer({"status": "alive"})

    return router


def operations_router(status: Callable[[], Status], metrics: Metrics) -> APIRouter:
    """Readiness, the status and the metrics. None of them waits for the graph's lock."""
    router = APIRouter(tags=["operations"])

    @router.get("/-/ready", response_model=schemas.Probe)
    async def ready() -> Response:
        """200 once the state is restored, the kernels are compiled and every source has caught up."""
        now = status()
        if now["ready"]:
            return json_answer({"status": "ready"})
        behind = " and ".join(name for name, source in now["sources"].items() if not source["caught_up"])
        if not now["started"]:
            return error_answer(503, _STARTING)
        return error_answer(503, f"catching up with {behind}: see /v1/status" if behind else "stopping")

    @router.get("/v1/status", response_model=schemas.Status, name="status")
    async def show_status() -> Response:
        """The graph's size, event counts, and the state of sources, sinks and storage."""
        return json_answer(status())

    @router.get(
        "/metrics", name="metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
    )
    def show_metrics() -> Response:
        """Prometheus metrics."""
        return Response(metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return error_answer(error.status, str(error))
    if isinstance(error, InputError):
        return error_answer(400, str(error))
    if isinstance(error, Abandoned):
        return error_answer(_CLIENT_GONE, str(error))
    if isinstance(error, TooLargeError):
        return error_answer(507, str(error))
    if isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        name = problem["loc"][1]
        if problem["type"] == "missing":
            return error_answer(400, f"{name} is missing: add {name}=ID to the address")
        return error_answer(400, f"{name}: {problem['msg'].replace('Input ', '', 1)}")
    if isinstance(error, HTTPException):
        reason = f"{error.detail}: {request.method} {request.scope['path']}. /openapi.json lists the routes"
        return error_answer(error.status_code, reason, error.headers)
    return error_answer(500, "the daemon failed to answer: see its log")
