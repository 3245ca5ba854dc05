"""The daemon's log on standard error: one line a record, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime

from streamcore.config.service import LogConfig
from streamcore.text.terminal import printable


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A message may quote a user's text, which must not start a line or steer the terminal.
        lines = [f"{_time(record)} {record.levelname:<7} {printable(record.getMessage())}"]
        if record.exc_info:
            lines += ["    " + printable(line) for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(lines)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        fields["message"] = record.getMessage()
        if place := getattr(record, "place", None):
            fields["place"] = place
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def configure(config: LogConfig) -> None:
    """`level` is this project's own. Libraries stay at warnings, as their debug output may hold secrets."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if config.format == "json" else _TextFormatter())
    level = logging.getLevelNamesMapping()[config.level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    for package in ("streamcore", "streamcore_consumers"):
        logging.getLogger(package).setLevel(level)
    logging.captureWarnings(True)


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
