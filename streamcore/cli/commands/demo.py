"""`streamcore demo`: serve generated payments or a social graph, or send their edges to Kafka."""

import math
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Any

import click

from streamcore.config import Config, load_config
from streamcore.config.loader import SHORT_NAMES
from streamcore.config.service import DEFAULT_LISTEN
from streamcore.plugins import Source, factories

_POLL_SECONDS = 0.2


@click.command("demo")
@click.option(
    "--stream",
    type=click.Choice(["payments", "social"]),
    help="What to generate: payments by default, and a social graph with --kafka.",
)
@click.option("--listen", metavar="HOST:PORT", help=f"Where to answer; {DEFAULT_LISTEN} by default.")
@click.option("--seconds", type=click.FloatRange(min=0), metavar="N", help="Stop after streaming this long.")
@click.option("--seed", type=int, default=1, metavar="N", help="Another seed gives another graph.")
@click.option(
    "--rate", type=click.IntRange(1, 100_000), default=200, metavar="N", help="Payments or events per second."
)
@click.option("--truss", is_flag=True, help="Keep trusses too; the first start compiles for longer.")
@click.option("--kafka", metavar="SERVERS", help="Serve nothing, and send the events to these brokers.")
@click.option("--topic", metavar="NAME", help="The topic for --kafka; created if it is missing.")
def command(
    stream: str | None, seconds: float | None, seed: int, rate: int, truss: bool, **flags: str | None
) -> None:
    """Stream generated payments in which rings form, raise an alert and end, and serve the explorer."""
    if (kafka := bool(flags["kafka"])) != bool(flags["topic"]):
        raise click.UsageError("--kafka and --topic go together")
    if kafka and (flags["listen"] or truss):
        raise click.UsageError("--kafka only sends events: give --listen and --truss to `streamcore serve`")
    config = load_config(None, {SHORT_NAMES[name]: value for name, value in flags.items()})
    # Payments need a window at the reading end, which a topic's reader may not have.
    stream = stream or ("social" if kafka else "payments")
    source = factories("sources")["demo"](config, seed, rate, stream)
    duration = math.inf if seconds is None else seconds
    if kafka:
        _produce(config, source, duration)
    else:
        _serve(
            config, source.settings | {"graph.truss": truss, "log.level": "error"}, source, stream, duration
        )


def _serve(users: Config, settings: dict[str, Any], source: Source, stream: str, duration: float) -> None:
    from streamcore.cli.demo_screen import Screen
    from streamcore.cli.demo_stories import PaymentStory, SocialStory
    from streamcore.service import logs
    from streamcore.service.daemon import Daemon

    story = PaymentStory() if stream == "payments" else SocialStory()
    with closing(story), ExitStack() as stack:
        if isinstance(story, PaymentStory):
            folder = tempfile.TemporaryDirectory(prefix="streamcore-demo-", ignore_cleanup_errors=True)
            settings |= {"storage.data_dir": stack.enter_context(folder), "alerts.webhook": story.webhook}
        # Only the user's `http`: generated events must never reach a real data directory, topic or webhook.
        config = load_config(None, settings, environ={})
        config.http = users.http
        logs.configure(config.log)
        daemon = Daemon(config, sources={"demo": source}, sinks=story.sinks)
        screen = Screen(daemon, story)
        if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # a closed terminal must leave no data behind
            signal.signal(signal.SIGHUP, lambda *_: daemon.stop())
        shown = stack.enter_context(ThreadPoolExecutor(1, "screen")).submit(screen.show, duration)
        shown.add_done_callback(lambda _: daemon.stop())
        try:
            daemon.run()
        finally:
            screen.closed.set()
        shown.result()


def _produce(config: Config, source: Source, duration: float) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sent = 0
    with closing(factories("producers")["kafka"](config)) as producer, suppress(KeyboardInterrupt):
        click.echo(f"Sending the demo's events to topic {config.kafka.topic}. Ctrl-C stops.", err=True)
        source.open({})  # as after a restart, since the topic may hold an earlier run
        deadline = time.monotonic() + duration
        while not sent or time.monotonic() < deadline:
            if delivery := source.poll(1, _POLL_SECONDS):
                producer.send(delivery.events)
                sent += len(delivery.events)
    click.echo(f"Sent {sent:,} events.", err=True)
