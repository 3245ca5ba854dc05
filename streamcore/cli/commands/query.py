"""`streamcore query`: ask a daemon. A table goes to standard output, and its version to standard error."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from streamcore.answers.community import KINDS
from streamcore.cli.remote import connected, instance_option, print_json, remote_options
from streamcore.client.connection import Connection
from streamcore.text.display import spell_time
from streamcore.text.terminal import printable

Row = dict[str, Any]

_COMMUNITY = ("id", "k", "parent", "vertex_count", "edge_count", "density")
_SCORED = ("vertex", "score", "core")
_DASHES = "Put -- before ids that begin with a dash."

_kind = click.option("--kind", type=click.Choice(KINDS), default="core", show_default=True)
_limit = click.option("--limit", type=click.IntRange(1), default=10, show_default=True, metavar="N")
_at = click.option("--at", metavar="TIME", help="As of this Unix or ISO 8601 time; needs --history.")
_vertices = click.argument("vertices", nargs=-1, required=True, metavar="VERTEX...")


@click.group("query")
@remote_options
def command(**flags: Any) -> None:
    """Ask a running daemon."""


@command.command()
@connected
def status(connection: Connection, as_json: bool) -> None:
    """The graph's size, event counts, lag and any problem."""
    answer = connection.get("/v1/status")
    if as_json:
        return print_json(answer)
    _print_rows(list(_flatten(answer, "")), numbers_right=False)


@command.command(epilog=_DASHES)
@_vertices
@_at
@connected
def core(connection: Connection, as_json: bool, vertices: Sequence[str], at: str | None) -> None:
    """The core numbers of some vertices."""
    if at is None:
        answer = connection.post("/v1/core", {"vertices": vertices})
    else:
        answer = connection.get("/v1/core", vertex=vertices, at=at)
    _show(answer, as_json, ("vertex", "core"), answer["cores"].items())


@command.command(epilog=_DASHES)
@click.argument("u")
@click.argument("v")
@connected
def truss(connection: Connection, as_json: bool, u: str, v: str) -> None:
    """The truss number of an edge."""
    answer = connection.get("/v1/truss", u=u, v=v)
    _show(answer, as_json, ("u", "v", "truss"), [(u, v, answer["truss"])])


@command.command()
@connected
def shells(connection: Connection, as_json: bool) -> None:
    """How many vertices have each core number."""
    answer = connection.get("/v1/shells")
    _show(answer, as_json, ("core", "vertices"), sorted((int(k), n) for k, n in answer["shells"].items()))


@command.command(epilog=_DASHES)
@_vertices
@_kind
@click.option(
    "-k", "--k", default="max", show_default=True, metavar="N|max|any", help="The level to look at."
)
@connected
def community(connection: Connection, as_json: bool, vertices: Sequence[str], kind: str, k: str) -> None:
    """The communities that hold all of some vertices."""
    answer = connection.get("/v1/communities", vertex=vertices, kind=kind, k=k)
    _show_records(answer, as_json, _COMMUNITY, answer["communities"])


@command.command()
@_kind
@click.option("--min-k", type=click.IntRange(0), metavar="K")
@click.option("--min-vertices", type=click.IntRange(0), metavar="N")
@connected
def hierarchy(connection: Connection, as_json: bool, **filters: Any) -> None:
    """Every community, parents first."""
    answer = _all_pages(connection, "/v1/hierarchy", "communities", filters)
    _show_records(answer, as_json, _COMMUNITY, answer["communities"])


@command.command()
@click.argument("id", type=click.IntRange(0))
@_kind
@click.option("--edges", is_flag=True, help="List its edges, not its vertices.")
@instance_option
@connected
def members(connection: Connection, as_json: bool, edges: bool, **community: Any) -> None:
    """The members of the community with this id."""
    parameters = community | {"what": "edges" if edges else "vertices"}
    answer = _all_pages(connection, "/v1/members", "members", parameters)
    rows = answer["members"] if edges else zip(answer["members"])
    _show(answer, as_json, ("u", "v") if edges else ("vertex",), rows)


def _add_ranking(name: str, header: Sequence[str], summary: str) -> None:
    @command.command(name, help=summary)
    @_limit
    @connected
    def ranking(connection: Connection, as_json: bool, limit: int) -> None:
        answer = connection.get(f"/v1/{name}", limit=limit)
        _show_records(answer, as_json, header, answer[name])


_add_ranking("top", ("vertex", "core"), "The vertices with the highest core numbers.")
_add_ranking("anomalies", (*_SCORED, "degree", "pattern"), "Vertices whose degree and core number disagree.")
_add_ranking("spreaders", _SCORED, "The most central vertices of the innermost core.")


@command.command()
@connected
def densest(connection: Connection, as_json: bool) -> None:
    """The core community with the most edges per vertex."""
    answer = connection.get("/v1/densest")
    _show_records(answer, as_json, _COMMUNITY, filter(None, [answer["community"]]))


@command.command()
@_limit
@click.option("--min-score", type=float, metavar="SCORE")
@click.option("--vertex", metavar="ID", help="Only the ring that holds this vertex.")
@click.option("--new-since", metavar="TIME", help="Only rings first seen at this time or later.")
@_at
@connected
def rings(connection: Connection, as_json: bool, **filters: Any) -> None:
    """Small groups with far more edges than their degrees explain, best first."""
    answer = connection.get("/v1/rings", **filters)
    header = ("id", "score", "k", "edge_count", "expected_edges", "first_seen", "members")
    rows = (
        ring | {"first_seen": spell_time(ring["first_seen"]), "members": " ".join(ring["members"])}
        for ring in answer["rings"]
    )
    _show_records(answer, as_json, header, rows)


@command.command(epilog=_DASHES)
@click.argument("vertex")
@connected
def vertex(connection: Connection, as_json: bool, vertex: str) -> None:
    """One vertex's core number, degree and support, and the ids of its communities and rings."""
    answer = connection.get("/v1/vertex", vertex=vertex)
    groups = ("communities", "rings")
    ids = {name: " ".join(str(group["id"]) for group in answer[name]) or None for name in groups}
    _show_records(answer, as_json, ("vertex", "core", "degree", "support", *ids), [answer | ids])


@command.command(epilog=_DASHES)
@click.argument("vertex")
@click.option("--min-k", type=click.IntRange(0), metavar="K")
@connected
def neighbors(connection: Connection, as_json: bool, **filters: Any) -> None:
    """One vertex's neighbours, highest core number first."""
    answer = _all_pages(connection, "/v1/neighbors", "neighbors", filters)
    _show_records(answer, as_json, ("vertex", "core"), answer["neighbors"])


@command.command(epilog=_DASHES)
@click.argument("vertex")
@click.option("--since", metavar="TIME", help="Unix time or ISO 8601.")
@click.option("--until", metavar="TIME")
@connected
def history(connection: Connection, as_json: bool, **filters: Any) -> None:
    """How one vertex's core number changed, oldest first."""
    answer = _all_pages(connection, "/v1/history", "history", filters)
    rows = (step | {"time": spell_time(step["time"])} for step in answer["history"])
    _show_records(answer, as_json, ("version", "time", "old", "new"), rows)


def _all_pages(connection: Connection, path: str, field: str, parameters: Row) -> Row:
    pages = connection.pages(path, **parameters)
    return {"version": pages[0]["version"], field: [row for page in pages for row in page[field]]}


def _show_records(answer: Row, as_json: bool, header: Sequence[str], records: Iterable[Row]) -> None:
    _show(answer, as_json, header, ([record[name] for name in header] for record in records))


def _show(answer: Row, as_json: bool, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if as_json:
        return print_json(answer)
    _print_rows([header, *rows])
    click.echo(f"as of version {answer['version']}", err=True)


def _print_rows(rows: list[Sequence[Any]], numbers_right: bool = True) -> None:
    columns = []
    for values in zip(*rows, strict=True):
        cells = list(map(_cell, values))
        numeric = numbers_right and any(isinstance(value, int | float) for value in values)
        width = min(max(map(len, cells)), 48)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    click.echo("\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True)))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else printable(str(value))


def _flatten(document: Row, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in document.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif name == "jobs":
            yield from _flatten({str(number): job for number, job in enumerate(value, 1)}, "jobs.")
        elif value is not None or name == "lag":
            yield prefix + name, " ".join(map(str, value)) if isinstance(value, list) else value
