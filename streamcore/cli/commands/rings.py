"""`streamcore rings`: the rings of a file, without a daemon."""

import time
from contextlib import closing

import click

from streamcore.cli.file_job import FileJob, file_job, ring_options
from streamcore.cli.progress import Progress
from streamcore.errors import InputError
from streamcore.formats.networks import NETWORK_FORMATS


@click.command("rings")
@ring_options
@click.option("--ring", "only", type=int, metavar="ID", help="Only the ring with this id.")
@file_job
def command(job: FileJob, limit: int, min_score: float, only: int | None) -> None:
    """Print the best rings of the graph in FILE (- for standard input), with a row for each member.

    With --window, the graph is that of the window which ends at the newest event.
    """
    from streamcore.analysis.networks import ring_network
    from streamcore.findings.refresh import NEEDS, refresh
    from streamcore.findings.tracker import Findings
    from streamcore.formats.output import write_network
    from streamcore.graph.view import GraphView
    from streamcore.library.replay import ring_rows

    graph = job.empty_graph()
    with closing(Progress()) as progress:
        events = job.events(progress, times=graph.window is not None)
        graph.require_valid(events)
        graph.commit(events, time.time())
        ranking = refresh(GraphView(graph, NEEDS), Findings()).ranking
        rings = ranking.select(limit, min_score)
        if only is not None and not (rings := [ring for ring in ranking if ring.id == only]):
            raise InputError(f"--ring is {only}, and no ring has that id: without it, the rings are listed")
        for ring in rings:
            progress.say(ring.describe())
        if not rings:
            progress.say(f"No ring{f' scores {min_score:g} or more' if min_score else ' was found'}.")
    if job.to in NETWORK_FORMATS:
        write_network(ring_network(graph.engine, rings), job.output, job.to)
    else:
        job.write(ring_rows(rings))
