"""Alerts: when they are made, how they are signed, and that every one arrives whatever fails."""

import base64
import json
import logging
import random
import shutil
import sqlite3
import threading
from collections import defaultdict
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from streamcore import InputError, Ring
from streamcore.service.audit import audit
from streamcore.service.findings.alerts import sender
from streamcore.service.findings.alerts.policy import review
from streamcore.service.storage.errors import Damaged
from tests.daemons import Daemon, wait_until
from tests.service.rings import BACKGROUND, RING, Hook, post, rings_on
from tests.service.running import clique, running


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(sender, "_FIRST_PAUSE", 0.005)
    monkeypatch.setattr(sender, "_LONGEST_PAUSE", 0.05)
    monkeypatch.setattr(sender, "_LONGEST_REST", 0.02)


def alerting(hook, data_dir=None):
    return rings_on(data_dir) | {"rings.enabled": None, "alerts.webhook": hook.url, "alerts.min_score": 10}


def webhook_status(served):
    return served.client.status()["alerts"]["receivers"]["webhook"]


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        ([19.9, 20, 19, 21, 15, 22, 14, 29], {1: "found"}),
        ([20, 29, 30, 20, 31, 44, 45], {0: "found", 2: "changed", 6: "changed"}),
        ([25, 13.9, 19, 13, 20], {0: "found", 1: "ended", 4: "found"}),
        ([25, None, None], {0: "found", 1: "ended"}),
        ([19, None], {}),
        ([(25, 10), (24, 14), (24, 15), (24, 10), (24, 15)], {0: "found", 2: "changed"}),
    ],
)
def test_which_refreshes_make_an_alert(course, expected):
    announced, made = {}, {}
    for time, step in enumerate(course):
        score, size = step if isinstance(step, tuple) else (step, 10)
        rings = [] if step is None else [Ring(1, score, 3, tuple(range(size)), 30, 1, 0, 0)]
        alerts, announced = review(announced, rings, time, 20)
        made.update((time, event) for event, _ in alerts)
    assert made == expected


def test_a_ring_is_found_grows_and_ends_with_signatures_that_the_reference_library_accepts(tmp_path):
    secrets = ["whsec_" + base64.b64encode(bytes([n]) * 32).decode() for n in range(3)]
    (secret_file := tmp_path / "secret").write_text("\r\n".join(secrets[:2]) + "\r\n", "utf-16")
    settings = {
        "alerts.webhook_secret_file": str(secret_file),
        "alerts.public_url": "https://graph.example/a/",
        "name": "payments",
    }
    larger = clique(*RING, *"wxyz")
    with Hook() as hook, running(alerting(hook) | settings | {"window.length": "1d"}) as served:
        post(served, [*BACKGROUND, *clique(*"abcde")], ts=100)  # a ring below alerts.min_score
        post(served, clique(*RING), ts=200)
        ring = served.get("/v1/rings")["rings"][0]
        post(served, larger, ts=300)
        post(served, larger, op=-1, ts=400)
        wait_until(lambda: served.metric("streamcore_alerts_delivered_total", receiver="webhook") == 3)
    assert hook.events == [("found", 2), ("changed", 2), ("ended", 2)]
    assert len({alert["case_id"] for alert in hook.accepted}) == 1
    found, _, ended = hook.accepted
    link = "https://graph.example/a/#ring=2&at="
    assert found == found | {
        "name": "payments",
        "version": 2,
        "time": 200,
        "ring": ring,
        "link": link + "200.0",
    }
    assert (ended["time"], ended["link"], len(ended["ring"]["members"])) == (400, link + "300.0", 12)
    for _, headers, body in hook.requests:
        for secret in secrets[:2]:
            assert Webhook(secret).verify(body, dict(headers))["alert_id"] == headers["webhook-id"]
        with pytest.raises(WebhookVerificationError):
            Webhook(secrets[2]).verify(body, dict(headers))


def test_undelivered_alerts_outlive_a_restart_and_old_rings_are_not_announced_again(tmp_path):
    with Hook(lambda alert: 503) as hook:
        with running(alerting(hook, tmp_path)) as served:
            post(served, [*BACKGROUND, *clique(*RING)])
            wait_until(lambda: webhook_status(served)["failures"] >= 3)
            assert "answered 503" in webhook_status(served)["problem"]
            assert served.metric("streamcore_alerts_pending", receiver="webhook") == 1
            assert served.metric("streamcore_alert_oldest_seconds") > 0
        lines = []
        audit(str(tmp_path), lines.append)
        assert "rings.sqlite (1 undelivered alert): sound" in lines
        hook.answer = lambda alert: 204
        for step in range(2):
            with running(alerting(hook, tmp_path)) as served:
                post(served, [(-1, step)])
                wait_until(lambda: webhook_status(served)["pending"] == 0)
    assert hook.events == [("found", 1)]
    assert len({body for _, _, body in hook.requests}) == 1

    with closing(sqlite3.connect(tmp_path / "rings.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE steps SET shape = zeroblob(99)")
    with pytest.raises(Damaged, match=r"rings\.sqlite is damaged.*or delete it"):
        audit(str(tmp_path), print)


def test_a_refused_alert_holds_up_only_its_own_ring():
    with (
        Hook(lambda alert: 400 if alert["ring"]["id"] == 1 else 200) as hook,
        running(alerting(hook)) as served,
    ):
        post(served, [*BACKGROUND, *clique(*RING)])
        post(served, clique(*RING), op=-1)
        post(served, clique(*"stuvwxyz"))
        wait_until(lambda: hook.events == [("found", 2)])
        hook.answer = lambda alert: 200
        wait_until(lambda: len(hook.events) == 3 and webhook_status(served)["problem"] is None)
    assert hook.events[1:] == [("found", 1), ("ended", 1)]


def test_a_receiver_that_hangs_holds_up_nothing():
    release = threading.Event()
    with Hook(lambda alert: release.wait() and 200) as hook, running(alerting(hook)) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        wait_until(lambda: hook.requests)
        post(served, clique(*"stuvwxyz"))
        assert len(served.client.rings()) == 2
        wait_until(lambda: webhook_status(served)["pending"] == 2)
        release.set()
        wait_until(lambda: webhook_status(served)["pending"] == 0)


def test_no_redirect_is_followed_and_no_credential_is_shown(caplog):
    caplog.set_level(logging.DEBUG, "streamcore")
    with Hook() as elsewhere, Hook(lambda alert: (307, {"Location": elsewhere.url + "/hush"})) as hook:
        address = hook.url.replace("//", "//user:hush@") + "/hush?token=hush"
        with running(alerting(hook) | {"alerts.webhook": address}) as served:
            post(served, [*BACKGROUND, *clique(*RING)])
            wait_until(lambda: webhook_status(served)["failures"] >= 2)
            shown = served.http.get("/v1/status").text + served.http.get("/metrics").text + caplog.text
    path, headers, _ = hook.requests[0]
    assert (path, headers["authorization"]) == ("/hush?token=hush", "Basic dXNlcjpodXNo")
    assert elsewhere.requests == []
    assert "redirects are not followed" in shown and "hush" not in shown


def test_retry_after_is_heeded():
    with Hook(lambda alert: (429, {"Retry-After": "600"})) as hook, running(alerting(hook)) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        wait_until(lambda: webhook_status(served)["failures"])
        post(served, clique(*"stuvwxyz"))
        hook.answer = lambda alert: 200
    assert len(hook.requests) == 1


@pytest.mark.parametrize("status", [413, 429, 503])
@pytest.mark.parametrize("dated", [False, True])
def test_one_alerts_retry_after_holds_up_no_other_ring(monkeypatch, status, dated):
    monkeypatch.setattr(sender, "_LONGEST_BUSY_REST", 0.02)
    date = format_datetime(datetime.now(UTC) + timedelta(minutes=10), usegmt=True)
    later = status, {"Retry-After": date if dated else "600"}
    with (
        Hook(lambda alert: later if alert["ring"]["id"] == 1 else 200) as hook,
        running(alerting(hook)) as served,
    ):
        post(served, [*BACKGROUND, *clique(*RING)])
        wait_until(lambda: webhook_status(served)["failures"])
        post(served, clique(*"stuvwxyz"))
        wait_until(lambda: hook.events == [("found", 2)])
    assert len(hook.requests) == 2


def test_nothing_is_sent_after_a_410_until_the_next_start(tmp_path):
    with Hook(lambda alert: 410) as hook:
        with running(alerting(hook, tmp_path)) as served:
            post(served, [*BACKGROUND, *clique(*RING)])
            wait_until(lambda: "410 Gone" in (webhook_status(served)["problem"] or ""))
            post(served, clique(*"stuvwxyz"))
            wait_until(lambda: not any(thread.name == "alerts-webhook" for thread in threading.enumerate()))
        assert len(hook.requests) == 1
        hook.answer = lambda alert: 200
        with running(alerting(hook, tmp_path)):
            wait_until(lambda: hook.events == [("found", 1), ("found", 2)])


def test_an_alert_that_is_too_large_goes_with_fewer_members():
    with (
        Hook(lambda alert: 413 if len(alert["ring"]["members"]) > 3 else 200) as hook,
        running(alerting(hook)) as served,
    ):
        post(served, [*BACKGROUND, *clique(*RING)])
        (alert,) = wait_until(lambda: hook.accepted)
    assert (alert["ring"]["members"], alert["members_left_out"]) == (RING[:2], 6)


@pytest.mark.parametrize(
    "loss", ["restore", "restore without rings", "missing", "empty", "older", "old copy"]
)
@pytest.mark.slow
def test_receivers_can_tell_the_rings_before_a_loss_from_those_after(tmp_path, caplog, loss):
    state, copy = tmp_path / "state", tmp_path / "copy"
    with Hook() as hook:

        def announce(folder, members):
            with running(alerting(hook, folder)) as served:
                post(served, [*BACKGROUND, *clique(*members)])
                wait_until(lambda: webhook_status(served)["pending"] == 0)

        announce(state, RING)
        shutil.copytree(state, copy)
        announce(state, "abcdefgh")
        assert "rings.sqlite" not in caplog.text
        if loss.startswith("restore"):
            shutil.rmtree(state)
            state.mkdir()
            shutil.copy(max(copy.glob("*.snapshot")), state / "restore.snapshot")
        (state / "rings.sqlite").unlink(missing_ok=True)
        if loss in ("restore", "older"):
            shutil.copy(copy / "rings.sqlite", state)
        if loss == "empty":
            (state / "rings.sqlite").touch()
        if loss in ("missing", "empty"):
            with pytest.raises(Damaged, match=f"rings.sqlite is {loss}"):
                audit(str(state), print)
        announce(copy if loss == "old copy" else state, "stuvwxyzq")
    assert hook.accepted[-1]["event"] == "found"
    for names in ["case_id"] if loss == "old copy" else ["case_id", "id"]:
        rings = defaultdict(set)
        for alert in hook.accepted:
            rings[(alert | alert["ring"])[names]].add(tuple(alert["ring"]["members"]))
        assert len(rings) >= 3 and all(len(members) == 1 for members in rings.values())
    assert ("rings.sqlite" in caplog.text) == (loss != "old copy")


def test_a_refresh_that_cannot_be_stored_is_neither_shown_nor_announced_until_it_can(tmp_path):
    with Hook() as hook, running(alerting(hook, tmp_path)) as served:
        post(served, BACKGROUND)
        database = served.daemon.graph.rings._database
        database.run("PRAGMA max_page_count = 1")  # SQLite then fails as on a full disk
        served.post_events(clique(*(f"{n:0>500}x" for n in range(20))))
        wait_until(lambda: "is full" in (served.client.status()["rings"]["problem"] or ""))
        assert (served.get("/v1/rings")["version"], hook.requests) == (1, [])
        database.run("PRAGMA max_page_count = 100000")
        wait_until(lambda: hook.events == [("found", 1)])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alerts.webhook": "user:hush@127.0.0.1/hush"}, "alerts.webhook must be an address"),
        ({"alerts.webhook": "http://127.0.0.1:hush/"}, "alerts.webhook must be an address"),
        ({"alerts.webhook_secret_file": "whsec_hush"}, "cannot read the file"),
        ({"alerts.webhook_secret_file": __file__}, "must hold whsec_"),
        ({"alerts.public_url": "http://user:hush@127.0.0.1"}, "no password"),
        ({"alerts.topic": "ring-alerts"}, "needs --kafka"),
        ({"alerts.min_score": "nan"}, "alerts.min_score"),
        ({"rings.enabled": False}, "alerts need rings"),
    ],
)
def test_a_bad_setting_stops_the_start_without_showing_a_secret(settings, words):
    with (
        pytest.raises(InputError, match=words) as caught,
        running({"alerts.webhook": "http://127.0.0.1:1"} | settings),
    ):
        pass
    assert "hush" not in str(caught.value)


@pytest.mark.slow
def test_random_kills_lose_no_alert_and_no_history(tmp_path):
    dice, rings = random.Random(14), [[f"{ring}:{n}" for n in range(8)] for ring in range(12)]
    batches = [[{"u": u, "v": v, "ts": 1000} for u, v in BACKGROUND]]
    for ring in rings:
        for op in "insert", "delete":
            noise = [{"u": dice.randrange(1000), "v": dice.randrange(1000)} for _ in range(5)]
            events = [{"op": op, "u": u, "v": v} for u, v in clique(*ring)] + noise
            batches.append([event | {"ts": 1000 + len(batches)} for event in events])

    def past(daemon):
        vertices = [*range(0, 1000, 20), *(ring[0] for ring in rings)]
        histories = [daemon.get("/v1/history", vertex=vertex) for vertex in vertices]
        return histories, [daemon.get("/v1/core", vertex=vertices, at=1000 + n) for n in range(len(batches))]

    def write_through(daemon, last):
        """A ring is removed only once it has been seen. That is the one thing that a kill may not cut short."""
        while (version := daemon.get("/v1/status")["version"]) < last:
            wait_until(lambda: daemon.get("/v1/rings")["version"] == version, interval=0.003)
            daemon.post_events(batches[version])

    with Hook(lambda alert: 500 if dice.random() < 0.1 else 200) as hook:
        config = {"rings": {"interval": "5ms"}, "alerts": {"webhook": hook.url, "min_score": 8}}
        config |= {"storage": {"snapshot_events": 100}, "window": {"length": "1d"}}
        with Daemon("--data-dir", tmp_path / "killed", "--history", "1d", config=config) as daemon:
            for start in 2, 9, 16:
                write_through(daemon, start)
                (killer := threading.Timer(dice.uniform(0, 0.08), daemon.kill)).start()
                with suppress(httpx.TransportError):
                    write_through(daemon, start + 7)
                killer.join()
                daemon.start()
            write_through(daemon, len(batches))
            daemon.wait_status(lambda status: status["rings"]["version"] == len(batches))
            daemon.wait_status(lambda status: not status["alerts"]["receivers"]["webhook"]["pending"])
            killed = past(daemon)
    with running(rings_on(tmp_path / "unbroken") | {"window.length": "1d"}) as unbroken:
        write_through(unbroken, len(batches))
        assert killed == past(unbroken)

    ids = defaultdict(set)
    for _, _, body in hook.requests:
        alert = json.loads(body)
        ids[alert["event"], alert["ring"]["id"], *alert["ring"]["members"]].add(alert["alert_id"])
    assert set(ids) == {
        (event, id, *ring) for id, ring in enumerate(rings, 1) for event in ("found", "ended")
    }
    assert sorted({alert["alert_id"] for alert in hook.accepted}) == sorted(id for (id,) in ids.values())
