"""The Spark session of one command: started quietly, and stopped with its files removed on any exit."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from streamcore.errors import StreamcoreError
from streamcore.offline.scratch import exit_on_signals, scratch_error

_PARTITIONS = "spark.sql.shuffle.partitions"
_EDGES_PER_PARTITION = 250_000


def is_local(master: str) -> bool:
    """Whether the executors run on this machine."""
    return master == "local" or master.startswith("local[")


@contextmanager
def scratch_folder(parent: str | Path | None) -> Iterator[Path]:
    """A new folder that is removed on any exit, also by a signal."""
    with exit_on_signals():
        try:
            folder = tempfile.TemporaryDirectory(prefix="streamcore-", dir=parent, ignore_cleanup_errors=True)
        except OSError as error:
            raise scratch_error(parent or tempfile.gettempdir(), error) from error
        with folder:
            yield Path(folder.name).resolve()


def run(master: str, folder: Path, job: Callable[[SparkSession], None]) -> None:
    """Run the job in a session. One that the process already has is used as it is, and left running."""
    borrowed = SparkSession.getActiveSession()
    try:
        session = borrowed or _start(master, folder)
        # A signal must not land inside a call to the JVM, whose connection is needed to stop it.
        worker = ThreadPoolExecutor(1)
        try:
            worker.submit(job, session).result()
        finally:
            if borrowed is None:
                session.stop()
            worker.shutdown(wait=False)
    except (Py4JError, PySparkException) as error:
        raise StreamcoreError(f"Spark failed on {master}: {_cause(error)}") from error


def fit_partitions(session: SparkSession, edges: int) -> None:
    """Spark's default of 200 is slow for a small graph and too few for a large one."""
    if not session.sparkContext.getConf().contains(_PARTITIONS):
        wanted = max(session.sparkContext.defaultParallelism, edges // _EDGES_PER_PARTITION)
        session.conf.set(_PARTITIONS, wanted)


def _start(master: str, folder: Path) -> SparkSession:
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
    }
    if is_local(master):
        settings["spark.local.dir"] = str(folder)
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        os.environ.setdefault("SPARK_DRIVER_MEMORY", f"{max(memory // 4 >> 20, 1024)}m")
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder.master(master).appName("streamcore").config(map=dict(settings))
    try:
        with _output_to_stderr():
            return builder.getOrCreate()
    except (SystemExit, KeyboardInterrupt):
        # There is no session to stop yet, and the JVM would go on writing to the folder.
        if jvm := getattr(SparkContext._gateway, "proc", None):
            jvm.kill()
            jvm.wait()
        raise


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """The JVM inherits standard output, which is for rows."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _cause(error: Exception) -> str:
    """The message without its Java stack."""
    text = str(error)
    if "JAVA_GATEWAY_EXITED" in text:
        return "Java did not start. Install Java 17 or later, or set JAVA_HOME"
    if "No module named" in text:
        return "a package is missing. Install streamcore-graph[spark] for PYSPARK_PYTHON on every worker"
    if "OutOfMemoryError" in text:
        return "out of memory. Raise SPARK_DRIVER_MEMORY, or spark.executor.memory on a cluster"
    lines = [line for line in text.splitlines() if line and not re.match(r"\s|An error occurred while", line)]
    return " ".join(lines[:1] + lines[1:][-1:]).lstrip(": ")
