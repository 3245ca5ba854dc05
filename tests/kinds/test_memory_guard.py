"""A decomposition that cannot fit is refused before it stores its cliques."""

import pytest

from streamcore import StreamGraph
from streamcore.library.decomposition import decompose_events
from streamcore.machine import memory
from streamcore.machine.memory import MemoryGuard, TooLargeError, available_bytes
from streamcore.machine.runs import Run
from tests.kinds.graphs import clique, inserts

MIB = 2**20


@pytest.fixture
def one_mebibyte(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: MIB)


@pytest.mark.parametrize(("kind", "cells"), [("nucleus", "34,220 triangles"), ("4,5", "487,635 4-cliques")])
def test_the_refusal_comes_first_and_has_the_estimate(one_mebibyte, kind, cells):
    stages = set()
    with pytest.raises(TooLargeError, match=rf"about [\d.]+ MiB for {cells}, and 1.0 MiB .* --min-k"):
        decompose_events(
            inserts(clique(*range(60))), kind, run=Run(progress=lambda stage, *_: stages.add(stage))
        )
    assert stages and all(stage.startswith("counting") for stage in stages)


def test_many_s_cliques_need_no_memory(one_mebibyte):
    assert decompose_events(inserts(clique(*range(40))), "1,5", hierarchy=True)["k"].to_pylist() == [82_251]


def test_an_endless_file_is_refused_while_it_is_read(one_mebibyte):
    with pytest.raises(TooLargeError, match=r"for the first [\d,]+ rows.*--memory"):
        decompose_events(inserts(clique(*range(60))) * 10_000)


def test_a_graph_survives_a_refused_query(one_mebibyte):
    graph = StreamGraph.from_edges(clique(*range(60)))
    with pytest.raises(TooLargeError):
        graph.hierarchy("nucleus")
    graph.apply(*zip(*clique(*range(60))[:-10], strict=True), -1)
    assert [community.k for community in graph.hierarchy("nucleus")] == [2]


def test_more_cliques_than_kernels_can_index(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**50)
    with pytest.raises(TooLargeError, match="more than the limit of 1,431,655,764"):
        MemoryGuard(3, 4, True).reserve(3, 2**31)


@pytest.mark.parametrize(
    ("cgroup", "available"),
    [
        ({}, 100 * MIB),
        ({"memory.max": "max", "memory.current": 5, "memory.stat": "inactive_file 0"}, 100 * MIB),
        ({"memory.max": 900, "memory.current": 500, "memory.stat": "anon 9\ninactive_file 50"}, 450),
        (
            {
                "memory/memory.limit_in_bytes": 900,
                "memory/memory.usage_in_bytes": 800,
                "memory/memory.stat": "total_inactive_file 7",
            },
            107,
        ),
        ({"memory.max": 900, "memory.current": 500}, 400),
        ({"memory.max": 900, "memory.current": 950, "memory.stat": "inactive_file 20"}, 0),
        (
            {
                "memory.max": 900,
                "memory.current": 900,
                "memory.stat": "anon 100\nfile 800\nshmem 200\ninactive_file 50\nactive_file 550",
            },
            600,
        ),
        (
            {
                "memory/memory.limit_in_bytes": 900,
                "memory/memory.usage_in_bytes": 900,
                "memory/memory.stat": "active_file 1\ntotal_shmem 200\ntotal_inactive_file 7\ntotal_active_file 500",
            },
            507,
        ),
    ],
)
def test_a_container_limit_counts(tmp_path, cgroup, available):
    files = {f"sys/fs/cgroup/{name}": text for name, text in cgroup.items()}
    files["proc/meminfo"] = "MemTotal: 999999 kB\nMemAvailable:   102400 kB\nHugePages_Total: 0"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert available_bytes(tmp_path) == available


def test_the_limits_of_a_service_its_slice_and_ulimit_count(tmp_path):
    def available(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))
        return memory.available_bytes(tmp_path)

    def group(path, limit):
        files = {"memory.max": limit, "memory.current": 100, "memory.stat": "inactive_file 0"}
        return {f"sys/fs/cgroup/{path}/{name}": text for name, text in files.items()}

    assert (
        available({"proc/self/cgroup": "0::/a.slice/b.service\n"} | group("a.slice/b.service", 9100)) == 9000
    )
    assert available(group("a.slice", 5100)) == 5000
    limits = "Max data size  unlimited  unlimited  bytes\nMax address space  4096  unlimited  bytes"
    assert (
        available({"proc/self/limits": limits, "proc/self/status": "Name: x\nGroups:\nVmSize: 3 kB"}) == 1024
    )
