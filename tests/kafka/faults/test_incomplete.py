"""A daemon that could not read all of its topic says so, until a window has passed the loss."""

import pytest

from streamcore.plugins import factories
from tests.daemons import wait_until
from tests.kafka.reading import configure
from tests.service.running import running

pytestmark = pytest.mark.xdist_group("kafka")

START = 1_700_000_000


@pytest.mark.parametrize("window", [None, "100s"])
def test_a_lost_beginning_is_told_until_the_window_has_passed_it(cluster, topic, tmp_path, window):
    settings = {"window.length": window, "storage.data_dir": str(tmp_path)}

    def incomplete_after(*times):
        cluster.send(topic, [{"u": time, "v": -time, "ts": START + time} for time in times])
        source = factories("sources")["kafka"](configure(cluster.servers, topic, sections=settings))
        with running(settings, source) as served:
            wait_until(lambda: served.client.status()["ready"])
            reason = served.client.status()["incomplete"]
            assert served.metric("streamcore_incomplete") == bool(reason)
            return reason

    cluster.create(topic, settings={"retention.ms": "-1"})
    cluster.send(topic, [{"u": 1, "v": 2, "ts": START}])
    cluster.expire(topic, before=1, partition=0)
    assert "had dropped its oldest messages" in incomplete_after(10, 109)
    assert bool(incomplete_after(110)) == (window is None)
