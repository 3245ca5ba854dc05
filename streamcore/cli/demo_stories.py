"""What the demo's screen tells of each stream."""

import json
import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from rich.table import Column, Table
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
            members = ", ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in types.items())
            best.add_row(
                f"ring {ring.id}",
                f"{ring.score:>5.1f}",
                _bar(ring.score / (2 * level)),
                f"{ring.edge_count:>5}",
                Text(printable(members)),
                style="bold yellow" if ring.score >= level else None,
            )
        remark = "" if self._alerts else f"none yet: a ring needs a score of {level:g}"
        latest = _table("Alerts", "", "", remark)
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
        self._events: deque[tuple[int, CommunityEvent]] = deque(maxlen=100)
        self.sinks: dict[str, Sink] = {"terminal": self}

    def publish(self, changes: BatchChanges) -> None:
        """Keep the latest events of dense core communities."""
        dense = (event for event in changes.communities if event.kind == "core" and event.k >= _NEWSWORTHY_K)
        self._events.extend((changes.version, event) for event in dense)

    def status(self) -> dict[str, Any]:
        """Never behind."""
        return {"connected": True, "backlog": 0}

    def open(self, snapshot: object) -> None:
        """The past is no news."""

    def close(self) -> None:
        """Nothing is held."""

    def lines(self) -> Iterator[str]:
        """Each new event."""
        while self._events:
            _, event = self._events.popleft()
            yield f"{event.event}: {_describe(event)}"

    def tables(self, daemon: Daemon) -> tuple[Table, Table]:
        """The innermost cores and the last events."""
        latest = _table("Latest", "", "")
        for version, event in list(self._events)[:-_ROWS:-1]:
            word = Text(event.event, _COLOURS[event.event])
            latest.add_row(word, _describe(event), f"[dim]version {version}")
        return self._innermost(daemon), latest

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


Story = PaymentStory | SocialStory
"""The part of the screen that belongs to one stream."""


def _table(*headers: str) -> Table:
    columns = (Column(header, no_wrap=True) for header in headers)
    return Table(*columns, box=None, pad_edge=False, header_style="dim")


def _bar(share: float) -> Text:
    filled = round(min(share, 1) * _BAR_WIDTH)
    return Text.assemble("━" * filled, ("─" * (_BAR_WIDTH - filled), "dim"))


def _describe(event: CommunityEvent) -> str:
    other = {"merged": f", into #{event.other}", "split": f", from #{event.other}"}.get(event.event, "")
    return f"{event.k}-core #{event.id} of {event.size} vertices{other}"
