"""Copies unreadable messages to a topic of their own, with their origin and the reason."""

from collections.abc import Sequence

from .clients import Link
from .clients.contract import Headers, Message, MessageRefused, MessageTooLarge, Records, Writing

EXCERPT_BYTES = (1024, 64)
"""Tried in turn, for a letter that is too large."""
_SCHEMA_HEADERS = ("__key_schema_id", "__value_schema_id")
_FACTS = ("topic", "partition", "offset", "timestamp", "reason", "truncated", "dropped_headers", "keyless")
_OWN_HEADERS = {f"streamcore.{fact}" for fact in _FACTS}


class DeadLetters:
    """Sends dead letters. One that the topic can never take as it is must not stop the stream, so it is adapted."""

    def __init__(self, link: Link, topic: str, origin: str) -> None:
        self._link, self._topic, self._origin = link, topic, origin
        self._needs_keys: bool | None = None
        """A compacted topic refuses a message without a key. None before the first letter."""

    def send(self, records: Records, rejects: Sequence[tuple[int, str]]) -> None:
        """Returns once the rejected rows are acknowledged."""
        admin, client = self._link.admin, self._link.client
        admin.ensure_topic(self._topic)
        if self._needs_keys is None:
            self._needs_keys = admin.is_compacted(self._topic)
            client.start_writing(Writing(admin.size_limit(self._topic)))
        try:
            letters = [self._letter(records, row, why, _headers(records, row)) for row, why in rejects]
            client.send(self._topic, letters)
        except MessageRefused:
            for reject in rejects:
                self._send_adapted(records, *reject)

    def _send_adapted(self, records: Records, row: int, reason: str) -> None:
        cuts = _cuts(_headers(records, row))
        while True:
            try:
                return self._link.client.send(self._topic, [self._letter(records, row, reason, *cuts[0])])
            except MessageTooLarge:
                if not (cuts := cuts[1:]):
                    raise
            except MessageRefused:
                if self._needs_keys or records.keys[row] is not None:
                    raise
                self._needs_keys = True

    def _letter(
        self, records: Records, row: int, reason: str, kept: Headers, excerpt: int | None = None
    ) -> Message:
        key, value = (part and part[:excerpt] for part in (records.keys[row], records.values[row]))
        facts = {
            "topic": self._origin,
            "partition": records.partitions[row],
            "offset": records.offsets[row],
            "timestamp": records.timestamps[row],
            "reason": reason[: excerpt or EXCERPT_BYTES[0]],
        }
        if excerpt:
            facts["truncated"] = len(records.values[row] or b"")
        if dropped := len(_headers(records, row)) - len(kept):
            facts["dropped_headers"] = dropped
        # kafka-python cannot send a message with neither key nor value.
        if key is None and (self._needs_keys or value is None):
            key = "{topic}:{partition}:{offset}".format_map(facts).encode()
            facts["keyless"] = "true"
        headers = [(f"streamcore.{name}", str(fact).encode(errors="replace")) for name, fact in facts.items()]
        return Message(key, value, headers=[*kept, *headers])


def _headers(records: Records, row: int) -> Headers:
    """A message's own. A letter that was sent again has ours too, which are out of date."""
    return [header for header in records.headers[row] or () if header[0] not in _OWN_HEADERS]


def _cuts(headers: Headers) -> list[tuple[Headers, int | None]]:
    """The headers and the excerpt of ever smaller letters. The value matters most, and then its schema."""
    schemas = [header for header in headers if header[0] in _SCHEMA_HEADERS]
    choices = {len(kept): kept for kept in (headers, schemas, [])}
    return [(kept, excerpt) for excerpt in (None, *EXCERPT_BYTES) for kept in choices.values()]
