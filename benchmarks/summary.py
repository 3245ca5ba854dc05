"""The table that opens docs/performance.md. It is made from the rows of that page's sections, so it cannot drift."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from benchmarks.harness import number

_ROW = re.compile(r"^\| (.+?) \| ([\d,.]+) (.*?) \| .*? \| (.*?) \|$", re.MULTILINE)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:[,.]\d+)*")


class Row(NamedTuple):
    """A figure as the page records it."""

    value: str
    unit: str
    detail: list[float]
    """The numbers in its detail, in order."""


Rows = Mapping[str, Row]


def _say(template: str, *measures: str) -> Callable[[Rows], str]:
    """`{0}` is the first measure's value, and `{d[0][1]}` the second number in its detail."""

    def text(rows: Rows) -> str:
        chosen = [rows[measure] for measure in measures]
        details = [[number(value) for value in row.detail] for row in chosen]
        return template.format(*(row.value for row in chosen), d=details)

    return text


def _rate(measure: str) -> Callable[[Rows], str]:
    return lambda rows: f"{number(1e6 / rows[measure].detail[0])} changed edges a second"


def _rings_found(rows: Rows) -> str:
    graphs: dict[str, list[str]] = {}
    for graph, row in rows.items():
        graphs.setdefault(f"{row.value} {row.unit}", []).append(graph)
    return "; ".join(f"{found} in {', '.join(names)}" for found, names in graphs.items())


_LOADING = "{d[0][0]} ms; igraph takes {d[0][1]} ms and NetworKit {d[1][1]} ms"
_KAFKA = "one event per message, to its bare poll loop"
LINES: list[tuple[str, str, Callable[[Rows], str]]] = [
    ("Keeping core numbers current, in batches of 1,000", "upkeep", _rate("batches of 1,000")),
    ("Keeping trusses current too", "live_trusses", _rate("upkeep")),
    (
        "Loading a graph and finding its cores",
        "static_cores",
        _say(_LOADING, "ego-twitter, against igraph", "ego-twitter, against NetworKit"),
    ),
    (
        "The same, if the other library already holds the graph",
        "static_cores",
        _say(
            _LOADING,
            "ego-twitter, against igraph's peel alone",
            "ego-twitter, against NetworKit's peel alone",
        ),
    ),
    (
        "Reading from Kafka and storing safely",
        "kafka",
        _say(
            "{d[0][0]} messages a second, or {d[1][0]} with confluent-kafka",
            f"kafka-python, {_KAFKA}",
            f"confluent-kafka, {_KAFKA}",
        ),
    ),
    (
        "Asking for a core number at half that load",
        "kafka",
        _say("99 in 100 answers within {0} ms", "`GET /v1/core` during ingest at half capacity, p99"),
    ),
    (
        "Asking for a truss community while edges change",
        "busy_queries",
        _say("99 in 100 answers within {d[0][1]} ms", "p99 of `/v1/communities?kind=truss`"),
    ),
    ("Finding rings that were hidden in real graphs", "ring_detection", _rings_found),
    ("One search for rings", "ring_refresh", _say("{d[0][0]} ms", "ego-twitter, 1,342,296 edges")),
    ("Restarting with 10 million edges", "durability", _say("{d[0][0]} s", "restart at 10M edges")),
    (
        "Memory for a million edges, at ten or so a vertex",
        "footprint",
        _say(
            "{0} MB, or {1} with text ids; {2} to {3} with trusses",
            "cores",
            "cores, text ids",
            "cores and trusses",
            "cores and trusses in use",
        ),
    ),
    (
        "Memory for the daemon itself",
        "empty_daemon",
        _say(
            "{0} MB, or {1} with Kafka; {d[0][0]} after a first start",
            "without Kafka",
            "with a Kafka source and change topics",
        ),
    ),
    (
        "Loading 100 million edges into a daemon",
        "large_daemon",
        _say("{d[0][1]} s, and {d[0][2]} GB of memory at the peak", "peak memory of the load"),
    ),
]
"""What a user may ask, the benchmark that answers it, and the answer in words."""


def table(sections: Mapping[str, str]) -> str:
    """`sections` has each benchmark's text on the page. A line whose figure is not there says so."""
    lines = ["| task | result |", "|---|---|"]
    for task, benchmark, answer in LINES:
        section = sections.get(benchmark, "")
        try:
            lines.append(f"| [{task}](#{_anchor(section)}) | {answer(_rows(section))} |")
        except LookupError:
            lines.append(f"| {task} | not measured: run `make bench ONLY={benchmark}` |")
    return "\n".join(lines)


def _rows(section: str) -> Rows:
    return {
        measure: Row(value, unit, [float(text.replace(",", "")) for text in _NUMBER.findall(detail)])
        for measure, value, unit, detail in _ROW.findall(section)
    }


def _anchor(section: str) -> str:
    title = re.findall(r"^## (.*)", section)[0]
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
