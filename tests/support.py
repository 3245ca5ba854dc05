"""What every test module may need: the real graphs, and one rule for things that are missing."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAMCORE_DATA", ROOT.parent / "shared" / "data"))
REAL_GRAPHS = [
    "graphs/CA-HepTh.txt",
    "graphs/p2p-Gnutella08.txt",
    "graphs/facebook_combined.txt",
    "graphs/MIT8.txt.gz",
    "graphs/ego-twitter.txt.gz",
    "streams/CollegeMsg.txt.gz",
    "streams/sx-mathoverflow.txt.gz",
]


def unavailable(reason):
    """Skip for want of a service, a tool or the real graphs. CI has them all, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def data_file(name):
    if not (DATA / name).exists():
        unavailable(f"{name} not found: set STREAMCORE_DATA to the folder of real graphs")
    return DATA / name


def expected(section):
    return json.loads(data_file("expected.json").read_text())[section]


def integer_rows(name):
    """The columns of a whitespace file of integers, read without the project's own readers."""
    path = data_file(name)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return np.loadtxt(lines, dtype=np.int64, comments=("#", "%"))
