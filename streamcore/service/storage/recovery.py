"""From a directory's files back to a graph. Nothing here changes the log or a snapshot."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from streamcore.errors import InputError, StreamcoreError
from streamcore.graph.snapshot_file import Head, Snapshot
from streamcore.service.storage.contents import read_snapshot
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import RESTORE_ADVICE, Damaged, StorageError
from streamcore.service.storage.history.archive import Archive
from streamcore.service.storage.log import Log
from streamcore.text.durations import spell_duration

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph


class Recovered(NamedTuple):
    """A graph, and how it was recovered."""

    graph: "EventGraph"
    base: int | None
    """The version of the snapshot that it came from."""
    replayed_events: int
    damaged: dict[int, str]
    """The newer snapshots that were passed over, and why."""


def recover(
    directory: Directory,
    log: Log,
    head: Head,
    like: "EventGraph",
    entering: Callable[[int], None] = lambda version: None,
    archive: Archive | None = None,
) -> Recovered:
    """Load the newest sound snapshot and replay the log, into a graph with the algorithm of `like`.

    `entering` is told each version before it is replayed. An `archive` is given the batches that it lacks.
    """
    damaged: dict[int, str] = {}
    base, graph = None, None
    for version in directory.snapshot_versions():
        try:
            graph = load(snapshot_of(directory, version, head), directory.snapshot(version), like)
            base = version
            break
        except Damaged as error:
            damaged[version] = str(error)
    if (noted := directory.noted(directory.witness, head.state_id) or 0) > head.version:
        raise Damaged(
            f"{directory.log} ends at version {head.version}, but version {noted} was acknowledged: "
            f"log.sqlite-wal is damaged or missing. Put it back, or delete {directory.witness} to go on from "
            f"version {head.version}, which reads sources again and gives up later HTTP writes"
        )
    reached = base or 0
    if reached < head.version and (log.first_version() or head.version + 1) > reached + 1:
        causes = "; ".join(damaged.values()) or "a snapshot is missing"
        raise Damaged(
            f"{directory.path} cannot be recovered: {causes}, and the log does not reach back to version "
            f"{reached}. {RESTORE_ADVICE}"
        )
    graph = graph or like.restored(None, head.kinds)
    if archive is not None:
        archive.open(head.version)
        archive.resume(reached, graph.time)
    events = 0
    for version in range(graph.engine.version + 1, head.version + 1):
        entry = log.entry(version)
        entering(version)
        graph.switch_kinds(entry.kinds)
        try:
            changes = graph.commit(entry.batch, entry.committed)
        except InputError as error:
            raise Damaged(
                f"batch {version} in {log.path} cannot be applied: {error}. {RESTORE_ADVICE}"
            ) from error
        if archive is not None:
            archive.append(changes)
        events += len(entry.batch)
    return Recovered(graph, base, events, damaged)


def load(snapshot: Snapshot, path: Path, like: "EventGraph") -> "EventGraph":
    """Make the graph that a snapshot holds. This uses the snapshot up."""
    try:
        snapshot.columns["graph.edges"] = [snapshot.columns["graph.edges"]]  # for `read_columns` to pop
        graph = like.restored(snapshot.columns, snapshot.head.kinds)
    except (StreamcoreError, KeyError) as error:
        raise Damaged(f"{path} is damaged: its columns do not make a graph ({error})") from error
    graph.committed = snapshot.head.committed
    return graph


def snapshot_of(directory: Directory, version: int, head: Head) -> Snapshot:
    """Read a snapshot, and make sure that it belongs with the log."""
    path = directory.snapshot(version)
    snapshot = read_snapshot(path)
    if snapshot.head.state_id != head.state_id:
        raise StorageError(f"{path} belongs to another state than {directory.log}. {RESTORE_ADVICE}")
    if snapshot.head.version != version:
        raise Damaged(f"{path} holds version {snapshot.head.version}, not the one in its name")
    if version > head.version:
        raise StorageError(
            f"{directory.log} ends at version {head.version}, before the snapshot of version {version}: it "
            f"has lost its newest part, or comes from an older backup. {RESTORE_ADVICE}"
        )
    return snapshot


def require_same_window(place: object, head: Head, graph: "EventGraph") -> None:
    """Refuse another window than the stored one, whose dropped sightings cannot be had again."""
    if (head.window, head.min_count) != (graph.window, graph.min_count):
        stored = window_options(head.window, head.min_count)
        raise StorageError(
            f"{place} was built with {stored}, and cannot continue with "
            f"{window_options(graph.window, graph.min_count)}. Start it with {stored}, or read the source "
            "again into an empty --data-dir"
        )


def window_options(window: float | None, min_count: int) -> str:
    """A window as the flags that ask for it."""
    return "no --window" if window is None else f"--window {spell_duration(window)} --min-count {min_count}"


def require_layout(directory: Directory) -> None:
    """Refuse the mixtures of files that would otherwise pass for an empty or a complete state."""
    has_snapshots = bool(directory.snapshot_versions())
    if not directory.log.exists():
        if has_snapshots or directory.log.with_name("log.sqlite-wal").exists():
            raise Damaged(f"{directory.log} is missing. {RESTORE_ADVICE}")
    elif directory.backup.exists():
        raise StorageError(
            f"{directory.path} holds both a state and {directory.backup.name}: put the backup into an empty "
            "directory, or remove it"
        )
