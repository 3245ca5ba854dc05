"""The mapping that a data directory was filled under. It is a note beside the state, which opens without it."""

import json
import logging
from contextlib import suppress
from typing import Any

from msgspec import structs

from streamcore.config.mapping import Conditions
from streamcore.config.messages import MessageConfig, spell_word
from streamcore.service.storage.directory import Directory

logger = logging.getLogger(__name__)


def remember_mapping(directory: Directory, config: MessageConfig, holds_events: bool) -> None:
    """Note the mapping, and warn if the events so far were made by another."""
    path, usual = directory.mapping, _settings(MessageConfig())
    now = {key: value for key, value in _settings(config).items() if value != usual[key]}
    before = None
    with suppress(OSError, ValueError):
        before = json.loads(path.read_bytes())
    if before == now:
        return
    if holds_events and isinstance(before, dict):
        before, after = usual | before, usual | now
        changes = (
            f"messages.{key} was {json.dumps(before[key])} and is {json.dumps(after[key])}"
            for key in usual
            if before[key] != after[key]
        )
        logger.warning(
            "The mapping has changed since %s was last used: %s. The stored edges stay as the old mapping "
            "made them; to apply the new one to all records, read them again into a new --data-dir",
            directory.path,
            "; ".join(changes),
        )
    with suppress(OSError):  # a full disk must not keep queries from being answered
        directory.write(path, [json.dumps(now).encode() + b"\n"])


def _settings(config: MessageConfig) -> dict[str, Any]:
    """What decides the events, as JSON data in which the order of lists makes no difference."""
    edges = [
        {"u": rule.u, "v": rule.v, "types": list(rule.types), "where": _where(rule.where)}
        for rule in config.edges
    ]
    settings = structs.asdict(config) | {
        "types": list(config.types),
        "where": _where(config.where),
        "edges": sorted(
            ({key: part for key, part in edge.items() if part} for edge in edges), key=json.dumps
        ),
        "insert_words": sorted(map(spell_word, config.insert_words)),
        "delete_words": sorted(map(spell_word, config.delete_words)),
    }
    del settings["registry"]  # it holds a password, and where schemas come from changes no edge
    return settings


def _where(conditions: Conditions) -> dict[str, Any]:
    where: dict[str, Any] = {}
    for path, among, outside, least, most, _ in sorted(conditions, key=lambda condition: condition.path):
        parts = {"not": sorted(outside, key=str) or None, "min": least, "max": most}
        where[path] = sorted(among, key=str) if among else {k: v for k, v in parts.items() if v is not None}
    return where
