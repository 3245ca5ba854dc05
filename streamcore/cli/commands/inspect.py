"""`streamcore inspect`: what would be made of the first records of a file or a topic."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from streamcore import plugins
from streamcore.cli.file_options import file_options
from streamcore.config import Config, load_config
from streamcore.config.files import FILE_FORMATS, parse_columns
from streamcore.config.loader import setting_of
from streamcore.errors import InputError, StreamcoreError
from streamcore.text.terminal import printable

if TYPE_CHECKING:
    from streamcore.cli.inspection import Inspection

_EXAMINED = 1000
"""Records that the totals are taken over."""


@click.command("inspect")
@click.argument("file", required=False)
@click.option("--kafka", metavar="SERVERS", help="The brokers, as host:port,host:port.")
@click.option("--topic", metavar="T", help="The topic, whose oldest messages are read.")
@click.option("--config", "config_file", metavar="F", envvar="STREAMCORE_CONFIG", help="A YAML file.")
@click.option(
    "--limit", type=click.IntRange(0), default=10, metavar="N", help="Records to show. Default: 10."
)
@click.option("--format", type=click.Choice(FILE_FORMATS), metavar="NAME", help=", ".join(FILE_FORMATS) + ".")
@file_options
def command(
    file: str | None,
    kafka: str | None,
    topic: str | None,
    config_file: str | None,
    limit: int,
    format: str | None,
    file_settings: dict[str, Any],
) -> None:
    """Show the first records of FILE (- for standard input) or of a topic, and the edges made of them.

    It changes nothing: no state is kept, and no Kafka offset is committed.
    """
    from streamcore.cli.inspection import Inspection

    if file and (kafka or topic):
        raise InputError("give a FILE or --kafka and --topic, not both")
    overrides = {f"file.{key}": value for key, value in file_settings.items()}
    overrides |= {setting_of("format", format): format, "kafka.servers": kafka, "kafka.topic": topic}
    config = load_config(config_file, overrides | {"file.follow": False})
    file = file or (None if kafka or topic else config.file.path)
    if not file and not (config.kafka.servers and config.kafka.topic):
        raise InputError("name a FILE, or a topic with --kafka and --topic")
    inspection = Inspection(config.messages)
    count = max(limit, _EXAMINED)
    for line in _of_file(file, config, count, inspection) if file else _of_topic(config, count, inspection):
        click.echo(printable(line))
    for line in inspection.lines(limit):
        click.echo(printable(line))


def _of_file(path: str, config: Config, count: int, inspection: "Inspection") -> Iterator[str]:
    """Fills the inspection, and yields what was detected."""
    from streamcore.formats.files.detection import read_edges
    from streamcore.formats.values import Decoded

    edges = read_edges(path, config.file, messages=config.messages, limits=config.limits)
    report = edges.report
    report.sample_size = count + config.file.skip_rows + _EXAMINED  # with room for a title and comments
    chunks = edges.chunks(edges.open())
    try:
        for chunk in filter(None, chunks):
            rejects = [(row.position, row.reason) for row in chunk.bad]
            inspection.add(
                Decoded(chunk.events, chunk.positions, rejects, chunk.filtered), report.sample, count
            )
            if len(inspection.records) >= count or chunk.last_position >= report.sample_size:
                break
    except InputError:
        yield from (f"{place}: {text[:200]}" for place, text in list(report.sample.values())[:10])
        raise
    finally:
        chunks.close()
    yield from report.lines()[:-1]


def _of_topic(config: Config, count: int, inspection: "Inspection") -> Iterator[str]:
    """Fills the inspection, and yields what was detected."""
    from streamcore.formats.messages.decoder import MessageDecoder

    fields: dict[str, Any] = {role: name or None for role, name in parse_columns(config.file.columns).items()}
    messages = config.messages.changed(**fields)
    decoder = MessageDecoder(messages, config.limits)
    samples = plugins.factories("samplers")["kafka"](config, count)
    yield f"topic {config.kafka.topic}: format {messages.format}, {messages.describe()}"
    places, keys, values, headers, times = zip(*samples, strict=True) if samples else [()] * 5
    try:
        decoded = decoder.decode(values, keys, times, headers)
        texts = decoder.texts(values, headers)
    except ConnectionError as error:
        raise StreamcoreError(str(error)) from None
    inspection.add(decoded, dict(enumerate(zip(places, texts, strict=True))), count)
