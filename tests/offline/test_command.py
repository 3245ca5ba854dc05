import resource
import signal
import subprocess
from pathlib import Path

import pytest

from tests.offline.commands import DECOMPOSE, decompose, output_of, wait_until
from tests.support import data_file, expected


@pytest.mark.parametrize("kind", ["core", "truss"])
@pytest.mark.slow
def test_a_small_budget_prints_the_same_bytes(kind, tmp_path):
    graph = data_file("graphs/CA-HepTh.txt")
    on_disk = output_of(graph, "--kind", kind, "--memory", "256KB", "--scratch", tmp_path)
    assert on_disk == output_of(graph, "--kind", kind)
    assert not list(tmp_path.iterdir())


def test_a_file_with_deletes_gives_the_graph_that_it_leaves():
    _, *rows = output_of(data_file("streams/out.as-733.gz"), "--memory", "1MB").splitlines()
    assert (len(rows), max(int(row.split(",")[1]) for row in rows)) == (6474, 12)


@pytest.mark.parametrize("kind", ["core", "truss"])
@pytest.mark.slow
def test_the_dense_part_keeps_its_numbers_and_communities(kind, tmp_path):
    graph, dense = data_file("graphs/CA-HepTh.txt"), tmp_path / "dense.parquet"
    output_of(graph, "--kind", kind, "--memory", "256KB", "--min-k", 6, "-o", dense)

    header, *rows = output_of(graph, "--kind", kind).splitlines()
    kept = [row for row in rows if int(row.split(",")[-1]) >= 6]
    assert output_of(dense, "--kind", kind).splitlines() == [header, *kept]

    def communities(path):
        rows = [row.split(",") for row in output_of(path, "--kind", kind, "--hierarchy").splitlines()[1:]]
        return sorted((int(k), *counts) for _, k, _, *counts in rows)

    whole = communities(graph)
    assert len(whole) == expected("graphs")["graphs/CA-HepTh.txt"][kind][2]
    assert communities(dense) == [community for community in whole if community[0] >= 6]


def test_an_empty_result_is_a_header():
    assert output_of("-", "--kind", "truss", "--memory", "1MB", "--min-k", 3, input="a b\nb c\n") == "u,v\n"


def test_too_little_memory_names_the_minimum():
    refused = decompose("-", "--memory", "2KB", input="1 2\n")
    assert refused.returncode and not refused.stdout
    assert "the minimum is 65KB" in refused.stderr and "Traceback" not in refused.stderr


def test_a_scratch_file_that_cannot_grow_is_a_clear_error(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**16, 2**16))

    edges = "".join(f"{u} {u + 1}\n" for u in range(20000))
    failed = decompose("-", "--memory", "1MB", "--scratch", tmp_path, input=edges, preexec_fn=limit_files)
    assert failed.returncode and f"cannot write scratch files in {tmp_path}" in failed.stderr
    assert "Traceback" not in failed.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name
)
@pytest.mark.slow
def test_no_scratch_file_outlives_the_process(number, tmp_path):
    command = [*DECOMPOSE, "-", "--memory", "1MB", "--scratch", tmp_path]

    def as_on_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, preexec_fn=as_on_a_terminal) as process:
        process.stdin.write("".join(f"{u} {u + 1}\n" for u in range(100_000)))
        process.stdin.flush()
        descriptors = Path(f"/proc/{process.pid}/fd")
        wait_until(lambda: any(tmp_path in link.resolve().parents for link in descriptors.iterdir()))
        process.send_signal(number)
        assert process.wait() != 0
        assert "Traceback" not in process.stderr.read()
    assert not list(tmp_path.iterdir())
