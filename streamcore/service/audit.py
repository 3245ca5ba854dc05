"""A full check of a data directory or a backup that changes nothing in it."""

import json
import shutil
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from streamcore.errors import StreamcoreError
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.snapshot_file import Head
from streamcore.service.findings.database import RINGS_ADVICE, RingDatabase
from streamcore.service.storage import recovery
from streamcore.service.storage.backup import naming_backup, unpack_backup
from streamcore.service.storage.contents import read_snapshot
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import Damaged, StorageError
from streamcore.service.storage.history.segment import Segment, segment_paths, versions_in
from streamcore.service.storage.log import Log

Report = Callable[[str], None]


def audit(path: str, report: Report) -> None:
    """Report what the directory holds, line by line. Raises unless every part of it is sound."""
    directory = Directory(path)
    try:
        if not directory.path.is_dir():
            raise StorageError(f"{path} is not a directory")
        directory.lock(writing=False)
        last_ring = None
        if directory.log.exists():
            with closing(Log(directory.log, writing=False)) as log:
                recovery.require_layout(directory)
                _audit_state(directory, log, report)
                last_ring = directory.noted(directory.last_ring, log.head().state_id)
        else:
            recovery.require_layout(directory)
            if not directory.backup.exists():
                raise StorageError(f"{path} holds no streamcore state: it has no {directory.log.name}")
            _audit_snapshot(directory.backup, "sound, and restored at the next start", report)
        _audit_past(directory, report, rings_ran=last_ring is not None)
    except OSError as error:
        raise StorageError(f"cannot read {error.filename or path}: {error.strerror}") from error
    finally:
        directory.unlock()


def audit_backup(path: str, report: Report) -> None:
    """Report what a backup holds, with its sources' positions. Raises unless every part of it is sound."""
    with tempfile.TemporaryDirectory() as scratch:
        directory = Directory(scratch)
        try:
            with naming_backup(directory, path):
                unpack_backup(Path(path).expanduser(), path, directory)
                head = _audit_snapshot(directory.backup, "sound", report)
                for source, checkpoint in head.checkpoints.items():
                    # What a decoder remembers is no part of the position, and may be long.
                    position = {key: value for key, value in checkpoint.items() if key != "decoder"}
                    report(f"position of {source}: {json.dumps(position)}")
                if not head.checkpoints:
                    report("positions: none, since no source has been read")
                _audit_past(directory, report, rings_ran=False)
        except OSError as error:
            raise StorageError(
                f"cannot unpack {path} into {Path(scratch).parent}: {error.strerror}. TMPDIR names another place"
            ) from error


def _audit_snapshot(path: Path, verdict: str, report: Report) -> Head:
    snapshot = read_snapshot(path)
    report(f"{path.name}: {verdict}")
    _audit_graph(recovery.load(snapshot, path, _empty_graph(snapshot.head)), snapshot.head, report)
    return snapshot.head


def _audit_state(directory: Directory, log: Log, report: Report) -> None:
    head, versions = log.head(), directory.snapshot_versions()
    faults = []

    def check(name: str, action: Callable[..., object], *arguments: object) -> None:
        try:
            action(*arguments)
            report(f"{name}: sound")
        except Damaged as error:
            faults.append(str(error))
            report(f"{name}: DAMAGED")

    for version in reversed(versions):
        check(directory.snapshot(version).name, recovery.snapshot_of, directory, version, head)
    first = log.first_version() or head.version + 1
    if len(versions) > 1:  # the older snapshot is of use only with every batch since
        first = min(first, versions[1] + 1)
    batches = range(first, head.version + 1)
    check(f"{directory.log.name} ({_counted(len(batches), 'batch', 'es')})", _audit_log, log, batches)
    _audit_graph(recovery.recover(directory, log, head, _empty_graph(head)).graph, head, report)
    if faults:
        raise Damaged(
            f"{directory.path} still restores version {head.version} in full, so start the daemon, then "
            f"take a new backup. But {'; and '.join(faults)}"
        )


def _audit_past(directory: Directory, report: Report, rings_ran: bool) -> None:
    """The history, the rings and the alerts. The graph does not depend on them."""
    paths = segment_paths(directory.history)
    for path in paths:
        try:
            Segment(path).read_into()
        except Damaged as error:
            raise Damaged(f"{error}. Restore it, or delete it: the history then begins after it") from error
    if paths:
        segments = _counted(len(paths), "segment")
        report(f"{directory.history.name} ({segments}, to version {versions_in(paths[-1])[1]}): sound")
    if rings_ran and not directory.rings.exists():
        raise Damaged(f"{directory.rings} is missing. {RINGS_ADVICE}")
    if directory.rings.exists():
        with tempfile.TemporaryDirectory() as scratch:  # after a crash, opening it rolls its journal back
            for path in directory.path.glob(f"{directory.rings.name}*"):
                shutil.copyfile(path, Path(scratch, path.name))
            with closing(RingDatabase(Path(scratch, directory.rings.name), directory.rings)) as database:
                if database.is_new:
                    raise Damaged(
                        f"{directory.rings} is empty, as a copy that failed leaves it. {RINGS_ADVICE}"
                    )
                database.check()
                waiting = database.run("SELECT count(*) FROM outbox")[0][0]
        report(f"{directory.rings.name} ({_counted(waiting, 'undelivered alert')}): sound")


def _audit_log(log: Log, versions: range) -> None:
    log.check()
    for version in versions:
        log.entry(version)


def _audit_graph(graph: EventGraph, head: Head, report: Report) -> None:
    engine = graph.engine
    report(
        f"version {engine.version}: {engine.vertex_count:,} vertices, {engine.edge_count:,} edges, "
        f"{graph.status()['edge_ids']:,} edge ids, highest core {engine.max_core}"
    )
    truss = "--truss" if "truss" in head.kinds else "no --truss"
    report(f"options: {recovery.window_options(head.window, head.min_count)}, {truss}")
    try:
        engine.verify()
    except (AssertionError, StreamcoreError) as error:
        raise StorageError(f"the restored graph differs from a computation from scratch: {error}") from error
    report("numbers and communities equal a computation from scratch")


def _empty_graph(head: Head) -> EventGraph:
    return EventGraph(kinds=head.kinds, window=head.window, min_count=head.min_count)


def _counted(count: int, noun: str, ending: str = "s") -> str:
    return f"{count:,} {noun}{'' if count == 1 else ending}"
