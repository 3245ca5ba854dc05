"""What the commands that read a file of events and write a table share: flags, checks, reading and writing."""

import math
import os
import sys
from collections.abc import Iterator
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from streamcore.cli.file_options import Command, all_of, file_options, format_option
from streamcore.cli.progress import Progress
from streamcore.config import Config, load_config
from streamcore.errors import InputError
from streamcore.formats.networks import NETWORK_FORMATS

if TYPE_CHECKING:
    from streamcore.events import EventBatch
    from streamcore.formats.files.base.reading import Chunk
    from streamcore.formats.files.detection import EdgeFile
    from streamcore.graph.event_graph import EventGraph


def _a_number(context: click.Context, option: click.Parameter, value: float) -> float:
    if math.isnan(value):
        raise click.BadParameter("give a number")
    return value


table_options = all_of(
    click.option(
        "-o", "--output", metavar="OUT", help="Write to a .csv, .jsonl, .parquet, .graphml or .gexf file."
    ),
    click.option(
        "--to", type=click.Choice(["csv", "jsonl", "parquet", *NETWORK_FORMATS]), help="The output format."
    ),
    click.option("--no-escape", is_flag=True, help="In CSV, leave ids such as =1+1 without an apostrophe."),
    format_option,
    file_options,
)
ring_options = all_of(
    click.option(
        "--limit", type=click.IntRange(1), default=10, metavar="N", help="The best N rings; 10 by default."
    ),
    click.option(
        "--min-score", default=0.0, callback=_a_number, metavar="S", help="Only rings that score S or more."
    ),
)


def checked_format(file: str, output: str | None, to: str | None) -> str:
    """The output's format, if the table can go there."""
    from streamcore.formats.output import output_format

    to = output_format(output, to)
    if to == "parquet" and output is None and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal: give -o OUT")
    if output and os.path.isfile(output) and os.path.isfile(file) and os.path.samefile(file, output):
        raise InputError(f"-o {output} would replace the input: name another file")
    return to


def reported_chunks(edges: "EdgeFile", progress: Progress) -> Iterator["Chunk"]:
    """The file's chunks. At their end, say what was read."""
    for chunk in edges.checked_chunks():
        progress("reading events", edges.report.events, 0)
        yield chunk
    for line in edges.report.lines():
        progress.say(line)


class FileJob(NamedTuple):
    """A file whose events make a graph in memory, and where the resulting table goes."""

    file: str
    config: Config
    output: str | None
    to: str
    escape: bool

    def events(self, progress: Progress, times: bool) -> "EventBatch":
        """The whole file."""
        from streamcore.events import EventBatch
        from streamcore.formats.files.detection import read_configured

        edges = read_configured(self.file, self.config, times=times)
        return EventBatch.concat([chunk.events for chunk in reported_chunks(edges, progress)])

    def empty_graph(self) -> "EventGraph":
        """With the chosen window, and with only the cores kept live."""
        from streamcore.graph.event_graph import EventGraph
        from streamcore.library.compile_notice import announce_compiling

        if sys.stderr.isatty():
            announce_compiling()
        window = self.config.window
        return EventGraph(window=window.length, min_count=window.min_count, max_future=window.max_future)

    def write(self, rows: Any) -> None:
        """Write a table, or a reader's batches as they come."""
        from streamcore.formats.output import write_table

        write_table(rows, self.output, self.to, self.escape)


def file_job(command: Command) -> Command:
    """Add FILE and the flags for reading, the window and writing. The command gets them as a `FileJob`."""

    @click.argument("file")
    @click.option("--config", metavar="F", help="A YAML file, for its messages, file, window and limits.")
    @click.option(
        "--window", metavar="LENGTH", help="Count only the edges seen within this time, such as 7d."
    )
    @click.option("--min-count", metavar="H", help="Sightings within the window that make an edge.")
    @table_options
    @wraps(command)
    def with_job(file: str, output: str | None, **flags: Any) -> None:
        from streamcore.formats.output import check_writable

        settings = flags.pop("file_settings") | {"format": flags.pop("format")}
        overrides = {f"file.{key}": value for key, value in settings.items()}
        overrides |= {"window.length": flags.pop("window"), "window.min_count": flags.pop("min_count")}
        config = load_config(flags.pop("config"), overrides)
        to = checked_format(file, output, flags.pop("to"))
        check_writable(output)
        command(FileJob(file, config, output, to, not flags.pop("no_escape")), **flags)

    return with_job
