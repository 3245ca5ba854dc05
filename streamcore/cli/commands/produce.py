"""`streamcore produce`: send a file of edges to a Kafka topic."""

from contextlib import closing
from typing import Any

import click

from streamcore import plugins
from streamcore.cli.file_options import file_options
from streamcore.config import load_config
from streamcore.config.files import FILE_FORMATS
from streamcore.config.loader import SHORT_NAMES


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--kafka", metavar="SERVERS", help="The brokers, as host:port,host:port.")
@click.option("--topic", metavar="T", help="Created if it is missing.")
@click.option(
    "--partitions", type=click.IntRange(1, 100_000), metavar="N", help="For a topic that is created."
)
@click.option(
    "--events-per-message",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Pack up to N events into a message, which is much faster to send and to consume.",
)
@click.option("--follow", is_flag=True, default=None, help="Keep sending what is appended to FILE.")
@click.option("--format", type=click.Choice(FILE_FORMATS), metavar="NAME", help="FILE's format.")
@click.option(
    "--config",
    "config_file",
    metavar="FILE",
    envvar="STREAMCORE_CONFIG",
    help="A YAML file, for TLS, SASL and the client.",
)
@file_options
def command(
    file: str,
    partitions: int | None,
    events_per_message: int,
    config_file: str | None,
    file_settings: dict[str, Any],
    **flags: str | bool | None,
) -> None:
    """Send the edge events in FILE (- for standard input) to a Kafka topic, keeping each edge's order."""
    from streamcore.formats.files.detection import read_configured

    overrides = {f"file.{key}": value for key, value in file_settings.items()}
    config = load_config(config_file, overrides | {SHORT_NAMES[name]: value for name, value in flags.items()})
    edges = read_configured(file, config)
    create_producer = plugins.factories("producers")["kafka"]
    sent = 0
    with closing(create_producer(config, events_per_message, partitions)) as producer:
        try:
            for chunk in edges.checked_chunks(live=config.file.follow or file == "-"):
                producer.send(chunk.events)
                sent += len(chunk.events)
            for line in edges.report.lines():
                click.echo(line, err=True)
        finally:
            click.echo(f"sent {sent:,} events to topic {config.kafka.topic}", err=True)
