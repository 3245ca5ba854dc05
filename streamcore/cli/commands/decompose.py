"""`streamcore decompose`: one file in, its sorted numbers or its hierarchy out."""

import math
import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

import click

from streamcore.cli.file_job import checked_format, reported_chunks, table_options
from streamcore.cli.progress import Progress
from streamcore.config import load_config
from streamcore.config.files import FileConfig, parse_columns
from streamcore.errors import InputError
from streamcore.formats.networks import NETWORK_FORMATS
from streamcore.kinds import kind_named
from streamcore.text.sizes import parse_size


def _least_number(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    """A whole number stays one, whatever its size."""
    if text is None:
        return None
    for read in int, float:
        with suppress(ValueError):
            if 0 < (number := read(text)) < math.inf:
                return number
    raise click.BadParameter("give a number above 0")


@click.command("decompose")
@click.argument("file")
@click.option("--kind", default="core", metavar="KIND", help="Default: core. `streamcore kinds` lists them.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="A parameter of the kind.")
@click.option("--weight", metavar="COL", help="The column of weights, signs or probabilities.")
@click.option("--layer", metavar="COL", help="The column of layers.")
@click.option("--time", metavar="COL", help="The column of times.")
@click.option("--hierarchy", is_flag=True, help="Print the communities instead of the numbers.")
@click.option("--top", type=click.IntRange(1), metavar="T", help="Only the rows of the T highest numbers.")
@click.option("--min-k", callback=_least_number, metavar="K", help="Only the edges of the K-core or K-truss.")
@click.option("--community", type=int, metavar="ID", help="In GraphML or GEXF, only this community.")
@table_options
@click.option("--config", "config_path", metavar="F", help="A YAML file, for its messages, file and limits.")
@click.option("--memory", metavar="SIZE", help="Work on disk within this much memory, such as 256MB.")
@click.option("--scratch", metavar="DIR", help="Where --memory and Spark keep their temporary files.")
@click.option("--engine", type=click.Choice(["local", "spark"]), default="local", help="Default: local.")
@click.option("--master", metavar="URL", help="Spark's master. Default: local[*].")
def command(
    file: str,
    kind: str,
    settings: tuple[str, ...],
    hierarchy: bool,
    top: int | None,
    min_k: float | None,
    community: int | None,
    output: str | None,
    to: str | None,
    no_escape: bool,
    format: str | None,
    file_settings: dict[str, Any],
    config_path: str | None,
    memory: str | None,
    scratch: str | None,
    engine: str,
    master: str | None,
    **columns: str | None,
) -> None:
    """Print the core numbers, or those of another kind, of the graph in FILE (- for standard input).

    A file with deletes is decomposed as the graph that it leaves.
    """
    from streamcore.formats.files.detection import BLOCK_SIZE, read_configured
    from streamcore.formats.output import check_writable, write_network, write_table
    from streamcore.offline.budget import read_size

    chosen, parameters = kind_named(kind), _parameters(settings)
    values = chosen.settings(parameters)
    kind, needs = chosen.name, chosen.input(values)
    _check_flags(kind, hierarchy, memory, engine, master)
    overrides = {f"file.{key}": value for key, value in (file_settings | {"format": format}).items()}
    config = load_config(config_path, overrides)
    to = checked_format(file, output, to)
    if to in NETWORK_FORMATS and (hierarchy or memory or engine != "local"):
        raise InputError(
            f"{to} is written from memory, and holds no hierarchy: --min-k or --community picks a part"
        )
    if community is not None and to not in NETWORK_FORMATS:
        raise InputError("--community writes a graph: give -o NAME.graphml or -o NAME.gexf")
    budget = None if memory is None else parse_size(memory, "--memory ")
    block_size = BLOCK_SIZE if budget is None else read_size(budget)
    warn = partial(click.echo, err=True)
    attributes = chosen.attributes(values, warn, **columns)
    edges = read_configured(file, config, times=False, block_size=block_size, attributes=attributes)

    with ExitStack() as stack:
        progress = stack.enter_context(closing(Progress()))
        chunks = reported_chunks(edges, progress)
        batches = (chunk.events for chunk in chunks)
        request: dict[str, Any] = {"top": top, "min_k": min_k and math.ceil(min_k), "progress": progress}
        if engine == "spark":
            from streamcore.offline.spark import files as spark
            from streamcore.offline.spark.locations import is_distributed

            if is_distributed(file):
                if config.messages.mapped:
                    raise InputError("Spark reads a folder or URL itself, without the mapping in messages")
                request["columns"] = _ends_only(config.file)
            if is_distributed(output):
                request |= {"output": (output, to), "escape": not no_escape}
            source = file if is_distributed(file) else batches
            job = spark.decompose(source, kind, master=master, scratch=scratch, **request)
            rows = stack.enter_context(job)
        elif budget is not None:
            from streamcore.offline import disk

            check_writable(output)
            on_disk = disk.decompose(batches, kind, memory=budget, scratch=scratch, **request)
            rows = stack.enter_context(on_disk)
        else:
            from streamcore.library.decomposition import decompose_events, decompose_network
            from streamcore.machine.runs import Run

            check_writable(output)
            request = {"top": top, "min_k": min_k, "run": Run(progress=progress), "say": progress.say}
            if to in NETWORK_FORMATS:
                network = decompose_network(chunks, kind, parameters, community=community, **request)
                progress.close()
                return write_network(network, output, to)
            rows = decompose_events(chunks, kind, parameters, hierarchy=hierarchy, **request).to_reader()
        if rows is not None and b"edges" in (facts := rows.schema.metadata or {}):
            count, report = int(facts[b"edges"]), edges.report
            counted = f"{report.name}: {needs.name} edges: {count:,}"
            progress.say(report.outcome(count) if needs.name == "plain" else counted)
        if output is None and sys.stdout.isatty():
            progress.close()
        if rows is not None:
            write_table(rows, output, to, escape=not no_escape)


def _parameters(settings: tuple[str, ...]) -> dict[str, str]:
    parameters = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals or name in parameters:
            raise InputError(f"--set {setting!r:.80}: give each parameter once, as NAME=VALUE")
        parameters[name] = value
    return parameters


def _check_flags(kind: str, hierarchy: bool, memory: str | None, engine: str, master: str | None) -> None:
    if memory is not None and engine == "spark":
        raise InputError("--memory is for the local engine: Spark takes its memory from its own settings")
    if master is not None and engine != "spark":
        raise InputError("--master needs --engine spark")
    if memory is not None or engine == "spark":
        flag = "--engine spark" if engine == "spark" else "--memory"
        if kind not in ("core", "truss"):
            raise InputError(f"{flag} computes --kind core or truss, not {kind!r}")
        if hierarchy:
            raise InputError(
                f"--hierarchy is built in memory: write the dense part with {flag} and --min-k K, "
                "then decompose that file"
            )


def _ends_only(options: FileConfig) -> tuple[str, str] | None:
    roles = parse_columns(options.columns)
    only_columns = options == FileConfig(path=options.path, columns=options.columns)
    if not only_columns or roles.get("op") or roles.get("id"):
        raise InputError(
            "Spark reads a folder or URL itself: of the file options, only --columns U,V applies"
        )
    return (roles["u"], roles["v"]) if "u" in roles else None
