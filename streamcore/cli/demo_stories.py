"""What the demo's screen tells of each stream."""

import json
import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Protocol

from rich.table import Table
from rich.text import Text

from streamcore.answers.community import CommunityEvent
from streamcore.answers.ring import Ring
from streamcore.plugins import BatchChanges, Sink
from streamcore.service.daemon import Daemon
from streamcore.text.terminal import printable
from streamcore.text.vertices import sort_key, spell

_ROWS = 5
_NEWSWORTHY_K = 5
_BAR_WIDTH = 12
_COLOURS = {"born": "green", "split": "yellow", "merged": "blue", "ended": "red"}
_ALERTS = {"found": ("found", "bold red"), "changed": ("grew", "yellow"), "ended": ("ended", "green")}


class Story(Protocol):
    """The part of the screen that belongs to one stream."""

    subject: str
    query: str
    sinks: dict[str, Sink]

    def lines(self) -> Iterator[str]:
        """What has happened since the last call."""

    def tables(self, daemon: Daemon) -> tuple[Table, Table]:
        """What stands out now, and what happened last."""


class PaymentStory:
    """The best rings, and the alerts about them. It receives those as any webhook would, on loopback."""

    subject, query = "payments in which rings form, raise an alert and end", "rings"

    def __init__(self) -> None:
        self.sinks: dict[str, Sink] = {}
        self._alerts = alerts = deque[dict[str, Any]](maxlen=100)
        path = f"/{secrets.token_urlsafe()}"  # so that only the daemon can write on the screen

        class Webhook(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                if self.path == path:
                    alerts.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
                self.send_response(204 if self.path == path else 404)
                self.end_headers()

            def log_message(self, *line: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Webhook)
        self.webhook = f"http://127.0.0.1:{self._server.server_port}{path}"
        threading.Thread(target=self._server.serve_forever, args=[0.1], name="webhook", daemon=True).start()

    def close(self) -> None:
        """Stop receiving."""
        self._server.shutdown()
        self._server.server_close()

    def lines(self) -> Iterator[str]:
        """Each new alert, with its link."""
        while self._alerts:
            alert = self._alerts.popleft()
            ring, event = Ring.from_json(alert["ring"]), alert["event"]
            news = f"Ring {ring.id} is over." if event == "ended" else ring.describe()
            yield f"alert, {_ALERTS[event][0]}: {news} {alert['link']}"

    def tables(self, daemon: Daemon) -> tuple[Table, Table]:
        """The best rings and the last alerts."""
        best = _table("Best rings", "score", "", "edges", "members")
        level = daemon.status()["alerts"]["min_score"]
        for ring in daemon.graph.require_rings().now().ranking.select(_ROWS - 1):
            types = Counter(spell(member).partition(":")[0] for member in ring.members)
            best.add_row(
                f"ring {ring.id}",
                f"{ring.score:>5.1f}",
                _bar(ring.score / (2 * level)),
                f"{ring.edge_count:>5}",
                Text(
                    printable(
                        ", ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in types.items())
                    )
                ),
                style="bold yellow" if ring.score >= level else None,
            )
        latest = _table(
            "Alerts", "", "", "" if self._alerts else f"none yet: a ring needs a score of {level:g}"
        )
        for alert in list(self._alerts)[:-_ROWS:-1]:
            latest.add_row(
                Text(time.strftime("%H:%M:%S", time.localtime(alert["time"])), "dim"),
                f"ring {alert['ring']['id']}",
                Text(*_ALERTS[alert["event"]]),
                Text(alert["link"], "cyan"),
            )
        return best, latest


class SocialStory:
    """The innermost cores, and the events of dense communities, which it receives as a sink."""

    subject, query = "a social graph in which dense rings form and dissolve", "anomalies"

    def __init__(self) -> None:
        self._news = News()
        self.sinks: dict[str, Sink] = {"terminal": self._news}

    def lines(self) -> Iterator[str]:
        """Each new event."""
        while self._news.events:
            _, event = self._news.events.popleft()
            yield f"{event.event}: {_describe(event)}"

    def tables(self, daemon: Daemon) -> tuple[Table, Table]:
        """The innermost cores and the last events."""
        return self._innermost(daemon), self._latest()

    def _innermost(self, daemon: Daemon) -> Table:
        table = _table("Innermost cores", "vertices", "density", "", "a member")
        with daemon.graph.index("core") as index:
            forest = list(index.hierarchy())
            parents = {community.parent for community in forest}
            leaves = sorted((c for c in forest if c.id not in parents), key=lambda c: (-c.k, c.id))[:_ROWS]
            members = [min(index.members(leaf.id).tolist(), key=sort_key) for leaf in leaves]
        for leaf, member in zip(leaves, members, strict=True):
            table.add_row(
                f"{leaf.k:>2}-core #{leaf.id}",
                f"{leaf.vertex_count:>8}",
                f"{leaf.density:>7.0%}",
                _bar(leaf.density),
                Text(printable(spell(member))),
                style="bold yellow" if leaf.density > 0.6 else None,
            )
        return table

    def _latest(self) -> Table:
        table = _table("Latest", "", "")
        for version, event in list(self._news.events)[:-_ROWS:-1]:
            table.add_row(
                Text(event.event, _COLOURS[event.event]), _describe(event), f"[dim]version {version}"
            )
        return table


class News:
    """A sink that keeps the latest events of dense core communities."""

    def __init__(self) -> None:
        self.events: deque[tuple[int, CommunityEvent]] = deque(maxlen=100)

    def open(self, snapshot: object) -> None:
        pass

    def publish(self, changes: BatchChanges) -> None:
        dense = (event for event in changes.communities if event.kind == "core" and event.k >= _NEWSWORTHY_K)
        self.events.extend((changes.version, event) for event in dense)

    def status(self) -> dict[str, Any]:
        return {"connected": True, "backlog": 0}

    def close(self) -> None:
        pass


def _table(*headers: str) -> Table:
    table = Table(*headers, box=None, pad_edge=False, header_style="dim")
    for column in table.columns:
        column.no_wrap = True
    return table


def _bar(share: float) -> Text:
    filled = round(min(share, 1) * _BAR_WIDTH)
    return Text.assemble("━" * filled, ("─" * (_BAR_WIDTH - filled), "dim"))


def _describe(event: CommunityEvent) -> str:
    other = {"merged": f", into #{event.other}", "split": f", from #{event.other}"}.get(event.event, "")
    return f"{event.k}-core #{event.id} of {event.size} vertices{other}"
