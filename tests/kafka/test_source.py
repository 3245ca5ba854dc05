"""The source on Apache Kafka, with each client."""

import json
import os
import time
from contextlib import suppress

import pytest
from kafka import KafkaProducer
from kafka.record import MemoryRecords

from streamcore.errors import StreamcoreError
from tests.daemons import wait_until
from tests.kafka.cluster import CLIENTS, PATIENCE
from tests.kafka.feeding import frozen
from tests.kafka.reading import Reading, configure, path, read_all

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def config(cluster, topic, client):
    return lambda **settings: configure(cluster.servers, topic, client, **settings)


def test_every_partition_is_read_and_a_checkpoint_resumes_with_the_other_client(
    cluster, topic, client, config
):
    cluster.create(topic, 3)
    for partition, codec in enumerate(["gzip", "snappy", "zstd"]):
        producer = cluster.producer(compression_type=codec)
        cluster.send(topic, path(100 * partition, 100 * partition + 100), partition, producer)
    with Reading(config(), max_events=40) as first:
        first.until(lambda: len(first.edges) >= 100)
        assert not first.status.caught_up
        assert first.status.lag == 300 - len(first.edges)
    [other] = set(CLIENTS) - {client}
    second = read_all(configure(cluster.servers, topic, other), first.checkpoint)
    assert sorted(first.edges + second.edges) == path(0, 300)
    assert second.status.positions == {f"{topic}:{partition}": 100 for partition in range(3)}


def test_aborted_and_open_transactions_stay_unread_and_markers_leave_no_lag(cluster, topic, config):
    cluster.create(topic)
    producer = cluster.producer(transactional_id=topic)
    producer.init_transactions(PATIENCE)

    def transaction(edges, end):
        producer.begin_transaction()
        cluster.send(topic, edges, producer=producer)
        end()

    transaction(path(0, 3), producer.commit_transaction)
    transaction(path(50, 53), producer.abort_transaction)
    transaction(path(3, 5), producer.commit_transaction)
    with Reading(config()) as reading:
        reading.until(lambda: reading.status.positions == {f"{topic}:0": 11})
        assert (reading.status.lag, reading.status.caught_up) == (0, True)
        transaction(path(60, 62), lambda: None)
        assert read_all(config()).edges == path(0, 5)
        producer.abort_transaction()
        reading.until(lambda: reading.status.positions == {f"{topic}:0": 14})
        assert (reading.edges, reading.status.lag) == (path(0, 5), 0)


def test_a_topic_and_partitions_that_appear_later_are_read_from_their_start(cluster, topic, config):
    with Reading(config(start="latest")) as reading:
        reading.until(lambda: "does not exist" in reading.status.problem)
        assert not reading.status.caught_up
        assert cluster.partitions(topic) == 0
        cluster.create(topic)
        cluster.send(topic, path(0, 5))
        reading.until_edges(5)
        cluster.grow(topic, 2)
        cluster.send(topic, path(5, 9), partition=1)
        cluster.send(topic, path(9, 12))
        assert sorted(reading.until_edges(12).edges) == path(0, 12)


def test_offsets_lost_to_retention_stop_the_source_unless_the_gap_is_accepted(cluster, topic, config):
    cluster.create(topic)
    cluster.send(topic, path(0, 4))
    checkpoint = read_all(config()).checkpoint
    cluster.send(topic, path(4, 10))
    cluster.expire(topic, before=4)
    assert read_all(config(), checkpoint).edges == path(4, 10)
    cluster.expire(topic, before=7)
    with pytest.raises(StreamcoreError, match=r"offsets 4 to 6 of partition 0 .*--on-gap continue"):
        read_all(config(), checkpoint)
    assert read_all(config(on_gap="continue"), checkpoint).edges == path(7, 10)


def test_retention_that_overtakes_a_running_source_stops_it(cluster, topic, config):
    cluster.create(topic)
    cluster.send(topic, path(0, 4))
    with Reading(config()) as reading:
        reading.catch_up()
        with frozen(reading.child):
            cluster.send(topic, path(4, 5))  # may answer the fetch that was already waiting
            cluster.send(topic, path(5, 10))
            cluster.expire(topic, before=8)
        with pytest.raises(StreamcoreError, match=r"offsets [45] to 7 of partition 0 were deleted unread"):
            reading.until_edges(10)
    assert reading.edges in (path(0, 4), path(0, 5))


def test_a_recreated_topic_is_noticed_even_with_more_records(cluster, topic, config):
    cluster.create(topic)
    cluster.send(topic, path(0, 4))
    complaint = r"deleted and created again, so the stored offsets \(0:4\).*--on-gap continue"
    with Reading(config()) as running:
        running.catch_up()
        with frozen(running.child):
            cluster.delete(topic)
            cluster.create(topic)
            cluster.send(topic, path(100, 110))
        with pytest.raises(StreamcoreError, match=complaint):
            running.until_edges(5)
    assert running.edges == path(0, 4)
    with pytest.raises(StreamcoreError, match=complaint):
        read_all(config(), running.checkpoint)
    assert read_all(config(on_gap="continue"), running.checkpoint).edges == path(100, 110)


def test_a_checkpoint_without_epochs_resumes_and_gains_them(cluster, topic, config):
    cluster.create(topic, 2)
    cluster.send(topic, path(0, 4))
    topic_id = read_all(config()).checkpoint["topic_id"]
    resumed = read_all(config(), {"topic": topic, "topic_id": topic_id, "offsets": {"0": 3, "1": 0}})
    assert resumed.edges == path(3, 4)
    assert (resumed.checkpoint["offsets"], resumed.checkpoint["epochs"]) == ({"0": 4, "1": 0}, {"0": [0, 4]})


def test_the_state_of_another_topic_is_refused(cluster, topic):
    cluster.create(topic)
    checkpoint = {"topic": "other", "topic_id": None, "offsets": {"0": 0}}
    with pytest.raises(StreamcoreError, match="is not 'other'"):
        read_all(configure(cluster.servers, topic), checkpoint)


def test_where_to_start(cluster, topic, config):
    cluster.create(topic, 2)
    for partition in range(2):
        cluster.send(topic, path(10 * partition, 10 * partition + 4), partition)
    assert sorted(read_all(config(start="0:3,1:2")).edges) == [(3, 4), (12, 13), (13, 14)]
    assert sorted(read_all(config(start=3)).edges) == [(3, 4), (13, 14)]
    latest = read_all(config(start="latest"))
    cluster.send(topic, [(7, 8)])
    assert latest.edges == []
    assert read_all(config(start="latest"), latest.checkpoint).edges == [(7, 8)]
    with pytest.raises(StreamcoreError, match="has partitions 0 to 1: give an offset for each"):
        read_all(config(start="0:1"))
    with pytest.raises(StreamcoreError, match="partition 1 ends at offset 4, before the position 5"):
        read_all(config(start=5))


def test_starting_at_a_time(cluster, topic, config):
    cluster.create(topic, 2, {"retention.ms": "-1"})
    noon = 1_704_110_400_000
    for minute in range(-2, 2):
        cluster.send(topic, [(minute, 100)], timestamp=noon + 60_000 * minute)
    cluster.send(topic, [(7, 8)], partition=1, timestamp=noon - 1)
    from_noon = config(start="2024-01-01T13:00:00+01:00")
    assert read_all(from_noon).edges == [(0, 100), (1, 100)]
    cluster.expire(topic, before=3)
    with pytest.raises(StreamcoreError, match=r"keeps no message from before 2024.* in partition 0,"):
        read_all(from_noon)


def test_unreadable_messages_go_to_the_dead_letter_topic(cluster, topic, config):
    dead, huge = f"{topic}-dead", os.urandom(1_500_000)
    cluster.create(topic, 2, {"max.message.bytes": "2000000"})
    half_good = b'{"u": 8, "v": 9}\n{"u": 8}'
    cluster.send(topic, [(0, 1), b"\xff{ no json", half_good, (1, 2)], partition=1, key=b"\x00key")
    with Reading(config(dead_letter_topic=dead)) as reading:
        reading.catch_up()
        cluster.send(topic, [huge, (2, 3)], partition=1)
        assert reading.until_edges(3).edges == path(0, 3)
    assert [reject.place for reject in reading.rejects] == [
        f"topic {topic} partition 1 offset {offset}" for offset in (1, 2, 4)
    ]
    letters = cluster.read(dead)
    assert [letter.value() for letter in letters] == [b"\xff{ no json", half_good, huge[:1024]]
    assert [letter.key() for letter in letters] == [b"\x00key", b"\x00key", None]
    headers = [{name: value.decode() for name, value in letter.headers()} for letter in letters]
    assert [(h["streamcore.topic"], h["streamcore.partition"], h["streamcore.offset"]) for h in headers] == [
        (topic, "1", offset) for offset in "124"
    ]
    assert [h["streamcore.reason"] for h in headers] == [reject.reason for reject in reading.rejects]
    assert [h.get("streamcore.truncated") for h in headers] == [None, None, "1500000"]


def test_the_position_waits_for_a_dead_letter_that_cannot_be_sent(cluster, topic, config):
    dead = f"{topic}-dead"
    cluster.create(topic)
    cluster.create(dead, settings={"max.message.bytes": "80"})
    cluster.send(topic, [b"?", (0, 1)])
    with Reading(config(dead_letter_topic=dead)) as reading:
        reading.until(lambda: "large" in (reading.status.problem or "").lower())
        assert (reading.edges, reading.rejects) == ([], [])
        cluster.delete(dead)
        assert reading.until_edges(1).edges == [(0, 1)]
    assert [letter.value() for letter in cluster.read(dead)] == [b"?"]


def test_a_window_takes_the_record_time_and_dead_letters_unusable_times(cluster, topic, config):
    cluster.create(topic, settings={"retention.ms": "-1"})
    future = [{"u": 5, "v": 6}, {"u": 6, "v": 7, "ts": time.time() + 86_400}]
    cluster.send(topic, [(0, 1), future, {"u": 1, "v": 2, "ts": 1_600_000_000}], timestamp=1_700_000_000_500)
    undated = KafkaProducer(bootstrap_servers=cluster.servers)
    undated.send(topic, b'{"u": 8, "v": 9}', timestamp_ms=-1).get(PATIENCE)
    undated.close()
    reading = read_all(config(sections={"window.length": "7d"}, dead_letter_topic=f"{topic}-dead"))
    assert reading.edges == path(0, 2)
    assert [ts for batch in reading.batches if len(batch) for ts in batch.ts] == [
        1_700_000_000.5,
        1_600_000_000,
    ]
    early, timeless = (dict(letter.headers()) for letter in cluster.read(f"{topic}-dead"))
    assert (early["streamcore.offset"], timeless["streamcore.offset"]) == (b"1", b"3")
    assert b"max_future" in early["streamcore.reason"]
    assert b"needs a time" in timeless["streamcore.reason"]


def test_messages_ahead_of_the_clock_wait_for_it_until_a_sound_one_shows_them_to_be_strays(
    cluster, topic, config
):
    def send(edge, lead, partition=0):
        cluster.send(topic, [edge], partition, timestamp=int(1000 * (time.time() + lead)))

    def waits():
        return "ahead of this machine's clock" in (reading.status.problem or "")

    cluster.create(topic, 2)
    window = {"window.length": "7d", "window.max_future": "1s"}
    with Reading(config(sections=window, dead_letter_topic=f"{topic}-dead")) as reading:
        reading.catch_up()
        send((0, 1), 3)
        reading.until_edges(1)  # the clock has reached it
        send((8, 9), 3000)
        reading.until(waits)
        send((1, 2), -3000, partition=1)
        reading.until(lambda: reading.status.lag == 2)
        assert waits() and (reading.edges, reading.rejects) == (path(0, 1), [])
        send((2, 3), 0)
        reading.until_edges(3)
        assert not waits() and sorted(reading.edges) == path(0, 3)
    (letter,) = cluster.read(f"{topic}-dead")
    assert json.loads(letter.value()) == {"u": 8, "v": 9} and len(reading.rejects) == 1


def test_packed_messages_make_bounded_deliveries_and_a_stuck_daemon_shows_its_lag(cluster, topic, config):
    cluster.create(topic)
    packed = [[{"u": u, "v": v} for u, v in path(start, start + 100)] for start in range(0, 5000, 100)]
    cluster.send(topic, packed)
    with Reading(config(sections={"batch.max_events": 300}), max_events=300) as reading:
        reading.until(lambda: reading.edges)
        lag = reading.status.lag
        cluster.send(topic, path(5000, 5007))
        wait_until(lambda: reading.status.lag == lag + 7, "the lag", PATIENCE)
        assert reading.until_edges(5007).edges == path(0, 5007)
    assert max(map(len, reading.batches)) <= 600


def test_a_group_shows_the_committed_position(cluster, topic, config):
    cluster.create(topic, 2)
    cluster.send(topic, path(0, 3), partition=1)
    with Reading(config(group=topic)) as reading:
        reading.until(lambda: cluster.group_offsets(topic) == {0: 0, 1: 3})
    assert read_all(config(group=topic)).edges == path(0, 3)


def test_a_killed_child_is_replaced_without_loss_or_repeat(cluster, topic):
    cluster.create(topic)
    cluster.send(topic, path(0, 500))
    with Reading(
        configure(cluster.servers, topic, sections={"batch.max_events": 20}), max_events=20
    ) as reading:
        reading.until(lambda: reading.edges)
        reading.child.kill()
        assert reading.until_edges(500).edges == path(0, 500)
        child = reading.child
    assert not child.is_running()


def test_a_compacted_topic_with_emptied_transaction_markers(broker, cluster, topic):
    eager = {"segment.ms": "1", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    cluster.create(topic, settings={"cleanup.policy": "compact"} | eager)
    transactional, plain = cluster.producer(transactional_id=topic), cluster.producer()
    transactional.init_transactions(PATIENCE)
    transactional.begin_transaction()
    cluster.send(topic, [(0, 1)], producer=transactional, key=b"edge")
    cluster.producer(transactional_id=topic).init_transactions(PATIENCE)  # a restart, which aborts it

    def marker_is_empty():
        cluster.send(
            topic, [(1, 2)], producer=plain, key=b"edge"
        )  # each round of cleaning needs something new
        with suppress(OSError):
            segments = [MemoryRecords(file.read_bytes()) for file in log.glob("*.log")]
            return any(
                batch.is_control_batch and not list(batch) for segment in segments for batch in segment
            )

    log = broker.folder / "data" / f"{topic}-0"
    wait_until(marker_is_empty, "the log cleaner", PATIENCE, interval=0.2)
    for client in CLIENTS:
        assert set(read_all(configure(cluster.servers, topic, client)).edges) == {(1, 2)}
