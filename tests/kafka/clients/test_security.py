"""TLS and SASL on Apache Kafka, with each client."""

import logging
import os
import shutil
import subprocess
from contextlib import closing

import pytest
import trustme

from streamcore.errors import InputError, StreamcoreError
from streamcore_consumers.kafka import sampler, stalls
from streamcore_consumers.kafka.clients import Link, confluent_client
from streamcore_consumers.kafka.clients.contract import BrokerTrouble, Message, Writing
from streamcore_consumers.kafka.reader import TopicReader
from streamcore_consumers.kafka.source import create_source
from tests.broker import GUEST, PASSWORD, USERNAME, pkcs8_key
from tests.daemons import wait_until
from tests.kafka.cluster import PATIENCE
from tests.kafka.feeding import Feeding
from tests.kafka.reading import Reading, configure, path, read_all
from tests.support import unavailable

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def login(broker, cluster, topic, client):
    cluster.create(topic)
    cluster.send(topic, path(0, 3))
    defaults = {"tls": True, "ca_file": str(broker.ca_file), "sasl": "PLAIN", "username": USERNAME}
    return lambda **settings: configure(broker.sasl_servers, topic, client, **defaults | settings)


def test_scram_over_tls_reads_and_writes(login, cluster, topic, monkeypatch):
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
    config = login(sasl="SCRAM-SHA-512", changes_topic=f"{topic}-cores")
    assert read_all(config).edges == path(0, 3)
    with Feeding(config, 1, {"a": 2}) as feeding:
        feeding.drain()
    assert cluster.numbers(f"{topic}-cores") == {"a": 2}


def test_a_wrong_password_shows_without_being_logged_and_a_mended_file_is_picked_up(
    login, tmp_path, caplog, capfd
):
    caplog.set_level(logging.DEBUG)
    secret = tmp_path / "password"
    secret.write_text("wrong-battery-staple\n")
    config = login(password_file=str(secret))
    with Reading(config) as reading:
        reading.until(lambda: "authentication" in reading.status.problem.lower())
        refused = reading.status
        secret.write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
        assert reading.catch_up().edges == path(0, 3)
    assert not refused.connected
    assert refused.problem in caplog.text
    shown = f"{caplog.text} {capfd.readouterr()} {refused} {config}"
    assert PASSWORD not in shown
    assert "battery" not in shown


def test_a_broker_signed_by_another_authority_is_not_trusted(login, tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with Reading(login(ca_file=str(tmp_path / "other.pem"))) as reading:
        reading.until(lambda: "certificate verify failed" in reading.status.problem)
        assert "kafka.ca_file" in reading.status.problem
    assert reading.edges == []


@pytest.mark.parametrize("trusted_by", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_the_environment_names_the_systems_authorities(login, broker, trusted_by, tmp_path, monkeypatch):
    """Both variables count at once, and the second is a list."""
    if not shutil.which("openssl"):
        unavailable("there is no `openssl` on PATH")
    folder, file = tmp_path / "authorities", tmp_path / "bundle.pem"
    folder.mkdir()
    authorities = [broker.authority, trustme.CA()]
    in_file, in_folder = authorities if trusted_by == "SSL_CERT_FILE" else reversed(authorities)
    file.write_bytes("# Főtanúsítvány\n".encode() + trustme.CA().cert_pem.bytes() + in_file.cert_pem.bytes())
    in_folder.cert_pem.write_to_path(folder / "one.pem")
    subprocess.run(["openssl", "rehash", folder], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    monkeypatch.setenv("SSL_CERT_DIR", f"{tmp_path / 'missing'}{os.pathsep}{folder}")
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
    assert len(sampler.sample(login(ca_file=None), 3)) == 3


@pytest.mark.parametrize("client", ["confluent-kafka"])
def test_a_certificate_that_only_librdkafka_refuses_is_named(login, broker, topic, monkeypatch):
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
    monkeypatch.setenv("SSL_CERT_FILE", str(broker.ca_file))
    monkeypatch.setattr(confluent_client, "system_authorities", trustme.CA().cert_pem.bytes().decode)
    monkeypatch.setattr(stalls, "STALL_SECONDS", 0.5)
    for module, name in (
        (sampler, "DELIVERY_SECONDS"),
        (confluent_client, "DELIVERY_SECONDS"),
        (confluent_client, "REQUEST_SECONDS"),
    ):
        monkeypatch.setattr(module, name, 1)
    config, cause = login(ca_file=None), "certificate verify failed"
    with closing(TopicReader(config, None)) as reader:
        wait_until(lambda: cause in (reader.read(10, 0.1, None).problem or ""), "the cause", PATIENCE)
    with pytest.raises(StreamcoreError, match=cause):
        sampler.sample(config, 1)
    with closing(Link(config.kafka)) as link:
        with pytest.raises(BrokerTrouble, match=cause):
            link.client.start_writing(Writing(transactional_id=topic))
        link.client.start_writing(Writing(delivery_seconds=1))
        with pytest.raises(BrokerTrouble, match=cause):
            link.client.send(topic, [Message(b"key", b"value")])
        with pytest.raises(BrokerTrouble, match=cause):
            link.client.commit(topic, topic, {0: 1})


def test_a_client_certificate_with_an_encrypted_key(broker, cluster, topic, client, tmp_path, monkeypatch):
    cluster.create(topic)
    cluster.send(topic, path(0, 3))
    certificate = broker.authority.issue_cert("streamcore.test")
    files = {"ca_file": broker.ca_file, "cert_file": tmp_path / "cert.pem", "key_file": tmp_path / "key.pem"}
    certificate.cert_chain_pems[0].write_to_path(files["cert_file"])
    files["key_file"].write_bytes(pkcs8_key(certificate, "open sesame"))
    config = configure(broker.tls_servers, topic, client, tls=True, **{k: str(v) for k, v in files.items()})
    with pytest.raises(InputError, match="an encrypted key needs STREAMCORE_KAFKA_KEY_PASSWORD"):
        create_source(config)
    monkeypatch.setenv("STREAMCORE_KAFKA_KEY_PASSWORD", "open sesame")
    assert read_all(config).edges == path(0, 3)


def test_rights_on_the_topics_are_enough_and_a_missing_one_is_named(login, cluster, topic, monkeypatch):
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
    config = login(username=GUEST, changes_topic=f"{topic}-cores")
    with Reading(config) as reading:
        reading.until(lambda: "authorization" in reading.status.problem.lower())
        cluster.allow(GUEST, topic, "READ")
        reading.catch_up()
        for count in range(4, 7):
            cluster.send(topic, path(count - 1, count))
            reading.until(lambda n=count: len(reading.edges) == n or not reading.status.connected)
            assert reading.status.problem is None
    for name in config.kafka.feed_topics().values():
        cluster.create(name)
        cluster.allow(GUEST, name, "READ")
        cluster.allow(GUEST, name, "WRITE")
    for core in (1, 2):
        with Feeding(config, core, {"a": core}) as feeding:
            assert not feeding.drain()["fenced"]
    assert cluster.numbers(f"{topic}-cores") == {"a": 2}
