"""Alerts to a topic of a real broker."""

import json
import random

import pytest

from tests.daemons import wait_until
from tests.service.rings import BACKGROUND, RING, post, rings_on
from tests.service.running import clique, running

pytestmark = pytest.mark.xdist_group("kafka")


def test_alerts_reach_their_topic_under_the_rings_id(cluster, topic):
    settings = {"kafka.servers": cluster.servers, "alerts.topic": topic, "alerts.min_score": 8}
    with running(rings_on() | settings) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        post(served, clique(*RING), op=-1)
        wait_until(lambda: served.metric("streamcore_alerts_delivered_total", receiver="topic") == 2)
    sent = [(message.key(), json.loads(message.value())) for message in cluster.read(topic)]
    assert [(key, alert["event"], alert["ring"]["members"]) for key, alert in sent] == [
        (b"1", "found", RING),
        (b"1", "ended", RING),
    ]


@pytest.mark.parametrize("client", ["kafka-python", "confluent-kafka"])
def test_an_alert_that_is_too_large_for_its_topic_goes_with_fewer_members(cluster, topic, client):
    cluster.create(topic, 1, {"max.message.bytes": "2000"})
    members = sorted(random.Random(n).randbytes(100).hex() for n in range(24))
    settings = {"kafka.servers": cluster.servers, "kafka.client": client, "alerts.topic": topic}
    with running(rings_on() | settings | {"alerts.min_score": 8}) as served:
        post(served, [*BACKGROUND, *clique(*members)])
        wait_until(lambda: served.metric("streamcore_alerts_delivered_total", receiver="topic") == 1)
    (alert,) = (json.loads(message.value()) for message in cluster.read(topic))
    listed = alert["ring"]["members"]
    assert 0 < len(listed) == 24 - alert["members_left_out"] and listed == members[: len(listed)]
