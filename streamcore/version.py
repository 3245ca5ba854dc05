"""Which release this is, and the commit that it was built from. setup.py runs this file on its own."""

import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

VERSION = "0.3.0"
COMMIT_FILE = Path(__file__).resolve().with_name("commit.txt")
"""Written into a wheel as it is built."""


@cache
def commit() -> str:
    """Its first digits, or nothing if it is not known."""
    with suppress(OSError):
        return COMMIT_FILE.read_text().strip()
    # Only the project's own repository, and not one that an installed copy happens to lie in.
    if (repository := COMMIT_FILE.parents[1] / ".git").exists():
        with suppress(OSError):
            command = ["git", "--git-dir", str(repository), "rev-parse", "--verify", "--short", "HEAD"]
            return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    return ""


def describe() -> str:
    """Both, as people read them."""
    return f"{VERSION} ({commit()})" if commit() else VERSION
