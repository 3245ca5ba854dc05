"""`serve`, `query`, `watch` and `warmup` as a user runs them."""

import json
import os
import signal
import socket
import subprocess
import sys

import pytest
from click.testing import CliRunner

from streamcore.cli.main import COMMANDS, main
from tests.daemons import DEADLINE, Daemon, wait_until
from tests.service.running import clique, running


def run(*arguments, env=None):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], env=env, catch_exceptions=False
    )


@pytest.fixture(scope="module")
def served():
    with running({"graph.truss": True, "limits.page_size": 10}) as served:
        served.post_events([*clique("a", "b", "c", "d"), ("d", "\x1b[2J"), *clique(*range(-1, 5))])
        yield served


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("core a nobody", "vertex core|a 3|nobody 0"),
        ("core -- -1", "vertex core|-1 5"),
        ("core \x1b[2J", r"vertex core|\x1b[2J 1"),
        ("truss a b", "u v truss|a b 4"),
        ("shells", "core vertices|1 1|3 4|5 6"),
        ("top --limit 1", "vertex core|-1 5"),
        ("community a 0", "id k parent vertex_count edge_count density"),
    ],
)
def test_query_prints_a_table(served, arguments, expected):
    result = run("query", "--url", served.url, *arguments.split())
    assert "|".join(" ".join(line.split()) for line in result.stdout.splitlines()) == expected
    assert result.stderr == "as of version 1\n"


def test_query_prints_the_routes_json_and_joins_pages(served):
    def ask(*arguments):
        table = run("query", *arguments, env={"STREAMCORE_URL": served.url})
        assert table.exit_code == 0 and table.stdout
        return json.loads(run("query", *arguments, "--url", served.url, "--json").stdout)

    for name in ("anomalies", "spreaders", "densest", "status"):
        assert ask(name) == served.get(f"/v1/{name}")
    assert [c["k"] for c in ask("community", "a", "-k", "any")["communities"]] in ([1, 3], [3, 1])
    (largest,) = ask("hierarchy", "--kind", "truss", "--min-k", 5)["communities"]
    assert len(ask("members", largest["id"], "--kind", "truss", "--edges")["members"]) == 15


def test_errors_come_without_a_traceback(served, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        nobody = f"127.0.0.1:{silent.getsockname()[1]}"
        cases = {
            ("query", "status", "--url", nobody): "Is `streamcore serve` running there?",
            ("watch", "--url", nobody): "no answer from",
            ("query", "hierarchy", "--kind", "nucleus", "--url", served.url): "--nucleus",
            ("query", "status", "--url", "ftp://localhost"): "must be like http://",
            ("serve", "--algorithm", "ordre"): "did you mean 'order'?",
            ("serve", "--kafka", nobody): "needs --topic",
            ("serve", "--file", ""): "--file is empty",
            ("serve", "--config", tmp_path / "absent.yaml"): "cannot read the configuration",
        }
        for arguments, reason in cases.items():
            result = run(*arguments)
            assert result.exit_code == 1 and reason in result.stderr


def test_help_and_client_commands_load_no_kernels(served):
    script = f"""
import sys
from streamcore.cli.main import main
for arguments in [["query", "status", "--url", "{served.url}"], *([name, "--help"] for name in {list(COMMANDS)})]:
    main(arguments, standalone_mode=False)
    assert "numba" not in sys.modules, arguments
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_serve_follows_a_file_logs_json_and_stops_cleanly_while_watched(tmp_path):
    (edges := tmp_path / "calls.csv").write_text("when,caller,callee\n100,a,b\n101,b,a\n102,b,c\n")
    flags = ["--file", edges, "--follow", "--format", "csv", "--columns", "caller,callee,ts=when"]
    flags += ["--window", "1h", "--min-count", 2, "--log-format", "json", "--log-level", "debug"]
    with Daemon(*flags, token="hunter2") as daemon:
        assert daemon.client.cores() == {"a": 1, "b": 1}
        assert "STREAMCORE_TOKEN" in run("query", "status", "--url", daemon.url).stderr
        command = [
            sys.executable,
            "-m",
            "streamcore",
            "watch",
            "--url",
            daemon.url,
            "--vertex",
            "c",
            "--json",
        ]
        env = os.environ | {"STREAMCORE_TOKEN": "hunter2"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=env) as watch:
            try:
                assert watch.stderr.readline().startswith(b"Watching")
                with edges.open("a") as file:
                    file.write("103,c,b\n")
                change = json.loads(watch.stdout.readline())
                assert (change["type"], change["vertex"], change["new"]) == ("core", "c", 1)
                assert daemon.stop() == 0
                watch.send_signal(signal.SIGINT)
                assert watch.wait(DEADLINE) == 0
            finally:
                watch.kill()
    records = [json.loads(line) for line in daemon.log.splitlines()]
    assert any("in memory only" in record["message"] for record in records)
    assert records[-1]["message"].startswith("Stopped") and "error" not in {r["level"] for r in records}
    assert "hunter2" not in daemon.log


def test_watch_prints_each_type_of_change_on_one_line():
    with running({"graph.truss": True}) as served:
        served.post_events(clique("a", "b", "c\n"))
        command = [sys.executable, "-m", "streamcore", "watch", "--url", served.url, "--since", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
            try:
                lines = [" ".join(watch.stdout.readline().split()) for _ in range(8)]
            finally:
                watch.kill()
        (truss,) = served.client.hierarchy("truss")
    born = f"v1 community truss {truss.id} born: k=3, 3 edges"
    assert {r"v1 core c\n: 0 -> 2", "v1 truss a - b: 0 -> 3", born} < set(lines)


def test_a_first_start_is_alive_while_it_compiles_and_stops_without_finishing(tmp_path):
    with Daemon(env={"NUMBA_CACHE_DIR": str(tmp_path)}, wait="alive") as daemon:
        wait_until(lambda: any(tmp_path.rglob("*.nbc")), "the first compiled kernel")
        assert daemon.get("/-/healthy") and daemon.http.get("/-/ready").status_code == 503
        assert daemon.stop() == 0
    assert "Ready" not in daemon.log and "Traceback" not in daemon.log


def test_a_taken_port_is_named(served):
    with Daemon("--listen", served.url.removeprefix("http://"), wait=None) as daemon:
        assert daemon.wait_exit() == 1
    assert "cannot listen on 127.0.0.1" in daemon.log and "Traceback" not in daemon.log


@pytest.mark.slow
def test_after_warmup_a_daemon_compiles_nothing(tmp_path):
    assert run("warmup", "--nucleus").exit_code == 0
    config = {"graph": {"nucleus_interval": "10ms"}}
    passes = tmp_path / "passes.json"  # Numba lists every compiler pass here when the process exits
    with Daemon("--nucleus", config=config, env={"NUMBA_CHROME_TRACE": str(passes)}) as daemon:
        daemon.post_events(clique(1, 2, 3, 4, "a"))
        assert wait_until(lambda: daemon.client.hierarchy("nucleus"))
        daemon.stop()
    assert json.loads(passes.read_text()) == []
