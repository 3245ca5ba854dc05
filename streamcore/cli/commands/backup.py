"""`streamcore backup`: save a running daemon's state in one file."""

from pathlib import Path

import click

from streamcore.cli.remote import connected, print_json
from streamcore.client.connection import Connection
from streamcore.errors import InputError, StreamcoreError


@click.command("backup")
@click.option("-o", "--output", required=True, metavar="FILE", help="Replaced only by a whole backup.")
@connected
def command(connection: Connection, as_json: bool, output: str) -> None:
    """Save a running daemon's state in one file.

    It holds the graph, the sources' positions, the history, the rings and the waiting alerts as of one version.
    The read token is enough. Check it with `verify FILE`, and restore it with `serve --bootstrap-from FILE`.
    """
    from streamcore.offline.scratch import exit_on_signals
    from streamcore.service.storage.bootstrap import download_backup  # imports NumPy, which --help need not

    path = Path(output)
    try:
        if output == "-" or (path.exists() and not path.is_file()):
            raise InputError(f"-o {output} is not a regular file: name one, such as backup.zip")
        with exit_on_signals():
            version = download_backup(connection, path.resolve())
        size = path.stat().st_size
    except StreamcoreError:
        raise  # a lost connection is an OSError too
    except OSError as error:
        raise StreamcoreError(f"cannot write {output}: {error.strerror}") from error
    if as_json:
        print_json({"file": output, "version": version, "bytes": size})
    else:
        click.echo(f"{output}: version {version}, {size:,} bytes")
