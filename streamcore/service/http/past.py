"""What the routes that look back share: times in a question, and the reasons for which the past is not there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Query

from streamcore.errors import InputError
from streamcore.formats.times import seconds
from streamcore.service.answers import Refusal
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.history.queries import History
from streamcore.text.display import spell_time
from streamcore.text.vertices import canonical

TimeParameter = Annotated[str | None, Query(description="Unix time or ISO 8601.")]
AtParameter = Annotated[str | None, Query(description="As of this Unix or ISO 8601 time. Needs --history.")]


def parse_time(text: str, name: str) -> float:
    """Unix seconds from the parameter of this name."""
    if not text:
        raise InputError(f"{name} is empty: give Unix time or ISO 8601, or leave it out")
    try:
        return seconds(text)
    except InputError as error:
        advice = ". In an address, write + as %2B" if " " in text else ""
        raise InputError(f"{name}: {error}{advice}") from None


@contextmanager
def reading(graph: PublishedGraph) -> Iterator[History]:
    """The history, with its absence and its damage as answers."""
    if graph.history is None:
        raise InputError(
            "this daemon keeps no history: start it with --history 30d (history.keep) and --data-dir"
        )
    try:
        yield graph.history
    except (StorageError, FileNotFoundError) as error:
        raise Refusal(500, f"the history cannot be read: {error}. See docs/guides/history.md") from None


def gone(history: History, what: str = "no version") -> Refusal:
    """The answer for a time before the kept history."""
    since = history.since()
    reach = (
        "nothing is kept yet"
        if since is None
        else f"the history begins at {since!r} ({spell_time(since)} UTC)"
    )
    return Refusal(410, f"{what} is kept from that time: {reach}. Ask for a later time")


def cores_at(graph: PublishedGraph, vertices: Sequence[str], at: str) -> dict[str, Any]:
    """The answer of /v1/core for a past time. This waits for the batch in hand."""
    time = parse_time(at, "at")
    with reading(graph) as history:
        with graph.hold() as engine:
            version, newest = engine.version, engine.cores_of(vertices)
        moment = history.moment(time, version)
        cores = moment and history.cores_at(moment.version, list(map(canonical, vertices)), newest)
        if moment is None or cores is None:
            raise gone(history)
    return moment._asdict() | {"cores": dict(zip(vertices, cores, strict=True))}
