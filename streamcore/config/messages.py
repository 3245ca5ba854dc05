"""The `messages` section: how the JSON in a Kafka message or a JSON file names an event."""

from typing import Literal, get_args

import msgspec

from streamcore.config.values import Secret
from streamcore.errors import InputError

MessageFormat = Literal["json", "debezium", "neo4j"]
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]
Word = str | int | bool | None

MESSAGE_FORMATS: tuple[str, ...] = get_args(MessageFormat)
INSERT_WORDS = ("insert", "add", "+", "+1", "1")
DELETE_WORDS = ("delete", "remove", "-", "-1")


def spell_word(word: Word) -> str:
    """The form in which operation words are compared: JSON's spelling, in lower case."""
    return word.lower() if isinstance(word, str) else msgspec.json.encode(word).decode()


class RegistryConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    url: str | None = None
    username: str | None = None
    password: Secret | None = None
    ca_file: str | None = None

    def __post_init__(self) -> None:
        if self.url is not None and (not self.url.startswith(("http://", "https://")) or "@" in self.url):
            raise InputError(
                "messages.registry.url must start with http:// or https:// and hold no credentials: "
                "those go in messages.registry.username and password"
            )


class MessageConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    format: MessageFormat = "json"
    u: str = "u"
    """This and the next four are field names or dotted paths."""
    v: str = "v"
    op: str | None = "op"
    ts: str | None = "ts"
    id: str | None = "id"
    insert_words: tuple[Word, ...] = INSERT_WORDS
    delete_words: tuple[Word, ...] = DELETE_WORDS
    time_unit: TimeUnit = "auto"
    many_tables: bool = False
    """Debezium: the topic carries several tables, so an edge id starts with its table's name."""
    registry: RegistryConfig = msgspec.field(default_factory=RegistryConfig)

    def __post_init__(self) -> None:
        paths = [path for path in (self.u, self.v, self.op, self.ts, self.id) if path is not None]
        for path in paths:
            if not path:
                raise InputError("messages.u, v, op, ts and id cannot be empty: null turns op, ts or id off")
            if paths.count(path) > 1:
                raise InputError(
                    f"two of messages.u, v, op, ts and id name the field {path!r}: "
                    "give each its own, or set op, ts or id to null"
                )
        for word in set(map(spell_word, self.insert_words)) & set(map(spell_word, self.delete_words)):
            raise InputError(f"{word!r} is in both messages.insert_words and messages.delete_words")
