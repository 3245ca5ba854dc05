"""Where reading starts or resumes, and whether any message would be missed from there."""

import logging
from datetime import datetime
from typing import NamedTuple

from streamcore.config.kafka import KafkaConfig
from streamcore.errors import StreamcoreError
from streamcore.plugins import Checkpoint

from .clients.admin import Admin
from .clients.contract import NO_EPOCH, BrokerTrouble, Offsets, Records
from .clients.topic_view import EARLIEST, LATEST, Topic, TopicView

log = logging.getLogger(__name__)


class Position(NamedTuple):
    """How far a partition has been read. An offset and its leader epoch name one message for ever."""

    offset: int
    """The next one to read."""
    epoch: int = NO_EPOCH
    """The leader epoch of the last message read."""
    message_end: int = 0
    """The offset after that message. Only transaction markers and aborted messages lie from there to `offset`."""


Positions = dict[int, Position]
"""By partition. One is missing while its leader has never been reached, so that `kafka.start` still awaits it."""


class Located(NamedTuple):
    """The outcome of `locate`. The offsets leave out the partitions that the view holds."""

    positions: Positions
    starts: Offsets
    """Where a consumer is to begin. Markers are read again, as an election may have put messages in their place."""
    ends: Offsets
    """Of the committed messages."""
    lost: dict[int, str]
    """The partitions in which messages are passed over, and why."""


def to_checkpoint(topic: Topic, positions: Positions) -> Checkpoint:
    """`epochs` and `unstarted` are left out when empty."""
    ordered = sorted(positions.items())
    optional = {
        "epochs": {str(p): [at.epoch, at.message_end] for p, at in ordered if at.message_end},
        "unstarted": [p for p in range(topic.partitions) if p not in positions],
    }
    offsets = {str(p): at.offset for p, at in ordered}
    required = {"topic": topic.name, "topic_id": topic.id, "offsets": offsets}
    return required | {key: value for key, value in optional.items() if value}


def offsets_of(checkpoint: Checkpoint) -> Offsets:
    """The next offset to read in each partition."""
    return {int(partition): offset for partition, offset in checkpoint["offsets"].items()}


def positions_after(records: Records) -> Positions:
    """Of the partitions that have messages among these."""
    last_rows = dict(zip(records.partitions, range(len(records.partitions)), strict=True))
    ends = {p: records.offsets[row] + 1 for p, row in last_rows.items()}
    return {p: Position(ends[p], records.epochs[row], ends[p]) for p, row in last_rows.items()}


def was_replaced(checkpoint: Checkpoint, topic: Topic) -> bool:
    """Whether the checkpoint is of another topic, or of an earlier one with this name."""
    if checkpoint["topic"] != topic.name:
        return True
    shrunk = topic.partitions < len(checkpoint["offsets"])
    if None in (checkpoint["topic_id"], topic.id):
        return shrunk
    if checkpoint["topic_id"] == topic.id and shrunk:
        raise BrokerTrouble(f"a broker does not know all the partitions of topic {topic.name!r} yet")
    return checkpoint["topic_id"] != topic.id


def locate(admin: Admin, config: KafkaConfig, view: TopicView, checkpoint: Checkpoint | None) -> Located:
    """Check the checkpoint against the logs. A partition that cannot be checked is held in the view."""
    first, ends = view.offsets(EARLIEST), view.offsets(LATEST)
    missed: dict[int, str] = {}
    begun: Positions = {}
    if checkpoint is None:
        positions = begun = _starting_positions(config, view, first, ends)
    elif was_replaced(checkpoint, view.topic):
        if view.held or not admin.is_current(view):
            raise BrokerTrouble(f"topic {view.topic.name!r} seems to have been replaced")
        stored = checkpoint["topic"]
        change = "was deleted and created again" if stored == view.topic.name else f"is not {stored!r}"
        held = ", ".join(f"{partition}:{offset}" for partition, offset in checkpoint["offsets"].items())
        misfit = f"so the stored offsets ({held}) do not belong to it"
        _gap(config, f"topic {view.topic.name!r} {change}, {misfit}")
        positions = {p: Position(offset) for p, offset in first.items()}
        missed = dict.fromkeys(first, f"topic {view.topic.name!r} {change}")
    else:
        positions = _stored_positions(checkpoint, view.topic)
        if unstarted := {p: end for p, end in ends.items() if p not in positions}:
            begun = _starting_positions(config, view, first, unstarted)
            positions |= begun
    if config.start_position() == "earliest":
        reason = f"topic {view.topic.name!r} had dropped its oldest messages before they were read"
        missed |= {p: reason for p, at in begun.items() if at.offset}

    gaps = cut_back(admin, view, positions) | _past_the_end(admin, view, positions, ends)
    for p in ends:
        if p not in view.held and (resume := gaps[p][1] if p in gaps else positions[p]).offset < first[p]:
            lost = f"offsets {resume.offset} to {first[p] - 1} of partition {p} were deleted unread"
            gaps[p] = f"{gaps[p][0]}; {lost}" if p in gaps else lost, Position(first[p])
    if gaps:
        _gap(config, f"topic {view.topic.name!r}: " + "; ".join(gaps[p][0] for p in sorted(gaps)))
        positions |= {p: resume for p, (_, resume) in gaps.items()}
        missed |= {p: f"topic {view.topic.name!r}: {why}" for p, (why, _) in gaps.items()}
    readable = {p: at for p, at in positions.items() if p not in view.held}
    starts = {p: max(first[p], at.message_end or at.offset) for p, at in readable.items()}
    return Located(positions, starts, {p: ends[p] for p in readable}, missed)


Gaps = dict[int, tuple[str, Position]]
"""By partition: what was lost, and where reading could go on."""


def cut_back(admin: Admin, view: TopicView, positions: Positions) -> Gaps:
    """The partitions whose log no longer holds the last message read, as after an unclean election."""
    epochs = {p: at.epoch for p, at in positions.items() if NO_EPOCH < at.epoch < view.leaders[p].epoch}
    gaps = {}
    for p, end in view.epoch_ends(epochs).items():
        at = positions[p]
        # A log that lacks the whole epoch has lost it, unless compaction emptied it.
        if end.offset < at.message_end or (end.epoch < at.epoch and not admin.is_compacted(view.topic.name)):
            offset = min(end.offset, at.message_end)
            lost = (
                f"partition {p} lost messages that were already read, as in an unclean leader election: its "
                f"log leaves leader epoch {at.epoch} at offset {offset} or before, and the position is {at.offset}"
            )
            gaps[p] = lost, Position(offset, end.epoch, offset) if offset else Position(0)
    return gaps


def _past_the_end(admin: Admin, view: TopicView, positions: Positions, ends: Offsets) -> Gaps:
    """Positions that the leader has not reached. That is a loss only if the leader is still the leader."""
    readable = {p: at for p, at in positions.items() if p not in view.held}
    later_epoch = {p for p, at in readable.items() if at.epoch > view.leaders[p].epoch != NO_EPOCH}
    # `cut_back` has checked those of an earlier epoch, and a new leader's end may lag for a while.
    unchecked = {p for p, at in readable.items() if not NO_EPOCH < at.epoch < view.leaders[p].epoch}
    if not later_epoch and all(readable[p].offset <= ends[p] for p in unchecked):
        return {}
    log_ends = view.offsets(LATEST, committed_only=False)  # an open transaction holds the committed end back
    beyond = {p for p, end in log_ends.items() if p in unchecked and readable[p].offset > end}
    ahead = [p for p in log_ends if p in later_epoch or p in beyond]
    if ahead and not admin.is_current(view):
        view.held |= dict.fromkeys(ahead, "its leader is behind the position, and may have been replaced")
        return {}
    gaps = {}
    for p in ahead:
        at, end = readable[p], log_ends[p]
        if at.offset > end:
            lost = f"partition {p} ends at offset {end}, before the position {at.offset}"
        else:
            lost = f"partition {p} has not reached leader epoch {at.epoch}, in which the position was read"
        gaps[p] = lost, Position(min(end, at.offset))
    return gaps


def _stored_positions(checkpoint: Checkpoint, topic: Topic) -> Positions:
    """A partition that was added since is read from its start."""
    offsets, epochs = offsets_of(checkpoint), checkpoint.get("epochs", {})
    return {
        p: Position(offsets.get(p, 0), *epochs.get(str(p), ()))
        for p in range(topic.partitions)
        if p not in checkpoint.get("unstarted", ())
    }


def _starting_positions(config: KafkaConfig, view: TopicView, first: Offsets, ends: Offsets) -> Positions:
    """For the partitions in `ends`."""
    start, topic = config.start_position(), view.topic
    if start == "earliest":
        offsets = {p: first[p] for p in ends}
        if any(offsets.values()):
            log.warning(
                "topic %r has dropped its oldest messages; the graph will lack their edges", topic.name
            )
    elif start == "latest":
        offsets = ends
    elif isinstance(start, int):
        offsets = dict.fromkeys(ends, start)
    elif isinstance(start, datetime):
        found = view.offsets(max(0, round(start.timestamp() * 1000)))
        offsets = {p: ends[p] if offset < 0 else offset for p, offset in found.items() if p in ends}
        # Only a message from before that time proves that none after it was deleted.
        if unproven := sorted(p for p, offset in offsets.items() if 0 < offset == first[p]):
            _gap(
                config,
                f"topic {topic.name!r} keeps no message from before {start.isoformat()} in partition "
                f"{', '.join(map(str, unproven))}, so later ones may have been deleted too",
            )
    elif start.keys() == view.leaders.keys():
        offsets = {p: start[p] for p in ends}
    else:
        raise StreamcoreError(
            f"--start (kafka.start) names partitions {', '.join(map(str, sorted(start)))}, but topic "
            f"{topic.name!r} has partitions 0 to {topic.partitions - 1}: give an offset for each"
        )
    return {p: Position(offset) for p, offset in offsets.items()}


def _gap(config: KafkaConfig, what: str) -> None:
    if config.on_gap == "stop":
        raise StreamcoreError(
            f"{what}. Reading on could give a wrong graph. Rebuild the state from a complete source, "
            "or accept the gap with --on-gap continue (kafka.on_gap)"
        )
    log.warning("%s; continuing, as kafka.on_gap allows", what)
