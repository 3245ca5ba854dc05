"""A wheel and a git URL each run the demo from a new environment outside the checkout.

The dependencies are borrowed from this environment, so that nothing is downloaded.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from streamcore import __version__
from tests.support import ROOT

PIP = ["-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, *PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", ".", cwd=source)
    (built,) = source.glob("dist/streamcore_graph-*-py3-none-any.whl")
    return built


def git_url(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run("git", *author, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_the_demo(package, tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    for name in run("git", "ls-files", "-z", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    venv.create(environment, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    (packages / "borrowed.pth").write_text("\n".join(p for p in sys.path if p.endswith("site-packages")))
    python = environment / "bin" / "python"
    run(
        python, *PIP, "install", *OFFLINE, "--ignore-installed", "--no-compile", package(source), cwd=tmp_path
    )
    commit = run("git", "rev-parse", "--short", "HEAD", cwd=source).strip() if package is git_url else None
    shutil.rmtree(source)
    shown = run(environment / "bin" / "streamcore", "--version", cwd=tmp_path)
    assert shown == f"streamcore, version {__version__}{f' ({commit})' if commit else ''}\n"
    assert [path.name for path in packages.glob("*.dist-info")] == [
        f"streamcore_graph-{__version__}.dist-info"
    ]

    where = "import streamcore as a, streamcore_consumers as b; print(a.__file__, b.__file__, sep='\\n')"
    assert [Path(file).parents[1] for file in run(python, "-c", where, cwd=tmp_path).splitlines()] == [
        packages
    ] * 2
    static = "streamcore/service/http/explorer/static"
    installed, written = ({f.relative_to(top) for f in (top / static).rglob("*")} for top in (packages, ROOT))
    assert installed == written
    printed = run(
        environment / "bin" / "streamcore", "demo", "--listen", "127.0.0.1:0", "--seconds", "0", cwd=tmp_path
    )
    assert "Explorer: http://127.0.0.1:" in printed
    assert re.search(r"[1-9]\d* edges, highest core [1-9]", printed)
