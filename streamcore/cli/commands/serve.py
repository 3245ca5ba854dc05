"""`streamcore serve`: the daemon."""

import logging
import sys
from typing import Any

import click

from streamcore.cli.file_options import file_options
from streamcore.config import Config, load_config
from streamcore.config.loader import setting_of
from streamcore.config.service import DEFAULT_LISTEN
from streamcore.errors import InputError, StreamcoreError
from streamcore.service import logs


def _switch(name: str, meaning: str) -> Any:
    return click.option(f"--{name}/--no-{name}", default=None, help=meaning)


@click.command("serve")
@click.option("--config", "config_file", metavar="FILE", envvar="STREAMCORE_CONFIG", help="A YAML file.")
@click.option("--listen", metavar="HOST:PORT", help=f"Where to answer; {DEFAULT_LISTEN} by default.")
@click.option("--data-dir", metavar="DIR", help="Where the state is kept. Without it, only in memory.")
@click.option(
    "--bootstrap-from", metavar="FILE|URL", help="A backup or a daemon that fills an empty --data-dir."
)
@click.option("--initial-graph", metavar="FILE", help="Edges to load first, if the state is empty.")
@click.option("--kafka", metavar="SERVERS", help="Kafka brokers, as host:port,host:port.")
@click.option("--topic", metavar="NAME", help="The topic of edge events.")
@click.option(
    "--start", metavar="WHERE", help="Without a stored position: earliest, latest, offsets or a time."
)
@click.option("--on-gap", metavar="stop|continue", help="What to do if messages were deleted unread.")
@click.option("--changes-topic", metavar="NAME", help="A compacted topic to keep core numbers in.")
@click.option("--dead-letter-topic", metavar="NAME", help="A topic for unreadable messages.")
@click.option("--file", metavar="FILE", help="A file of edges or events to read; - is standard input.")
@_switch("follow", "Keep reading the file as it grows.")
@click.option("--format", metavar="NAME", help="The file's format, or debezium or neo4j for messages.")
@file_options
@click.option("--algorithm", metavar="NAME", help="order (the default), traversal, purecore or subcore.")
@_switch("truss", "Keep truss numbers and their hierarchy too.")
@_switch("nucleus", "Refresh (3,4) nuclei in the background; implies --truss.")
@_switch("rings", "Look for rings in the background.")
@click.option("--history", metavar="LENGTH", help="Keep past core numbers and rings this long, as in 30d.")
@click.option("--window", metavar="LENGTH", help="Expire an edge this long after it was last seen, as in 7d.")
@click.option("--min-count", metavar="H", help="Sightings within the window that make an edge.")
@_switch("wall-clock", "Let this machine's clock advance an idle window.")
@click.option(
    "--token-file", metavar="FILE", help="The token that reads and writes; or set STREAMCORE_TOKEN."
)
@click.option("--read-token-file", metavar="FILE", help="A token that only reads.")
@click.option("--tls-cert", metavar="FILE", help="Serve HTTPS with this PEM certificate chain.")
@click.option("--tls-key", metavar="FILE", help="Its private key.")
@click.option(
    "--allow-unauthenticated", is_flag=True, default=None, help="Listen beyond loopback without a token."
)
@click.option("--log-level", metavar="LEVEL", help="debug, info (the default), warning or error.")
@click.option("--log-format", metavar="text|json", help="How to write the log on standard error.")
def command(config_file: str | None, file_settings: dict[str, Any], **flags: Any) -> None:
    """Run the daemon: take edge events from Kafka, a file and HTTP, and answer queries.

    Flags override STREAMCORE_* variables, which override the YAML file.
    """
    config = settings(config_file, file_settings, flags)
    logs.configure(config.log)
    from streamcore.service.daemon import Daemon  # --help and a bad setting need not wait for it

    try:
        Daemon(config).run()
    except StreamcoreError as error:
        logging.getLogger(__name__).error("%s", error)
        sys.exit(1)


def settings(config_file: str | None, file_settings: dict[str, Any], flags: dict[str, Any]) -> Config:
    """The configuration, in which no flag is left without an effect."""
    for name, value in flags.items():
        if value == "":  # most likely a shell variable that is not set
            raise InputError(f"--{name.replace('_', '-')} is empty: give it a value, or leave it out")
    overrides = {setting_of(name, value): value for name, value in flags.items()}
    overrides |= {f"file.{name}": value for name, value in file_settings.items()}
    config = load_config(config_file, overrides)
    if config.kafka.servers and not (config.kafka.topic or config.kafka.feed_topics() or config.alerts.topic):
        raise InputError("--kafka (kafka.servers) needs --topic to read or --changes-topic to write")
    if config.file.follow and not config.file.path:
        raise InputError("--follow (file.follow) needs --file")
    if config.file.columns and not (config.file.path or config.graph.initial_graph):
        config.messages = config.messages.changed(**config.file.fields())
    return config
