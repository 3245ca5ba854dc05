"""The ways in which a data directory fails."""

from streamcore.errors import StreamcoreError

RESTORE_ADVICE = (
    "Restore a backup, or copy the newest snapshot into an empty directory as restore.snapshot, which gives "
    "up what came after it (docs/durability.md)"
)


class StorageError(StreamcoreError):
    """The directory cannot be used until an operator acts."""


class StorageFull(StorageError):
    """Nothing was written, and the same write may be tried again."""


class Damaged(StorageError):
    """Stored bytes are not the ones that were written."""


def newer_format(place: object, found: int, known: int) -> StorageError:
    return StorageError(
        f"{place} has storage format {found}, which is newer than this streamcore's format {known}: "
        "upgrade streamcore, or restore a backup made before the upgrade"
    )
