"""The records behind format-1/7bb1557, a data directory that the daemon of that release wrote.

It was stopped twice, which took two snapshots and sealed the history, and then killed after two more batches. Its
webhook refused every connection. 7bb1557.answers.json has its `answers` from just before the kill. Both stand for
users' data, and must never be written again.

For a later release, `python -m tests.service.storage.daemon_directory NEW_FOLDER` writes the same with its code.
"""

import json
import random
import socket
import sys
from itertools import combinations
from pathlib import Path

from tests.daemons import Daemon

START = 1_700_000_000
RING = [f"mule-{number}" for number in range(8)]
RUNS = [range(1, 4), range(4, 7), range(7, 9)]
_ACCOUNTS = [*range(150), "Zoë 🙂", "007", str(10**30)]


def config(path, webhook):
    device = {"u": "payer", "v": "device", "types": [None, "device"]}
    return {
        "storage": {"data_dir": str(path)},
        "graph": {"truss": True},
        "window": {"length": 500},
        "history": {"keep": "30d"},
        "messages": {"id": "tx", "ts": "at", "op": "change", "edges": [{"u": "payer", "v": "payee"}, device]},
        "rings": {"interval": 0.05},
        "alerts": {"min_score": 5, "webhook": webhook, "public_url": "https://graph.example.org"},
    }


def records_for(version):
    """Each payment has an id that names two edges. The ring comes at version 5, and the first payments expire."""
    draw = random.Random(version)
    pairs = [draw.sample(_ACCOUNTS, 2) for _ in range(25)] + [*combinations(RING, 2)] * (version == 5)
    usual = {"change": "insert", "at": START + 100 * version}
    records = [
        usual | {"tx": f"{version}/{row}", "payer": payer, "payee": payee, "device": draw.randrange(400)}
        for row, (payer, payee) in enumerate(pairs)
    ]
    return [*records, usual | {"change": "delete", "tx": f"{version - 1}/0"}]


def answers(daemon):
    """What a user can ask about the graph, its past and its rings, once the rings are current."""
    daemon.wait_for(lambda: daemon.get("/v1/rings")["version"] == daemon.get("/v1/status")["version"])
    status = daemon.get("/v1/status")
    return {
        "status": {name: status[name] for name in ("version", "vertices", "edges", "edge_ids")},
        "clock": status["window"]["time"],
        "trusses": sorted(daemon.http.get("/v1/decompose?kind=truss").text.splitlines()),
        "hierarchies": [daemon.get("/v1/hierarchy", kind=kind) for kind in ("core", "truss")],
        "histories": [daemon.get("/v1/history", vertex=vertex) for vertex in [RING[0], *_ACCOUNTS[-12:]]],
        "past cores": [daemon.get("/v1/core", vertex=_ACCOUNTS[-12:], at=START + at) for at in (250, 750)],
        "rings": daemon.get("/v1/rings"),
        "ring": daemon.get("/v1/ring", id=daemon.get("/v1/rings")["rings"][0]["id"]),
    }


def write(path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for versions in RUNS:
            with Daemon(config=config(path, f"http://127.0.0.1:{deaf.getsockname()[1]}/")) as daemon:
                for version in versions:
                    daemon.http.post("/v1/messages", json=records_for(version)).raise_for_status()
                if versions is RUNS[-1]:
                    found = json.dumps(answers(daemon), separators=(",", ":"))
                    path.with_suffix(".answers.json").write_text(found + "\n")
                else:
                    daemon.stop()
    (path / "lock").unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]).absolute())
