"""Builds typed settings from a YAML file, the environment and flags. Each overrides the one before."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from streamcore.config.values import BadSetting
from streamcore.config.yaml_file import Entry, parse_yaml, read_yaml
from streamcore.errors import InputError

PREFIX = "STREAMCORE_"

SHORT_NAMES = {
    "listen": "http.listen",
    "token": "http.token",
    "token_file": "http.token_file",
    "read_token": "http.read_token",
    "read_token_file": "http.read_token_file",
    "tls_cert": "http.tls_cert",
    "tls_key": "http.tls_key",
    "allow_unauthenticated": "http.allow_unauthenticated",
    "algorithm": "graph.algorithm",
    "truss": "graph.truss",
    "nucleus": "graph.nucleus",
    "rings": "rings.enabled",
    "history": "history.keep",
    "data_dir": "storage.data_dir",
    "bootstrap_from": "storage.bootstrap_from",
    "initial_graph": "graph.initial_graph",
    "window": "window.length",
    "min_count": "window.min_count",
    "wall_clock": "window.wall_clock",
    "kafka": "kafka.servers",
    "topic": "kafka.topic",
    "start": "kafka.start",
    "on_gap": "kafka.on_gap",
    "changes_topic": "kafka.changes_topic",
    "dead_letter_topic": "kafka.dead_letter_topic",
    "file": "file.path",
    "format": "file.format",
    "columns": "file.columns",
    "follow": "file.follow",
    "log_level": "log.level",
    "log_format": "log.format",
}
"""The setting behind each flag and each short variable: `data_dir` is --data-dir and STREAMCORE_DATA_DIR."""

_READ_ELSEWHERE = {"CONFIG", "URL", "DATA", "CA_FILE", "CACHE_DIR", "KAFKA_PASSWORD", "KAFKA_KEY_PASSWORD"}
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "off", "0"), False)
_TYPE_WORDS = {"int": "a whole number", "float": "a number", "bool": "true or false", "str": "text"}
_TYPE_WORDS |= {"array": "a list", "object": "a mapping", "null": "nothing"}

Settings = TypeVar("Settings", bound=msgspec.Struct)
log = logging.getLogger(__name__)


def load(
    root: type[Settings], path: str | Path | None, overrides: Mapping[str, Any], environ: Mapping[str, str]
) -> Settings:
    """The settings of type `root`, or an InputError that says where the bad one was written."""
    keys = list(setting_names(root))
    given = {} if path is None else dict(_flatten(read_yaml(Path(path)), "", keys))
    given |= _from_environment(environ, keys)
    flags = {key: "--" + name.replace("_", "-") for name, key in SHORT_NAMES.items()}
    for key, value in overrides.items():
        if key not in keys:
            raise InputError(f"unknown setting {key!r}{_suggest_key(key, keys)}")
        if value is not None:
            nested = isinstance(value, Mapping | list)
            given[key] = (Entry.of if nested else Entry)(value, flags.get(key, "option"))
    return _build(root, "", given)


def setting_of(name: str, value: object) -> str:
    """The key that a flag or a short variable sets. A change-capture format holds for every source."""
    return "messages.format" if name == "format" and value in ("debezium", "neo4j") else SHORT_NAMES[name]


def setting_names(section: type[msgspec.Struct], prefix: str = "") -> Iterator[str]:
    """Every dotted key in a section."""
    for field in msgspec.structs.fields(section):
        if _is_section(field.type):
            yield from setting_names(field.type, f"{prefix}{field.encode_name}.")
        else:
            yield prefix + field.encode_name


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)


def _flatten(section: Entry, prefix: str, keys: list[str]) -> Iterator[tuple[str, Entry]]:
    if section.value is None:
        return
    if not isinstance(section.value, dict):
        example = next(key for key in keys if key.startswith(prefix)).removeprefix(prefix).split(".")[0]
        what = prefix.rstrip(".") or "the file"
        raise InputError(f"{section.origin}: {what} must hold `key: value` lines, such as `{example}: ...`")
    for name, entry in section.value.items():
        key = prefix + name
        if key in keys:
            yield key, entry
        elif any(known.startswith(key + ".") for known in keys):
            yield from _flatten(entry, key + ".", keys)
        else:
            raise InputError(f"{entry.origin}: unknown key {key!r}{_suggest_key(key, keys)}")


def _suggest_key(key: str, keys: list[str]) -> str:
    parent, _, name = key.rpartition(".")
    prefix = parent and parent + "."
    name = name.lower().replace("-", "_")
    siblings = list(dict.fromkeys(k.removeprefix(prefix).split(".")[0] for k in keys if k.startswith(prefix)))
    misplaced = [known for known in keys if known.endswith("." + name) or known == SHORT_NAMES.get(name)]
    guesses = misplaced or [prefix + match for match in get_close_matches(name, siblings, 1)]
    if guesses:
        return f"; did you mean {' or '.join(map(repr, guesses))}?"
    return f"; the keys here are {', '.join(siblings)}"


def _from_environment(environ: Mapping[str, str], keys: list[str]) -> dict[str, Entry]:
    variables = {key.replace(".", "_").upper(): key for key in keys}
    variables |= {n.upper(): setting_of(n, environ.get(PREFIX + n.upper())) for n in SHORT_NAMES}
    for name in {name.removeprefix(PREFIX) for name in environ if name.startswith(PREFIX)}:
        # Only a near miss is reported: Kubernetes sets STREAMCORE_PORT and others for a service of this name.
        known = name in variables or name in _READ_ELSEWHERE
        if not known and (matches := get_close_matches(name, variables, 1, cutoff=0.85)):
            log.warning("%s is not a setting; did you mean %s?", PREFIX + name, PREFIX + matches[0])
    prefixed = ((PREFIX + name, key) for name, key in variables.items())
    return {key: Entry(environ[name], name) for name, key in prefixed if environ.get(name)}


def _build(section: type[Settings], prefix: str, given: dict[str, Entry]) -> Settings:
    values = {}
    for field in msgspec.structs.fields(section):
        key = prefix + field.encode_name
        if _is_section(field.type):
            values[field.name] = _build(field.type, key + ".", given)
        elif key in given:
            values[field.name] = _convert(key, given[key], field.type)
    try:
        return section(**values)
    except ValueError as error:
        entry = given.get(prefix + error.key) if isinstance(error, BadSetting) else None
        raise InputError(f"{entry.origin}: {error}" if entry else str(error)) from None


def _convert(key: str, entry: Entry, kind: Any) -> Any:
    if hasattr(kind, "from_entry"):  # a nested setting, which names the line of each of its parts
        if isinstance(entry.value, str) and entry.value.startswith(("[", "{")):
            entry = parse_yaml(entry.value, entry.origin)
        return kind.from_entry(entry, key)
    info = inspect.type_info(kind)
    options = info.types if isinstance(info, inspect.UnionType) else (info,)
    value = entry.plain()
    if value is None and any(isinstance(option, inspect.NoneType) for option in options):
        return None
    try:
        if isinstance(value, str) and not any(isinstance(option, inspect.StrType) for option in options):
            value = _from_text(value, options[0], entry.origin)
        return msgspec.convert(value, kind, strict=False, dec_hook=lambda custom, raw: custom.parse(raw))
    except msgspec.ValidationError as error:
        raise InputError(f"{entry.origin}: {key}: {_explain(str(error), value, options)}") from None


def _from_text(text: str, kind: inspect.Type, origin: str) -> Any:
    if isinstance(kind, inspect.BoolType):
        return _BOOLEANS.get(text.lower(), text)
    if isinstance(kind, inspect.IntType):
        return re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)
    if isinstance(kind, inspect.CollectionType | inspect.TupleType | inspect.DictType):
        if text.startswith(("[", "{")):
            return parse_yaml(text, origin).plain()
        return [item.strip() for item in text.split(",")]
    return text


def _explain(problem: str, value: Any, options: Iterable[inspect.Type]) -> str:
    for option in options:
        if isinstance(option, inspect.LiteralType):
            words = [str(word) for word in option.values]
            by_lower = {word.lower(): word for word in words}
            guess = get_close_matches(str(value).lower(), by_lower, 1)
            advice = f"; did you mean {by_lower[guess[0]]!r}?" if guess else ""
            return f"{value!r} is not one of {', '.join(words)}{advice}"
    if not problem.startswith("Expected"):
        return problem
    wanted = problem.removeprefix("Expected ").partition(", got")[0].replace(" | null", "")
    wanted = re.sub(r"`([^`]*)`", lambda found: _TYPE_WORDS.get(found[1], found[1]), wanted)
    return f"expected {wanted}, found {'nothing' if value is None else repr(value)}"
