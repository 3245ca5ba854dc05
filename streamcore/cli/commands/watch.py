"""`streamcore watch`: print a daemon's changes as they happen."""

from contextlib import suppress

import click

from streamcore.cli.remote import connected, instance_option, print_json
from streamcore.client.connection import Connection
from streamcore.client.watch import Change, CoreChange, RingChange, TrussChange, Watch
from streamcore.text.terminal import printable
from streamcore.text.vertices import spell

_CELLS = {"core": "vertices", "truss": "edges", "nucleus": "triangles"}
_RELATIONS = {"merged": "into", "split": "from"}


@click.command("watch")
@click.option("--min-k", type=click.IntRange(0), metavar="K", help="Only changes to or from K and above.")
@click.option("--vertex", multiple=True, metavar="ID", help="Only this vertex and its edges; repeatable.")
@click.option(
    "--type", multiple=True, type=click.Choice(["core", "truss", "community", "ring"]), help="Repeatable."
)
@click.option("--since", type=click.IntRange(0), metavar="VERSION", help="Start after this version.")
@instance_option
@click.option("--after", metavar="POSITION", help="Start behind a `position` that --json printed.")
@click.option(
    "--retry", type=click.FloatRange(0), default=60, metavar="SECONDS", help="How long to reconnect; 60."
)
@connected
def command(
    connection: Connection, as_json: bool, after: str | None, retry: float, **filters: object
) -> None:
    """Follow a running daemon's changes, one a line, until interrupted."""
    with Watch(connection, filters, after, retry) as changes, suppress(KeyboardInterrupt):
        click.echo(f"Watching {connection.url}", err=True)
        for change in changes:
            if as_json:
                fields = change._asdict()
                if isinstance(change, RingChange):
                    fields |= fields.pop("ring").to_json()
                ids = {name: spell(fields[name]) for name in ("vertex", "u", "v") if name in fields}
                print_json({"type": change.type} | fields | ids | {"position": changes.position})
            else:
                click.echo(f"v{change.version}  {change.type:<9}  {printable(_describe(change))}")


def _describe(change: Change) -> str:
    if isinstance(change, CoreChange):
        return f"{spell(change.vertex)}: {change.old} -> {change.new}"
    if isinstance(change, TrussChange):
        return f"{spell(change.u)} - {spell(change.v)}: {change.old} -> {change.new}"
    if isinstance(change, RingChange):
        ring = change.ring
        return f"{ring.id} {change.event}: score {ring.score:.1f}, {len(ring.members)} members, {ring.edge_count} edges"
    relation = f" {_RELATIONS[change.event]} {change.other}" if change.event in _RELATIONS else ""
    size = f"{change.size} {_CELLS[change.kind]}"
    return f"{change.kind} {change.id} {change.event}{relation}: k={change.k}, {size}"
