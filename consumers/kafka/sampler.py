"""Reads the first few messages of the input topic, for a look at what it holds. Stores and commits nothing."""

import time
from contextlib import closing
from itertools import chain, zip_longest

from streamcore.config import Config
from streamcore.errors import InputError, StreamcoreError
from streamcore.plugins import Sample

from .clients import Link, check
from .clients.contract import DELIVERY_SECONDS, BrokerTrouble
from .clients.topic_view import EARLIEST, LATEST


def sample(config: Config, count: int) -> list[Sample]:
    """The entry point: up to `count` of the oldest messages, taken from the partitions in turn."""
    kafka = config.kafka
    if not (kafka.server_list() and kafka.topic):
        raise InputError("name the brokers with --kafka and the topic with --topic")
    check(kafka)
    try:
        with closing(Link(kafka)) as link:
            samples = _read(link, kafka.topic, count)
    except BrokerTrouble as trouble:
        raise StreamcoreError(f"cannot read topic {kafka.topic!r} on {kafka.servers}: {trouble}") from None
    return [found for found in chain.from_iterable(zip_longest(*samples)) if found][:count]


def _read(link: Link, topic: str, count: int) -> list[list[Sample]]:
    if not (view := link.admin.describe(topic)):
        raise BrokerTrouble("it does not exist")
    positions, ends = view.offsets(EARLIEST), view.offsets(LATEST)
    samples: dict[int, list[Sample]] = {p: [] for p in sorted(ends)}
    unread, deadline = None, time.monotonic() + DELIVERY_SECONDS
    while time.monotonic() < deadline:
        wanted = {p for p, taken in samples.items() if positions[p] < ends[p] and len(taken) < count}
        if not wanted:
            break
        if wanted != unread:
            link.client.assign(topic, {p: positions[p] for p in wanted})
            unread = wanted
        found = link.client.fetch(count, 0.25)
        for p, offset, _, key, value, timestamp, headers in zip(*found, strict=True):
            place = f"topic {topic} partition {p} offset {offset}"
            samples[p].append(Sample(place, key, value, headers, timestamp))
        positions |= link.client.positions()
    if not any(samples.values()) and (view.held or time.monotonic() >= deadline):
        silence = link.client.with_cause(f"no message arrived within {DELIVERY_SECONDS} s")
        raise BrokerTrouble(view.problem() or silence)
    return list(samples.values())
