"""JSON answers, and the error that becomes one with a status of its own."""

from collections.abc import Mapping
from typing import Any

import msgspec
from starlette.responses import Response

from streamcore.answers.community import Community
from streamcore.errors import StreamcoreError

_encode = msgspec.json.Encoder().encode


class Refusal(StreamcoreError):
    """A request that is turned away and changes nothing. A plain `InputError` is a 400."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def json_answer(data: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """JSON data as a response."""
    return Response(_encode(data), status, headers, "application/json")


def error_answer(status: int, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    """The one form of every error."""
    advice = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status)
    return json_answer({"error": reason.encode(errors="replace").decode()}, status, headers or advice)


def community_json(community: Community) -> dict[str, Any]:
    """A community as the routes give it."""
    return community._asdict() | {"density": community.density}
