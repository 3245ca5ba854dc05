"""Reads every partition of the topic and decodes it. Runs in the source's child process."""

import logging
import time
from bisect import bisect_right
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from streamcore.config import Config
from streamcore.events import EventBatch
from streamcore.formats.messages.decoder import MessageDecoder
from streamcore.formats.values import Decoded
from streamcore.graph.steps import StepDelivery, Steps
from streamcore.graph.time_checks import future_limit, unusable_times
from streamcore.plugins import Checkpoint, Delivery, Reject

from .clients import Link
from .clients.contract import NO_EPOCH, NO_RECORDS, BrokerTrouble, Offsets, Records, TopicMissing
from .clients.topic_view import TopicView
from .dead_letters import DeadLetters
from .early import EarlyMessages
from .group_report import GroupReport
from .losses import KEY, Losses
from .merge import Merge
from .positions import Position, Positions, cut_back, locate, positions_after, to_checkpoint, was_replaced
from .stalls import StallWatch

log = logging.getLogger(__name__)

SURVEY_SECONDS = 1.0
"""How often the topic's partitions, leaders and ends are looked up."""
IDENTITY_SECONDS = 0.1
"""Messages are passed on only this soon after the topic's id was seen: too soon to recreate and refill it."""


class Progress(NamedTuple):
    """The outcome of one read."""

    delivery: Delivery | None
    ends: Offsets | None
    """None while some partition's is unknown."""
    ends_at: float
    """When they were asked for, by the monotonic clock, which all processes share."""
    problem: str | None
    """Why some partition is not being read. The others go on."""


class TopicReader:
    """After a `BrokerTrouble`, a new reader continues from the last checkpoint delivered."""

    def __init__(self, config: Config, checkpoint: Checkpoint | None) -> None:
        assert config.kafka.topic
        self._config = config
        self._name = config.kafka.topic
        self._link = Link(config.kafka)
        self._decoder = MessageDecoder(config.messages, config.limits)
        self._group = GroupReport(config.kafka)
        self._stalls = StallWatch()
        dead = config.kafka.dead_letter_topic
        self._dead_letters = DeadLetters(self._link, dead, self._name) if dead else None
        window = config.window
        self._max_future = None if window.length is None else future_limit(window.length, window.max_future)
        self._early: EarlyMessages | None = None
        if self._max_future and window.wait_for_clock:
            self._early = EarlyMessages(self._max_future, window.wall_clock)
        # Neo4j's decoder orders changes across partitions as they are fetched, which a merge would undo.
        steps = None if config.messages.format == "neo4j" else Steps.of(window)
        self._merge = Merge(steps) if steps else None
        self._checkpoint = checkpoint and {
            key: part for key, part in checkpoint.items() if key not in ("decoder", KEY)
        }
        self._losses = Losses(checkpoint)
        self._delivered = self._checkpoint
        if checkpoint and checkpoint["topic"] == self._name:
            self._decoder.recall(checkpoint.get("decoder", {}))
        self._view: TopicView | None = None
        self._positions: Positions = {}
        """How far messages were fetched and decoded. Some may still be held."""
        self._assigned: set[int] | None = None
        """None when the consumer has to start again from the positions."""
        self._ends: Offsets | None = None
        self._last_ends: Offsets = {}
        """Also of the partitions that cannot be reached just now."""
        self._problem: str | None = None
        self._undecoded = NO_RECORDS
        self._bytes_per_event = 32.0
        self._surveyed = self._identified = self._ends_at = -np.inf

    def read(self, max_events: int, timeout: float, committed: Checkpoint | None) -> Progress:
        """With `max_events` 0 nothing is read, but the ends, and so the lag, stay current."""
        if time.monotonic() - self._surveyed > SURVEY_SECONDS:
            self._survey()
            self._group.report(committed)
        delivery = self._next_delivery(max_events, timeout) if max_events else None
        problem = self._problem or (self._early.problem if self._early else None)
        return Progress(delivery, self._ends, self._ends_at, problem)

    def close(self) -> None:
        """Drop the connections."""
        self._link.close()

    def _survey(self) -> None:
        before, view = self._view, self._describe()
        reached = to_checkpoint(before.topic, self._positions) if before else self._checkpoint
        asked_at = time.monotonic()
        positions, starts, ends, lost = locate(self._link.admin, self._config.kafka, view, reached)
        if lost:
            self._losses.note(lost[min(lost)], lost)
        self._stalls.observe({p: at.offset for p, at in positions.items()}, ends)
        if moved := not before or (view.topic, positions) != (before.topic, self._positions):
            places = ", ".join(f"{partition}:{at.offset}" for partition, at in sorted(positions.items()))
            log.info("reading topic %r from partition:offset %s", self._name, places or "none yet")
        replaced = before is not None and was_replaced(to_checkpoint(before.topic, {}), view.topic)
        if self._merge and (replaced or not self._positions.items() <= positions.items()):
            self._merge.flush()
            self._last_ends = {}
        self._last_ends |= ends
        # After an election a new consumer is quicker than the old one, which may be waiting on a hung broker.
        elected = before and before.leaders != view.leaders
        unassigned = self._assigned is None or starts.keys() - self._assigned
        if moved or elected or unassigned or self._stalls.needs_restart():
            self._link.client.assign(self._name, starts, self._stalls.fetch_bytes)
            self._assigned, self._undecoded = set(starts), NO_RECORDS
        self._view, self._positions, self._ends = view, positions, None if view.held else ends
        stall = self._stalls.problem(self._name)
        self._problem = view.problem() or (stall and self._link.client.with_cause(stall))
        self._surveyed, self._ends_at = time.monotonic(), asked_at

    def _describe(self, **options: float) -> TopicView:
        view = self._link.admin.describe(self._name, **options)
        if view is None:
            raise TopicMissing(f"topic {self._name!r} does not exist; waiting for it to be created")
        self._identified = time.monotonic()
        return view

    def _next_delivery(self, max_events: int, timeout: float) -> Delivery | None:
        assert self._view is not None
        waiting = self._early.count if self._early else 0
        merge, records = self._merge, NO_RECORDS
        self._advance(max_events)
        if waiting >= max_events:
            time.sleep(timeout)
        elif not (merge and merge.has_due):
            records = self._take(max_events, timeout)
        if not self._follows_on(records):
            self._assigned, self._surveyed = None, -np.inf
            return None
        positions = self._positions | positions_after(records)
        if not self._undecoded:
            # Transaction markers and aborted messages take up offsets but are never fetched.
            for p, offset in self._link.client.positions().items():
                if offset > positions[p].offset:
                    positions[p] = positions[p]._replace(offset=offset)
        checkpoint = to_checkpoint(self._view.topic, positions)
        if checkpoint == self._checkpoint and not waiting and (merge is None or merge.is_empty):
            return None
        unconfirmed = time.monotonic() - self._identified > IDENTITY_SECONDS
        if unconfirmed and was_replaced(checkpoint, self._describe(grace=0).topic):
            # The client is past these records, so only a new reader can drop them safely.
            raise BrokerTrouble(f"topic {self._name!r} seems to have been replaced")
        decoded = self._decode(records)
        before, self._positions, self._checkpoint, step = self._positions, positions, checkpoint, None
        if merge:
            if waiting < max_events or not merge.positions:
                merge.add(records, decoded, before)
                self._advance(max_events)
                records, decoded, step = merge.take()
            checkpoint = to_checkpoint(self._view.topic, positions | merge.positions)
            if checkpoint == self._delivered and not (records or waiting):
                return None
        if self._early is not None:
            if (released := self._early.release(records, decoded)) is None:
                return None
            records, decoded = released
        self._delivered = checkpoint
        events, rejects = self._with_usable_times(decoded)
        if rejects and self._dead_letters:
            # Before the position is delivered: a crash may repeat a letter, but never lose one.
            self._dead_letters.send(records, rejects)
        place = f"topic {self._name} partition {{}} offset {{}}".format
        named = [Reject(place(records.partitions[row], records.offsets[row]), why) for row, why in rejects]
        memory = self._decoder.memory(self._view.topic.partitions)
        if self._max_future:  # only a window outlives a loss
            self._losses.observe(records, decoded)
        remembered = ({"decoder": memory} if memory else {}) | self._losses.remembered()
        contents = events, checkpoint | remembered, named, len(decoded.filtered)
        return Delivery(*contents) if step is None else StepDelivery(*contents, time=step)

    def _advance(self, max_events: int) -> None:
        """Old ends, as after a suspension, would make a partition with a backlog pass for an idle one."""
        if self._merge and not self._merge.has_due and time.monotonic() - self._surveyed < 2 * SURVEY_SECONDS:
            self._merge.advance(self._lagging(), max_events)

    def _lagging(self) -> list[int]:
        """The partitions that have messages yet to be fetched, or whose end has never been seen."""
        assert self._view is not None
        ends, at = self._last_ends, self._positions
        partitions = range(self._view.topic.partitions)
        return [p for p in partitions if p not in ends or p not in at or at[p].offset < ends[p]]

    def _follows_on(self, records: Records) -> bool:
        """Whether the records continue the log that was read. That is in doubt only where the epoch changes."""
        known = {(p, at.epoch) for p, at in self._positions.items()}
        # This spares making a pair for each message.
        in_step = known.issuperset(product(set(records.partitions), set(records.epochs)))
        if in_step or known.issuperset(zip(records.partitions, records.epochs, strict=True)):
            return True
        view, last = self._describe(), dict(self._positions)
        for p, offset, epoch in zip(records.partitions, records.offsets, records.epochs, strict=True):
            if epoch != last[p].epoch != NO_EPOCH and p in view.leaders and view.leaders[p].epoch != NO_EPOCH:
                in_order = last[p].epoch < epoch <= view.leaders[p].epoch
                if not in_order or cut_back(self._link.admin, view, {p: last[p]}) or p in view.held:
                    return False
            last[p] = Position(offset + 1, epoch, offset + 1)
        return True

    def _take(self, max_events: int, timeout: float) -> Records:
        """The messages that hold about `max_events`, judging by their size."""
        if self._merge:
            self._link.client.pause(self._merge.to_pause())
        began = time.monotonic()
        records = self._undecoded or self._link.client.fetch(max_events, timeout)
        self._stalls.waited(took := time.monotonic() - began)
        if self._merge:
            self._merge.waited(took, self._lagging())
        self._undecoded = NO_RECORDS
        budget = 1.25 * max_events * self._bytes_per_event
        if records.size > budget:
            sizes = list(accumulate(len(value or b"") for value in records.values))
            records, self._undecoded = records.split(max(1, bisect_right(sizes, budget)))
        return records

    def _decode(self, records: Records) -> Decoded:
        if not records:
            return Decoded()
        times = None if self._max_future is None else records.timestamps
        try:
            decoded = self._decoder.decode(
                records.values, records.keys, times, records.headers, records.partitions
            )
        except ConnectionError as error:
            raise BrokerTrouble(str(error)) from None
        self._bytes_per_event = max(8.0, records.size / max(len(decoded.events), len(records.values)))
        return decoded

    def _with_usable_times(self, decoded: Decoded) -> tuple[EventBatch, list[tuple[int, str]]]:
        """The events and the rejected messages. The graph would refuse the same, but could not name a message."""
        events, undated = decoded.events, self._config.window.wall_clock
        if self._max_future is None or not (
            bad := unusable_times(events, self._max_future, allow_undated=undated)
        ):
            return events, decoded.rejects
        reasons = {int(decoded.origins[row]): reason for row, reason in reversed(bad)}
        events = events.take(np.flatnonzero(~np.isin(decoded.origins, list(reasons))))
        return events, sorted([*decoded.rejects, *reasons.items()])
