"""Keeps a ring id from being given out twice, even after a restore or the loss of rings.sqlite."""

import logging

from streamcore.service.findings.database import RingDatabase
from streamcore.service.storage.directory import Directory

logger = logging.getLogger(__name__)


class RingIds:
    """The highest id so far, kept in the database and once more beside it.

    Nobody knows which ids a lost state gave out after its backup. So a restored one goes on from the millisecond
    of the restore, which no count of rings has reached.
    """

    def __init__(
        self, database: RingDatabase, directory: Directory | None = None, state_id: str = ""
    ) -> None:
        self._database, self._directory, self._state_id = database, directory, state_id
        stored: int = database.note("last_id", 0)
        files = (directory.last_ring, directory.restored) if directory else ()
        self.last = max([stored, *(directory.noted(file, state_id) or 0 for file in files if directory)])
        if directory and self.last > stored:
            logger.warning(
                "%s may lack rings that were announced, as after a restore. Those are announced again, and their "
                "old ids get no `ended`. New ids begin at %d",
                directory.rings,
                self.last + 1,
            )
            self.store(self.last)
        self.confirm(self.last)

    def store(self, last: int) -> None:
        """Write it to the database, in the transaction of the refresh that gave it out."""
        self._database.set_note("last_id", last)

    def confirm(self, last: int) -> None:
        """Write it beside the database, once that is committed and before anyone sees the id."""
        if self._directory:
            self._directory.note(self._directory.last_ring, self._state_id, last)
