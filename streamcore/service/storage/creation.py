"""Makes a new state in a data directory, empty or from a backup."""

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import structs

from streamcore.graph.snapshot_file import Head, encode_snapshot
from streamcore.service.storage import recovery
from streamcore.service.storage.backup import naming_backup
from streamcore.service.storage.contents import read_snapshot
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.log import create_log

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

logger = logging.getLogger(__name__)


def create_state(directory: Directory, like: "EventGraph", origin: str) -> None:
    """Begin a new state, empty or from a backup. The log comes last, because it makes the state exist."""
    state_id = secrets.token_hex(8)
    if directory.backup.exists():
        backup = read_snapshot(directory.backup)
        head = structs.replace(backup.head, state_id=state_id)
        recovery.require_same_window(origin, head, like)
        directory.write(directory.snapshot(head.version), encode_snapshot(head, backup.columns))
        directory.note(directory.restored, state_id, int(1000 * time.time()), sync=True)
        logger.info("Restored version %d from %s", head.version, origin)
    else:
        options: dict[str, Any] = {"window": like.window, "min_count": like.min_count}
        head = Head(state_id=state_id, version=0, kinds=like.engine.kinds, checkpoints={}, **options)
    with directory.replacing(directory.log) as scratch:
        create_log(scratch, head)
    if directory.backup.exists():
        directory.rename(directory.backup, directory.backup.with_suffix(".used"))


@contextmanager
def staged_state(directory: Directory, like: "EventGraph", origin: str) -> Iterator[Directory]:
    """Yield a folder for a backup's files, and make them the directory's state if the block finishes.

    The state is made whole in that folder, and one rename commits it. `origin` names the backup in messages.
    """
    for path in directory.log, directory.backup, directory.history, directory.rings:
        if path.exists():
            raise StorageError(
                f"cannot fill {directory.path} from {origin}: it holds {path.name}. Use an empty directory"
            )
    directory.remove_unfinished()
    with directory.scratch_folder() as scratch:
        staging = Directory(Path(scratch, "state"))
        staging.create()
        yield staging
        with naming_backup(staging, origin):
            create_state(staging, like, origin)
        staging.backup.with_suffix(".used").unlink()
        directory.rename(staging.path, directory.incoming)
    directory.move_in()
