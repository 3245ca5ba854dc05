"""`streamcore warmup`: compile now what a first start would."""

import time
from typing import get_args

import click

from streamcore.config import load_config
from streamcore.config.loader import SHORT_NAMES
from streamcore.config.service import Algorithm, GraphConfig


@click.command("warmup")
@click.option(
    "--config", "config_file", metavar="FILE", envvar="STREAMCORE_CONFIG", help="The daemon's YAML file."
)
@click.option("--algorithm", metavar="NAME", help="order (the default), traversal, purecore or subcore.")
@click.option("--truss", is_flag=True, default=None, help="Also what --truss needs.")
@click.option("--nucleus", is_flag=True, default=None, help="Also what --nucleus needs.")
@click.option("--rings", is_flag=True, default=None, help="Also what --rings needs.")
@click.option("--all", "everything", is_flag=True, help="What any daemon may need.")
def command(config_file: str | None, everything: bool, **flags: object) -> None:
    """Compile the kernels that `streamcore serve` uses with these options, so that it starts in seconds."""
    config = load_config(config_file, {SHORT_NAMES[name]: value for name, value in flags.items()})
    graph, started = config.graph, time.monotonic()
    click.echo("Compiling the kernels. The first time can take a minute or more.", err=True)
    from streamcore.findings import finder
    from streamcore.graph.engine import Engine
    from streamcore.graph.event_graph import EventGraph
    from streamcore.kernels.runtime.cache import cache_folder
    from streamcore.service.loading import warm_up_refresh

    choices = [GraphConfig(algorithm=name, nucleus=True) for name in get_args(Algorithm)]
    for choice in choices if everything else [graph]:
        Engine(choice.algorithm, choice.live_kinds).warm_up()
        for kind in choice.refreshed_kinds:
            warm_up_refresh(kind, choice.live_kinds)
    if everything or config.finds_rings:
        finder.warm_up()
    for window in None, "1h":  # only the events will tell whether they have text or edge ids
        EventGraph(graph.algorithm, window=window).warm_up(ids=True)
    click.echo(f"Done in {time.monotonic() - started:.1f} s. They are kept in {cache_folder()}", err=True)
