"""`streamcore inspect`: what would be made of the first records of a file or a topic."""

from itertools import chain
from typing import Any

import click

from streamcore.cli.file_options import file_options, format_option
from streamcore.config import load_config
from streamcore.config.loader import setting_of
from streamcore.errors import InputError
from streamcore.text.terminal import printable


@click.command("inspect")
@click.argument("file", required=False)
@click.option("--kafka", metavar="SERVERS", help="The brokers, as host:port,host:port.")
@click.option("--topic", metavar="T", help="The topic, whose oldest messages are read.")
@click.option("--config", "config_file", metavar="F", envvar="STREAMCORE_CONFIG", help="A YAML file.")
@click.option(
    "--limit", type=click.IntRange(0), default=10, metavar="N", help="Records to show. Default: 10."
)
@format_option
@file_options
def command(
    file: str | None, config_file: str | None, limit: int, file_settings: dict[str, Any], **flags: str | None
) -> None:
    """Show the first records of FILE (- for standard input) or of a topic, and the edges made of them.

    It changes nothing: no state is kept, and no Kafka offset is committed.
    """
    from streamcore.cli.inspection import Inspection

    from_kafka = flags["kafka"] or flags["topic"]
    if file and from_kafka:
        raise InputError("give a FILE or --kafka and --topic, not both")
    overrides = {f"file.{key}": value for key, value in file_settings.items()}
    overrides |= {setting_of(name, value): value for name, value in flags.items()}
    config = load_config(config_file, overrides | {"file.follow": False})
    file = file or (None if from_kafka else config.file.path)
    if not file and not (config.kafka.servers and config.kafka.topic):
        raise InputError("name a FILE, or a topic with --kafka and --topic")
    inspection = Inspection(config, limit)
    for line in chain(inspection.read_file(file) if file else inspection.read_topic(), inspection.lines()):
        click.echo(printable(line))
