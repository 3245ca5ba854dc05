"""The `streamcore` command. A subcommand's module is imported only when it runs."""

import os
import sys
from importlib import import_module

import click

from streamcore import version
from streamcore.errors import StreamcoreError

COMMANDS = {
    "demo": "Serve generated payments, with rings and alerts; needs no broker.",
    "serve": "Run the daemon.",
    "inspect": "Show the edges that a file or a topic would make.",
    "produce": "Send a file of edges to a Kafka topic.",
    "query": "Ask a running daemon.",
    "watch": "Follow a running daemon's changes.",
    "decompose": "Decompose a file once, without a daemon.",
    "rings": "Find the rings in a file, without a daemon.",
    "replay": "Play a file's events in steps of time: rings, features or a summary.",
    "kinds": "List the kinds of decomposition.",
    "backup": "Save a running daemon's state in one file.",
    "verify": "Check a backup or a data directory.",
    "warmup": "Compile the kernels ahead of the first start.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"streamcore.cli.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except StreamcoreError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants. Keep the flush at exit from failing too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None


def _show_version(ctx: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(f"streamcore, version {version.describe()}")
        ctx.exit()


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Exact, live core numbers, trusses and nuclei of a changing graph."""
