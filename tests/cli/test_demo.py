"""The generated streams, and the command that serves it or sends it to Kafka."""

import os
import pty
import re
import shlex
import signal
import subprocess
import sys
from contextlib import closing, suppress
from itertools import islice

import networkx as nx
import pytest

from streamcore import StreamGraph
from streamcore.cli.demo_stories import PaymentStory
from streamcore_consumers.demo import (
    FIRST_RING,
    PAYMENT_SETTINGS,
    RING_INTERVAL,
    RING_SIZES,
    TICKS_PER_SECOND,
    SocialGraph,
    payment_ticks,
)
from tests.broker import Broker, BrokerUnavailable
from tests.daemons import Daemon, wait_until
from tests.service.running import running
from tests.support import unavailable

STREAMCORE = [sys.executable, "-m", "streamcore"]


def events(seed, ticks, rate=200, sweep=False):
    for batch in islice(SocialGraph(seed).ticks(rate, sweep), ticks):
        yield from zip(batch.u, batch.v, batch.op.tolist(), strict=True)


def replay(*streams):
    edges = set()
    for stream in streams:
        for u, v, op in stream:
            (edges.add if op > 0 else edges.discard)(frozenset((u, v)))
    return edges


def test_a_seed_fixes_the_stream():
    assert list(events(1, 50)) == list(events(1, 50)) != list(events(2, 50))


def test_every_event_takes_effect_and_the_graph_keeps_its_size():
    graph, sizes = nx.Graph(), []
    for u, v, op in events(1, (len(RING_SIZES) + 2) * RING_INTERVAL):
        assert graph.has_edge(u, v) == (op < 0)
        (graph.add_edge if op > 0 else graph.remove_edge)(u, v)
        sizes.append(op + (sizes[-1] if sizes else 0))
    opening = len(list(events(1, 1)))
    assert opening - 1 <= min(sizes[opening:]) <= max(sizes[opening:]) < 1.06 * opening


def test_a_second_run_clears_up_the_first():
    assert replay(events(1, 100), events(1, 5, sweep=True)) == replay(events(1, 5))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_planted_ring_is_a_new_community_and_an_anomaly_until_it_dissolves(seed):
    social, graph = SocialGraph(seed), StreamGraph()
    ring, ticks = set(social.rings[0]), social.ticks(200)
    news = [graph.apply(batch.u, batch.v, batch.op).communities for batch in islice(ticks, FIRST_RING + 30)]

    (community,) = graph.communities(list(ring))
    assert (set(graph.members(community)), community.k) == (ring, len(ring) - 1)
    (birth,) = [event for tick in news for event in tick if event.id == community.id]
    assert (birth.event, birth.size) == ("born", len(ring))
    assert ring <= {row.vertex for row in graph.anomalies(len(ring) + 10) if row.pattern == "lockstep"}
    assert {row.vertex for row in graph.spreaders(100)} == ring

    for batch in islice(ticks, 2 * RING_INTERVAL):
        graph.apply(batch.u, batch.v, batch.op)
    assert {graph.core(member) for member in ring} == {0}


def test_communities_also_merge_split_and_end():
    graph, ticks = StreamGraph(), islice(SocialGraph(1).ticks(200), 600)
    seen = {event.event for batch in ticks for event in graph.apply(batch.u, batch.v, batch.op).communities}
    assert seen == {"born", "ended", "merged", "split"}


@pytest.mark.parametrize("seed", [1, -2])
@pytest.mark.slow
def test_a_minute_of_payments_has_a_ring_that_forms_raises_an_alert_and_ends(seed, tmp_path):
    """The demo's messages and settings. The rings are refreshed after each second's worth, as they are live."""
    with closing(PaymentStory()) as story:
        own = {"storage.data_dir": str(tmp_path), "alerts.webhook": story.webhook, "rings.interval": "1ms"}
        with running(PAYMENT_SETTINGS | own) as served:
            ticks, scores = payment_ticks(seed, 200, start=1_772_366_400), []
            for _ in range(55):
                messages = [message for tick in islice(ticks, TICKS_PER_SECOND) for message in tick]
                version = served.http.post("/v1/messages", content=b"\n".join(messages)).json()["version"]
                wait_until(lambda v=version: served.get("/v1/rings")["version"] == v, interval=0.002)
                scores.append({ring.id: ring.score for ring in served.client.rings(100)})
            wait_until(lambda: not served.get("/v1/status")["alerts"]["receivers"]["webhook"]["pending"])
            on_the_page = served.get("/v1/explorer/rings")["alerts"][::-1]
        printed = [re.match(r"alert, (\w+): Ring (\d+)", line).groups() for line in story.lines()]

    first = on_the_page[0]["ring"]
    life = [second[first] for second in scores if first in second]
    assert life[0] < PAYMENT_SETTINGS["alerts.min_score"] < max(life)
    assert first not in scores[0] and first not in scores[-1]
    events = [alert["event"] for alert in on_the_page if alert["ring"] == first]
    assert (events[0], events[-1]) == ("found", "ended")
    assert [word for word, ring in printed if ring == str(first)] == [
        e.replace("changed", "grew") for e in events
    ]


@pytest.mark.service
def test_kafka_carries_the_same_stream():
    try:
        broker = Broker()
    except BrokerUnavailable as reason:
        unavailable(str(reason))
    with broker:
        kafka = ["--kafka", broker.servers, "--topic", "edges"]
        subprocess.run([*STREAMCORE, "demo", *kafka, "--seconds", "0"], check=True)
        with Daemon(*kafka) as daemon:
            cores = daemon.client.cores()
    assert cores == nx.core_number(nx.Graph(map(tuple, replay(events(1, 1)))))


@pytest.mark.slow
def test_a_terminal_shows_an_alert_and_gets_its_cursor_back_and_no_data_stays(tmp_path):
    reader, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "TMPDIR": str(tmp_path)}
    env["STREAMCORE_DATA_DIR"] = str(tmp_path / "real")
    command = [*STREAMCORE, "demo", "--listen", "127.0.0.1:0"]
    demo = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=terminal, stderr=terminal, env=env)
    os.close(terminal)
    shown = b""
    try:
        while not re.search(rb"found.*http://127\.0\.0\.1:\d+/#ring=\d+&at=\d", shown):
            shown += os.read(reader, 65536)
        assert len(list(tmp_path.glob("streamcore-demo-*/*"))) > 1
        demo.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux says that the terminal has closed
            while chunk := os.read(reader, 65536):
                shown += chunk
        assert demo.wait() == 0
    finally:
        demo.kill()
        os.close(reader)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
    assert b"Traceback" not in shown
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_without_a_terminal_it_prints_plain_lines_and_a_query_that_works(tmp_path):
    with Daemon(
        "--stream", "social", command="demo", env={"STREAMCORE_DATA_DIR": str(tmp_path / "real")}
    ) as demo:
        demo.wait_for(lambda: re.search(r"^born: \d+-core #\d+ of 18 vertices", demo.log, re.MULTILINE))
        _, *query = shlex.split(re.search(r"^Try: (.*)", demo.log, re.MULTILINE)[1])
        assert "star" in subprocess.check_output([*STREAMCORE, *query], text=True)
        assert demo.stop() == 0
    assert "\x1b" not in demo.log
    assert not (tmp_path / "real").exists()


def test_half_a_kafka_address_is_explained():
    done = subprocess.run([*STREAMCORE, "demo", "--topic", "edges"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "--kafka and --topic go together" in done.stderr
