"""What the commands that talk to a daemon share: how to reach it, and how to print what it says."""

import json
import os
from functools import wraps
from typing import IO, Any

import click

from streamcore.cli.file_options import Command, all_of
from streamcore.client import DEFAULT_URL
from streamcore.client.connection import Connection, Refused
from streamcore.errors import InputError, StreamcoreError
from streamcore.text.encoding import decode_text

remote_options = all_of(
    click.option(
        "--url",
        envvar="STREAMCORE_URL",
        metavar="URL",
        help=f"The daemon, or replicas with commas between; {DEFAULT_URL} by default.",
    ),
    click.option("--token-file", type=click.File("rb"), help="Its token; or set STREAMCORE_TOKEN."),
    click.option(
        "--ca-file", envvar="STREAMCORE_CA_FILE", metavar="FILE", help="Its certificate's authority."
    ),
    click.option("--json", "as_json", is_flag=True, default=None, help="Print JSON."),
)


instance_option = click.option(
    "--instance", metavar="ID", help="Refuse unless it is this daemon: `replica.instance` in its status."
)


def connected(command: Command) -> Command:
    """Add the flags, which may also precede a subcommand, and call `command(connection, as_json, ...)`."""

    @remote_options
    @wraps(command)
    def with_connection(**flags: Any) -> None:
        context = click.get_current_context()
        outer = context.parent.params if context.parent else {}

        def take(name: str) -> Any:
            typed = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
            value = flags.pop(name)
            return value if typed else outer.get(name) or value

        url, token_file, ca_file, as_json = map(take, ("url", "token_file", "ca_file", "as_json"))
        connection = Connection(
            map(str.strip, (url or DEFAULT_URL).split(",")), _token(token_file), ca_file, timeout=None
        )
        try:
            command(connection, bool(as_json), **flags)
        except Refused as error:
            if error.status != 401:
                raise
            raise StreamcoreError(
                f"{connection.url} wants its token in STREAMCORE_TOKEN or --token-file"
            ) from None
        finally:
            connection.close()

    return with_connection


def print_json(document: object) -> None:
    """Print a document on one line."""
    click.echo(json.dumps(document))


def _token(file: IO[bytes] | None) -> str | None:
    if file is None:
        return os.environ.get("STREAMCORE_TOKEN") or os.environ.get("STREAMCORE_READ_TOKEN")
    if not (token := decode_text(file.read(), file.name).strip()):
        raise InputError(f"{file.name} holds no token")
    return token.splitlines()[0].strip()  # the daemon's own file may hold several
