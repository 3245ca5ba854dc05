"""The flags that override what is detected in an edge file, for every command that reads one."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import click

from streamcore.config.files import FILE_FORMATS

Command = Callable[..., Any]

_OPTIONS = {
    "columns": click.option(
        "--columns",
        metavar="U,V",
        help="The two ends, by name or by number from 1; then any of op=COLUMN, ts=COLUMN, id=COLUMN.",
    ),
    "delimiter": click.option("--delimiter", metavar="CHAR", help="One character, tab or space."),
    "header": click.option("--header/--no-header", default=None, help="Whether the first row names columns."),
    "skip_rows": click.option("--skip-rows", type=int, metavar="N", help="Lines to skip at the top."),
    "comments": click.option("--comments", metavar="CHARS", help="What starts a comment line; '' for none."),
    "encoding": click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1251."),
    "sheet": click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
}


def all_of(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """One decorator for several, as if they stood above each other."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def file_options(command: Command) -> Command:
    """Add the flags. The command receives those given as `file_settings`, by `FileConfig` key."""

    @all_of(*_OPTIONS.values())
    @wraps(command)
    def with_settings(**flags: Any) -> Any:
        given = {name: value for name in _OPTIONS if (value := flags.pop(name)) is not None}
        return command(file_settings=given, **flags)

    return with_settings


format_option = click.option(
    "--format", type=click.Choice(FILE_FORMATS), metavar="NAME", help=", ".join(FILE_FORMATS) + "."
)
