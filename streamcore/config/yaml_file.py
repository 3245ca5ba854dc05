"""Reads a YAML file into text values with their line numbers.

No scalar is typed here. The setting's type decides later, so a topic named `no` or `007` stays what it is.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from streamcore.errors import InputError
from streamcore.text.encoding import decode_text

_MAX_VALUES = 10_000
"""Aliases can make a small file stand for a huge or endless one."""


class Entry(NamedTuple):
    """A value (None, text, a list of entries or a dict of them) and where it was written."""

    value: Any
    origin: str

    @classmethod
    def of(cls, data: Any, origin: str) -> "Entry":
        """Python data as if a file held it."""
        if isinstance(data, Mapping):
            return cls({str(key): cls.of(value, origin) for key, value in data.items()}, origin)
        if isinstance(data, list | tuple):
            return cls([cls.of(item, origin) for item in data], origin)
        return cls(None if data is None else str(data), origin)

    def plain(self) -> Any:
        """The value without its origins."""
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [entry.plain() if isinstance(entry, Entry) else entry for entry in self.value]
        return self.value


def read_yaml(path: Path) -> Entry:
    """The entries of a file, in any usual encoding."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from None
    return parse_yaml(decode_text(data, str(path)), str(path))


def parse_yaml(text: str, name: str) -> Entry:
    """The entries of YAML text, which errors call `name`."""
    try:
        root = yaml.compose(text.rstrip("\x1a"), yaml.SafeLoader)
        return Entry(None, name) if root is None else _Walk(name).entry(root, root)
    except yaml.MarkedYAMLError as error:
        # The error's own text quotes the line, and its problem a word of it. Either may be a secret.
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = re.sub(r"(alias|handle) '.*", r"\1; put the value in quotes", str(error.problem))
        hint = "; indent with spaces" if "'\\t'" in problem else ""
        raise InputError(f"{name}{line}: not valid YAML: {problem}{hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{name}: not valid YAML: it holds a control character") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None


class _Walk:
    def __init__(self, name: str) -> None:
        self._name = name
        self._values = 0

    def entry(self, node: yaml.Node, place: yaml.Node) -> Entry:
        origin = f"{self._name}, line {place.start_mark.line + 1}"
        self._values += 1
        if self._values > _MAX_VALUES:
            raise InputError(f"{self._name} holds more than {_MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return Entry([self.entry(item, item) for item in node.value], origin)
        if isinstance(node, yaml.MappingNode):
            return Entry(self._mapping(node), origin)
        return Entry(None if node.tag.endswith(":null") else node.value, origin)

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        for key_node, value_node in node.value:
            key = self.entry(key_node, key_node)
            if not isinstance(key.value, str):
                raise InputError(f"{key.origin}: a key must be a plain name")
            if key.value in entries:
                raise InputError(f"{key.origin}: {key.value!r} is given twice; keep one")
            entries[key.value] = self.entry(value_node, key_node)
        return entries
