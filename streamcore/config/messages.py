"""The `messages` section: how a record of a topic, a file or a request becomes events."""

from typing import Any, Literal

import msgspec

from streamcore.config.mapping import Condition, Conditions, EdgeRule, EdgeRules, Types, path_problem
from streamcore.config.values import BadSetting, Secret
from streamcore.errors import InputError

MessageFormat = Literal["json", "debezium", "neo4j"]
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]
Word = str | int | bool | None


INSERT_WORDS = ("insert", "add", "+", "+1", "1")
DELETE_WORDS = ("delete", "remove", "-", "-1")


def spell_word(word: Word) -> str:
    """The form in which operation words are compared: JSON's spelling, in lower case."""
    return word.lower() if isinstance(word, str) else msgspec.json.encode(word).decode()


class RegistryConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """A Confluent schema registry, for Avro and Protobuf."""

    url: str | None = None
    username: str | None = None
    password: Secret | None = None
    token: Secret | None = None
    """A bearer token, in place of the username and password."""
    token_file: str | None = None
    logical_cluster: str | None = None
    """This and the next are what Confluent Cloud asks for beside a token."""
    identity_pool: str | None = None
    ca_file: str | None = None
    reject_schemas: tuple[str, ...] = ()
    """Schema ids whose messages are rejected, where intake would otherwise wait for them."""

    def __post_init__(self) -> None:
        if self.url is not None and (not self.url.startswith(("http://", "https://")) or "@" in self.url):
            raise InputError(
                "messages.registry.url must start with http:// or https:// and hold no credentials: "
                "those go in messages.registry.username and password"
            )
        logins = [key for key in ("username", "token", "token_file") if getattr(self, key)]
        if len(logins) > 1:
            first, second, *_ = logins
            raise BadSetting(second, f"messages.registry.{first} and {second} are both set: keep one")


class _Unnamed(str):
    """A default that tells itself from the same name given by the user."""


class MessageConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The format of records, and the mapping from their fields to events."""

    format: MessageFormat = "json"
    u: str = "u"
    """This and the next four are field names or dotted paths."""
    v: str = "v"
    op: str | None = _Unnamed("op")
    ts: str | None = "ts"
    id: str | None = _Unnamed("id")
    types: Types = Types()
    where: Conditions = Conditions()
    edges: EdgeRules = EdgeRules()
    insert_words: tuple[Word, ...] = INSERT_WORDS
    delete_words: tuple[Word, ...] = DELETE_WORDS
    time_unit: TimeUnit = "auto"
    many_tables: bool = False
    """Debezium: the topic carries several tables, so an edge id starts with its table's name."""
    registry: RegistryConfig = msgspec.field(default_factory=RegistryConfig)

    def __post_init__(self) -> None:
        for role in "op", "id":
            if isinstance(getattr(self, role), _Unnamed):
                setattr(self, role, None if self.edges else role)
        if self.edges:
            for key, default in ("u", "u"), ("v", "v"), ("types", ()):
                if getattr(self, key) != default:
                    raise BadSetting(key, f"messages.edges replaces messages.{key}: move it into an edge")
        self._check_paths()
        for word in set(map(spell_word, self.insert_words)) & set(map(spell_word, self.delete_words)):
            problem = f"{word!r} is in both messages.insert_words and messages.delete_words"
            raise BadSetting("insert_words" if self.delete_words == DELETE_WORDS else "delete_words", problem)

    def _check_paths(self) -> None:
        roles = ("op", "ts", "id") if self.edges else ("u", "v", "op", "ts", "id")
        paths = {role: path for role in roles if (path := getattr(self, role)) is not None}
        for role, path in paths.items():
            if not path:
                problem = "messages.u, v, op, ts and id cannot be empty: null turns op, ts or id off"
                raise BadSetting(role, problem)
            if "*" in path.split(".") and role not in ("u", "v"):
                raise BadSetting(role, f"messages.{role}: a record has one {role}, so its path can hold no *")
            if reason := path_problem(path):
                raise BadSetting(role, f"messages.{role}: {reason}")
            if path != role and list(paths.values()).count(path) > 1:
                raise BadSetting(
                    role,
                    f"two of messages.u, v, op, ts and id name the field {path!r}: "
                    "give each its own, or set op, ts or id to null",
                )

    @property
    def rules(self) -> tuple[EdgeRule, ...]:
        """The edges to make of a record, however they were written."""
        return self.edges or (EdgeRule(self.u, self.v, self.types),)

    @property
    def conditions(self) -> list[Condition]:
        """Those of the record, and then those of each edge."""
        return [*self.where, *(condition for rule in self.rules for condition in rule.where)]

    @property
    def end_paths(self) -> list[str]:
        """The paths of the edges' ends, each once."""
        return list(dict.fromkeys(path for rule in self.rules for path in (rule.u, rule.v)))

    @property
    def mapped(self) -> bool:
        """Whether a record may be anything but one edge between two of its values."""
        return bool(self.edges or self.where or self.types) or "*" in f"{self.u}.{self.v}".split(".")

    def describe(self) -> str:
        """The edges in words."""
        return "edges " + ", ".join(f"from {rule.u!r} to {rule.v!r}" for rule in self.rules)

    def changed(self, **settings: Any) -> "MessageConfig":
        """A checked copy with other settings."""
        return MessageConfig(**msgspec.structs.asdict(self) | settings)
