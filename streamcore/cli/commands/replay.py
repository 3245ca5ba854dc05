"""`streamcore replay`: try a window and a threshold on a file of past events."""

import sys
from contextlib import closing
from typing import Any

import click

from streamcore.cli.file_job import FileJob, file_job, ring_options
from streamcore.cli.progress import Progress
from streamcore.text.durations import parse_duration


@click.command("replay")
@click.option("--every", required=True, metavar="LENGTH", help="The length of a step, such as 1d.")
@click.option(
    "--what", type=click.Choice(["rings", "features", "summary"]), default="rings", show_default=True
)
@ring_options
@file_job
def command(job: FileJob, every: str, what: str, **choice: Any) -> None:
    """Play the events of FILE in time order, and print a block of rows for each step.

    Each row begins with the step's end, and depends on no later event.
    """
    from streamcore.library.replay import replay

    seconds = parse_duration(every, "--every")
    with closing(Progress(at_once=True)) as progress:
        graph = job.empty_graph()
        rows = replay(job.events(progress, times=True), graph, seconds, what, progress=progress, **choice)
        if job.output is None and sys.stdout.isatty():
            progress.close()  # the rows show how far it is
        job.write(rows)
