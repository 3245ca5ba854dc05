"""`streamcore decompose` as a process of its own."""

import subprocess
import sys
import time
from pathlib import Path

DECOMPOSE = [str(Path(sys.executable).with_name("streamcore")), "decompose"]


def decompose(*arguments, **options):
    return subprocess.run([*DECOMPOSE, *map(str, arguments)], capture_output=True, text=True, **options)


def output_of(*arguments, **options):
    finished = decompose(*arguments, **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
