"""The daemon's settings. Nothing here imports more than the YAML and validation libraries."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec import Struct, field

from streamcore.config.alerts import AlertsConfig
from streamcore.config.files import FileConfig
from streamcore.config.kafka import KafkaConfig
from streamcore.config.loader import load
from streamcore.config.messages import MessageConfig
from streamcore.config.rings import RingsConfig
from streamcore.config.service import BatchConfig, GraphConfig, HttpConfig, Limits, LogConfig
from streamcore.config.storage import HistoryConfig, StorageConfig
from streamcore.config.window import WindowConfig
from streamcore.errors import InputError

__all__ = ["Config", "Limits", "load_config"]


class Config(Struct, kw_only=True, forbid_unknown_fields=True):
    """All settings, by section."""

    name: str | None = None
    """What this graph is called in the status, in alerts and in the metrics."""
    http: HttpConfig = field(default_factory=HttpConfig)
    graph: GraphConfig = field(default_factory=GraphConfig)
    batch: BatchConfig = field(default_factory=BatchConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)
    window: WindowConfig = field(default_factory=WindowConfig)
    rings: RingsConfig = field(default_factory=RingsConfig)
    alerts: AlertsConfig = field(default_factory=AlertsConfig)
    history: HistoryConfig = field(default_factory=HistoryConfig)
    kafka: KafkaConfig = field(default_factory=KafkaConfig)
    messages: MessageConfig = field(default_factory=MessageConfig)
    file: FileConfig = field(default_factory=FileConfig)
    limits: Limits = field(default_factory=Limits)
    log: LogConfig = field(default_factory=LogConfig)

    @property
    def finds_rings(self) -> bool:
        """Whether the daemon refreshes rings. A receiver of alerts implies it."""
        return self.alerts.has_receiver if self.rings.enabled is None else self.rings.enabled

    def check_for_daemon(self) -> None:
        """The rules between sections. Other commands read the same file, without the daemon's flags."""
        if self.history.keep is not None and not self.storage.data_dir:
            raise InputError("--history (history.keep) needs --data-dir (storage.data_dir)")
        if self.storage.bootstrap_from and not self.storage.data_dir:
            raise InputError("--bootstrap-from (storage.bootstrap_from) needs --data-dir (storage.data_dir)")
        if self.alerts.has_receiver and not self.finds_rings:
            raise InputError(
                "alerts need rings: drop --no-rings (rings.enabled), or the receivers under alerts"
            )


def load_config(
    path: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    environ: Mapping[str, str] = os.environ,
) -> Config:
    """Read the YAML file, then `STREAMCORE_*` variables, then overrides such as `{"kafka.topic": "edges"}`.

    An override of None is one that was not given.
    """
    return load(Config, path, overrides or {}, environ)
