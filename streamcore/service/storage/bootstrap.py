"""Fetches a backup from a daemon, and fills an empty data directory from one."""

import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from streamcore.client.connection import Connection, Refused, Unreachable
from streamcore.service.storage.backup import check_backup, unpack_backup
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.store import Store

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

_SILENCE_SECONDS = 300.0  # a daemon copies its rings before it sends the first byte


def download_backup(connection: Connection, path: Path) -> int:
    """Save a daemon's backup, and return its version. The file gets its name only once it is whole and synced."""
    descriptor, scratch = tempfile.mkstemp(".unfinished", f"{path.name}.", path.parent)
    try:
        with open(descriptor, "w+b") as file:
            with connection.stream("/v1/backup", {}) as response:
                file.writelines(response.iter_bytes())
            check_backup(file, f"the backup from {connection.url}")
            os.fsync(descriptor)
        version = response.headers.get("Streamcore-Version", "")
        if not version.isdecimal():
            raise StorageError(f"{connection.url} did not answer as streamcore does: check the address")
        Directory(path.parent).rename(Path(scratch), path)
    finally:
        Path(scratch).unlink(missing_ok=True)
    return int(version)


def bootstrap(
    store: Store, like: "EventGraph", source: str, token: str | None = None, ca_file: str | None = None
) -> None:
    """Fill a store that has no state from a backup file or a daemon's URL. Call it before `Store.recover`.

    `like` has the options that the state must have. After an error the store is as empty as before, so another
    source may be tried.
    """
    if "://" not in source:
        with store.filling(like, source) as staging:
            unpack_backup(Path(source).expanduser(), source, staging)
        return
    with closing(Connection(source, token, ca_file, _SILENCE_SECONDS)) as connection:
        place = f"the backup from {connection.url}"  # that address has no password in it
        with store.filling(like, place) as staging:
            file = staging.path / "backup.zip"
            try:
                download_backup(connection, file)
            except (Refused, Unreachable) as error:
                denied = isinstance(error, Refused) and error.status == 401
                cause = "it takes neither http.read_token nor, without one, http.token" if denied else error
                raise StorageError(
                    f"cannot fill {store.directory.path} from {connection.url}: {cause}"
                ) from error
            unpack_backup(file, place, staging)
            file.unlink()
