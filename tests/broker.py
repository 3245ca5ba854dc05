"""A throw-away Apache Kafka in KRaft mode on loopback: `python -m tests.broker --port 19092 --brokers 3`.

Maven fetches its jars once, into the user's cache.
"""

import argparse
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from base64 import urlsafe_b64encode
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from pathlib import Path

KAFKA_VERSION = "4.4.0"
USERNAME, PASSWORD = "streamcore", "correct-horse-9c41"
"""The account of a secure broker that may do anything."""
GUEST = "guest"
"""A PLAIN account with the same password, and only the rights that ACLs give it."""

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>streamcore</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>2.0.17</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>2.0.17</version></dependency>
  </dependencies>
</project>"""

_JVM_OPTIONS = [
    "-Xms64m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
]
_PORTS = 6
_STARTED = "Kafka Server started"


class BrokerUnavailable(Exception):
    """This machine cannot run Kafka. The message says what is missing."""


def java():
    home = os.environ.get("JAVA_HOME")
    program = (home and shutil.which("java", path=Path(home) / "bin")) or shutil.which("java")
    if not program:
        raise BrokerUnavailable("Apache Kafka needs Java 17 or later, and there is no `java` on PATH")
    banner = subprocess.run([program, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', banner)
    if not version or int(version[1]) < 17:
        raise BrokerUnavailable(f"Apache Kafka needs Java 17 or later; {program} says: {banner.strip()}")
    return program


def jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamcore-tests"
    folder = cache / f"kafka-{KAFKA_VERSION}"
    if folder.is_dir():
        return folder
    if not shutil.which("mvn"):
        raise BrokerUnavailable("Apache Kafka's jars are fetched with Maven, and there is no `mvn` on PATH")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        Path(scratch, "pom.xml").write_text(_POM)
        goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
        command = ["mvn", "-B", "-q", goal, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        try:
            subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True, timeout=500)
        except subprocess.SubprocessError as error:
            detail = str(getattr(error, "stdout", None) or error)[:600]
            raise BrokerUnavailable(f"Maven could not fetch Kafka {KAFKA_VERSION}: {detail}") from None
        try:
            Path(scratch, "jars").rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise a parallel run was faster
                raise
    return folder


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class Broker:
    """`with Broker() as broker:` runs it. `kill` and `start` keep its data and its ports.

    A secure broker also listens on `sasl_servers` (SASL over TLS) and `tls_servers` (client certificates).
    What connects to `behind_proxy` is sent on to `proxied_servers`, where a test may run a proxy.
    """

    def __init__(self, port=None, secure=False, node=1, ports=None, settings=None):
        self._java = [java(), *_JVM_OPTIONS, "-cp", f"{jars()}{os.sep}*"]
        self.folder = Path(tempfile.mkdtemp(prefix="streamcore-kafka-"))
        ports = ports or free_ports(_PORTS)
        addresses = [f"127.0.0.1:{number}" for number in (port or ports[0], *ports[1:])]
        self.servers, self._controller, self.sasl_servers, self.tls_servers = addresses[:4]
        self.behind_proxy, self.proxied_servers = addresses[4:]
        self.node = node
        self.peers = [self]
        self.cluster_id = urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.ca_file = self.folder / "ca.pem"
        self.authority = None
        self._secure = secure
        self._overrides = settings or {}
        self._properties = self.folder / "server.properties"
        self.command = [*self._java, "kafka.Kafka", str(self._properties)]
        self._process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    def start(self):
        if self.running:
            return
        if not self._properties.exists():
            self._format()
        log = self.folder / "broker.log"
        with log.open("w") as output:
            self._process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        deadline = time.monotonic() + 240
        while _STARTED not in (text := log.read_text()):
            if not self.running or time.monotonic() > deadline:
                causes = re.findall(r"^(?:Caused by: )?[\w.]+(?:Exception|Error): .*", text, re.MULTILINE)
                raise RuntimeError(f"Kafka did not start on {self.servers}: {causes[-1] if causes else text}")
            time.sleep(0.05)

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self):
        return self._process.pid

    def suspend(self):
        """It keeps its connections and accepts new ones, but answers nothing."""
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def close(self):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _format(self):
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in self._settings().items()))
        command = [
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={self.cluster_id}",
            "-c",
            self._properties,
        ]
        if self._secure:
            command += ["--add-scram", f"SCRAM-SHA-512=[name={USERNAME},password={PASSWORD}]"]
        done = subprocess.run([*self._java, *command], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Kafka could not format its storage: {done.stdout}{done.stderr}")

    def _settings(self):
        listeners = advertised = f"PLAINTEXT://{self.servers}"
        if self._secure:
            listeners += f",SASL_SSL://{self.sasl_servers},SSL://{self.tls_servers}"
            advertised = f"{listeners},PROXIED://{self.proxied_servers}"
            listeners += f",PROXIED://{self.behind_proxy}"
        replicas = min(3, len(self.peers))
        return {
            "process.roles": "broker,controller",
            "node.id": self.node,
            "controller.quorum.voters": ",".join(f"{peer.node}@{peer._controller}" for peer in self.peers),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": (
                "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,PROXIED:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL"
            ),
            "log.dirs": self.folder / "data",
            "default.replication.factor": replicas,
            "min.insync.replicas": replicas // 2 + 1,
            "offsets.topic.replication.factor": replicas,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": replicas // 2 + 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
            "log.cleaner.backoff.ms": 200,
            # A killed broker may register again only once its old session has run out.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000,
            "request.timeout.ms": 10_000,  # how long a broker waits on a suspended controller
            "initial.broker.registration.timeout.ms": 240_000,
            "unclean.leader.election.interval.ms": 1000,
            **(self._security() if self._secure else {}),
            **self._overrides,
        }

    def _security(self):
        import trustme

        self.authority = trustme.CA()
        self.authority.cert_pem.write_to_path(self.ca_file)
        key_store = self.folder / "broker.pem"
        certificate = self.authority.issue_cert("127.0.0.1")
        key_store.write_bytes(pkcs8_key(certificate) + certificate.cert_chain_pems[0].bytes())
        module = "org.apache.kafka.common.security"
        return {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{USERNAME}",
            "ssl.principal.mapping.rules": f"RULE:^.*$/{USERNAME}/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": key_store,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca_file,
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
            # Takes unsigned JSON Web Tokens, and closes a connection that outlives its token.
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                f'{module}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";'
            ),
            "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{module}.plain.PlainLoginModule required user_{USERNAME}="{PASSWORD}" user_{GUEST}="{PASSWORD}";'
            ),
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                f"{module}.scram.ScramLoginModule required;"
            ),
        }


class Brokers(list):
    """`with Brokers(3) as brokers:` runs a cluster, on consecutive ports if `port` is given.

    Topics get up to three replicas. Each broker is a controller too, so elections need most of them running.
    """

    def __init__(self, count, port=None):
        wanted = range(port, port + count) if port else ()
        spare = [number for number in free_ports((_PORTS + 1) * count) if number not in wanted]
        super().__init__(
            Broker(port and port + n, node=n + 1, ports=spare[_PORTS * n : _PORTS * (n + 1)])
            for n in range(count)
        )
        for broker in self:
            broker.peers, broker.cluster_id = list(self), self[0].cluster_id
        self.servers = ",".join(broker.servers for broker in self)

    def __enter__(self):
        # None finishes starting before the others are up.
        with ThreadPoolExecutor(len(self)) as pool:
            try:
                for start in as_completed([pool.submit(broker.start) for broker in self]):
                    start.result()
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *_):
        for broker in self:
            broker.close()


def pkcs8_key(certificate, password=None):
    """The private key of a trustme certificate, in the one PEM form that Java reads."""
    from cryptography.hazmat.primitives import serialization as forms

    key = forms.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    encryption = forms.BestAvailableEncryption(password.encode()) if password else forms.NoEncryption()
    return key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, encryption)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=19092)
    parser.add_argument("--brokers", type=int, default=1)
    options = parser.parse_args()
    if not 1 <= options.brokers <= 9:
        parser.error("give from 1 to 9 brokers")
    if not 0 <= options.port <= 65536 - options.brokers:
        parser.error(f"{options.port} is no port")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Brokers(options.brokers, options.port) as brokers:
            for broker in brokers if len(brokers) > 1 else ():
                print(f"broker {broker.node} on {broker.servers} is process {broker.pid}, started by:")
                print(f"  {shlex.join(broker.command)}")
            print(
                f"Apache Kafka {KAFKA_VERSION} is ready on {brokers.servers}. Ctrl-C discards it.", flush=True
            )
            # A cluster is there to have its brokers killed, and started again by hand.
            while len(brokers) > 1 or brokers[0].running:
                time.sleep(0.5)
            sys.exit("Kafka has exited")
    except (BrokerUnavailable, RuntimeError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
