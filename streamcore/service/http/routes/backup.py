"""The route that gives a backup."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path

from fastapi import APIRouter, Response
from starlette.responses import StreamingResponse

from streamcore.errors import InputError
from streamcore.graph.refresher import Abandoned, caller_has_gone
from streamcore.machine import costs
from streamcore.machine.memory import require_memory, reserving
from streamcore.service.answers import Refusal
from streamcore.service.findings.database import RingDatabase
from streamcore.service.http.downloads import BACKUP_TYPE, Download
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import StorageError, StorageFull, Store
from streamcore.service.storage.backup import Member, encode_backup, file_chunks


def create_router(graph: PublishedGraph, store: Store | None) -> APIRouter:
    """`store` is None without a data directory."""
    router = APIRouter(tags=["operations"])

    @router.get(
        "/v1/backup", response_class=StreamingResponse, responses={200: {"content": {BACKUP_TYPE: {}}}}
    )
    def backup() -> Response:
        """All of the state as of one version (see `Streamcore-Version`), in one file. Needs --data-dir."""
        if store is None:
            raise InputError(
                "this daemon stores neither its state nor its sources' positions, so it has no backup to "
                "give: start it with --data-dir (storage.data_dir). /v1/export gives its numbers"
            )
        refresher = graph.refresher
        shown = refresher.showing("backup", graph.summary.version, "copying")
        with shown as job, reserving(job.memory), _refusing(), ExitStack() as held:
            # The rings come first. They always trail the graph, and must never be ahead of it.
            rings = _copy_rings(graph, store, held)
            with graph.hold() as engine:
                _require_caller()
                size = engine.vertex_count, engine.edge_count
                require_memory(costs.CORE_ROWS.of(*size), "the backup", f"{size[0]:,} vertices")
                version, state = engine.version, held.enter_context(store.capture(graph.live))
            body = held.enter_context(closing(encode_backup(chain(state, rings))))
            return Download(refresher, "backup", version, "zip", body, held.pop_all())

    return router


def _copy_rings(graph: PublishedGraph, store: Store, held: ExitStack) -> list[Member]:
    """The rings and alerts, if there are any, in a file that lasts as long as `held`."""
    path = store.directory.rings
    if graph.rings is not None:
        database = graph.rings.journal.database
    elif path.exists() and path.stat().st_size:  # turned off, but they may be turned on again
        database = held.enter_context(closing(RingDatabase(path)))
    else:
        return []
    copy = Path(held.enter_context(store.directory.scratch_folder()), path.name)
    database.copy_to(copy, _require_caller)
    return [(path.name, file_chunks(copy))]


def _require_caller() -> None:
    if caller_has_gone.get()():
        raise Abandoned


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except StorageError as error:
        raise Refusal(507 if isinstance(error, StorageFull) else 503, f"no backup: {error}") from error
    except OSError as error:
        raise Refusal(507, f"no backup: cannot use {error.filename}: {error.strerror}") from error
