"""What the connectors' readers share: Kafka Connect's wrapper, and the events of a row that was written."""

from typing import Any

from streamcore.events import DELETE
from streamcore.formats.messages.mapping import Mapping, NoEnds, inserts, stretches
from streamcore.formats.values import Made, opened


def unwrapped(document: Any) -> Any:
    """The payload of Kafka Connect's {schema, payload} wrapper, if there is one."""
    if type(document) is dict and "payload" in document and document.keys() <= {"schema", "payload"}:
        return document["payload"]
    return document


def written(
    mapping: Mapping, row: Any, time: float, edge_id: str | None, may_lack_ends: bool = False
) -> Made:
    """The events that make `edge_id` name the row's edges. A row that has none loses those it had."""
    try:
        edges = mapping.edges(row) if mapping.admits(row) else []
        filtered = not edges
    except NoEnds:
        # A null column is data, but one that is not there at all is most likely misspelt.
        if not may_lack_ends and not any(_has(row, rule.u) and _has(row, rule.v) for rule in mapping.rules):
            raise
        edges, filtered = [], False
    if edges or edge_id is None:
        return Made(inserts(edges, time, edge_id), filtered)
    return Made([(None, None, DELETE, time, edge_id)], filtered)


def _has(row: Any, path: str) -> bool:
    """Whether the path is there, or leads into a null, an empty array or JSON, whose fields come and go."""
    if type(row) is str:
        return opened(row, path) is not row
    path = stretches(path)[0]
    if type(row) is dict and path in row:
        return True
    step, _, rest = path.partition(".")
    if type(row) is list and step.isdecimal():
        return int(step) >= len(row) or not rest or _has(row[int(step)], rest)
    return type(row) is dict and step in row and (row[step] is None or _has(row[step], rest))
