"""The shapes in /openapi.json. Answers are encoded without them, and tests compare the two."""

from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import BaseModel, Field

from streamcore.answers.community import KindName

MAX_NUMBER = 2**31 - 1
ANY_PARAMETERS = "x-further-parameters"
"""In the `openapi_extra` of a route that checks the names of its parameters itself."""

KindParameter = Annotated[
    KindName, Query(description="`truss` needs --truss, and `nucleus` needs --nucleus.")
]
LimitParameter = Annotated[int | None, Query(ge=1, description="Rows, up to limits.page_size.")]
CursorParameter = Annotated[str | None, Query(description="The `next` of the page before.")]
LevelParameter = Annotated[int, Query(ge=0, le=MAX_NUMBER)]
CommunityId = Annotated[int, Query(ge=0, lt=2**63)]
Edge = Annotated[list[str], Field(min_length=2, max_length=2)]
"""Not a tuple, whose `prefixItems` some validators cannot read."""


class Error(BaseModel):
    error: str = Field(description="The cause and the remedy.")


class Versioned(BaseModel):
    version: int = Field(description="The one version of the graph that this answer reflects.")


class Timed(Versioned):
    time: float | None = Field(description="The graph's time at that version; null before its first event.")


class Cores(Versioned):
    cores: dict[str, int]
    time: float | None = Field(None, description="With `at`, the graph's time at that version.")


class Truss(Versioned):
    truss: int = Field(description="0 for an absent edge, 2 for an edge in no triangle.")


class Shells(Versioned):
    shells: dict[str, int] = Field(description="The number of vertices with each core number.")


class RankedVertex(BaseModel):
    vertex: str
    core: int


class Top(Versioned):
    top: list[RankedVertex]


class Community(BaseModel):
    kind: KindName
    id: int
    k: int
    parent: int | None
    vertex_count: int
    edge_count: int
    density: float


class OneCommunity(Versioned):
    community: Community


class Communities(Versioned):
    communities: list[Community]


class Hierarchy(Communities):
    next: str | None


class Members(Versioned):
    members: list[str | Edge]
    next: str | None


class Receipt(Versioned):
    applied: int
    ignored: int


class MessagesReceipt(Receipt):
    filtered: int


class Clock(Versioned):
    time: float | None


class EventCounts(BaseModel):
    applied: int
    ignored: int
    late: int
    filtered: int
    rejected: int


class SourceStatus(BaseModel):
    connected: bool
    lag: int | None
    caught_up: bool
    stalled: bool
    positions: dict[str, int]
    problem: str | None


class Job(Versioned):
    name: str
    stage: str
    done: int
    total: int = Field(description="The items of this stage; 0 if they are not counted.")
    seconds: float
    memory_bytes: int = Field(description="What it has reserved.")


class Replica(BaseModel):
    instance: str = Field(description="Stays the same for as long as ids and versions keep their meaning.")


class Status(Versioned):
    vertices: int
    edges: int
    max_core: int
    lag: int | None = Field(description="Messages that exist and are not yet visible; null while unknown.")
    staleness_seconds: float | None = Field(
        description="Since it last had read all that there was; null until it first has."
    )
    replica: Replica
    ready: bool
    events: EventCounts = Field(description="Since this process started.")
    kinds: list[KindName]
    intake_problem: str | None
    sources: dict[str, SourceStatus]
    jobs: list[Job]


class Probe(BaseModel):
    status: Literal["alive", "ready"]


ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Error, "description": "Refused; nothing has changed."},
    "5XX": {
        "model": Error,
        "description": "Starting, stopping, too busy or behind (503), or no room for the events or query (507).",
    },
}

_ID = {"oneOf": [{"type": "string", "minLength": 1}, {"type": "integer"}]}
_EVENT = {
    "type": "object",
    "properties": {
        "op": {"enum": ["insert", "delete"], "default": "insert"},
        "u": _ID,
        "v": _ID,
        "ts": {"oneOf": [{"type": "number"}, {"type": "string", "format": "date-time"}]},
        "id": _ID,
    },
    "anyOf": [
        {"required": ["u", "v"]},
        {"required": ["op", "id"], "properties": {"op": {"const": "delete"}}},
    ],
}
_VERTICES = {"type": "array", "items": _ID}


def _body(description: str, schema: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": schema}}
    return {"requestBody": {"required": True, "description": description, "content": content}}


EVENTS_BODY = _body(
    "One event, an array of events, or one event per line.",
    {"oneOf": [_EVENT, {"type": "array", "items": _EVENT}]},
)
MESSAGES_BODY = _body(
    "One record, an array of records, or one record per line, in the form that the `messages` settings read.",
    {"oneOf": [{"type": "object"}, {"type": "array", "items": {"type": "object"}}]},
)
TIME_BODY = _body(
    "Unix time or ISO 8601.",
    {"type": "object", "properties": {"time": {"type": ["number", "string"]}}, "required": ["time"]},
)
VERTICES_BODY = _body(
    "Up to limits.query_vertices ids.",
    {"type": "object", "properties": {"vertices": _VERTICES}, "required": ["vertices"]},
)
VERTEX_PARAMETER: dict[str, Any] = {
    "parameters": [
        {
            "name": "vertex",
            "in": "query",
            "required": True,
            "schema": {"type": "array", "minItems": 1, "items": {"type": "string", "minLength": 1}},
        }
    ]
}
_AT = {
    "name": "at",
    "in": "query",
    "description": "As of this time. Needs --history.",
    "schema": {"type": "string"},
}
CORE_PARAMETERS = {"parameters": [*VERTEX_PARAMETER["parameters"], _AT]}
