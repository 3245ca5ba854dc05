import os
import shutil
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
from streamcore.kernels.lookup import Lookup, slot_of
assert slot_of(Lookup(), 5) == 0
print(sum(slot_of.stats.cache_hits.values()))
"""


def test_the_cache_is_used_until_any_kernel_source_or_the_file_changes(tmp_path):
    shutil.copytree(ROOT / "streamcore", tmp_path / "streamcore")

    def hits(cache="cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return int(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment))

    assert [hits(), hits()] == [0, 1]
    (compiled,) = (tmp_path / "cache").rglob("*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:100])
    assert hits() == 0
    with (tmp_path / "streamcore" / "kernels" / "heap.py").open("a") as other_source:
        other_source.write("# edited\n")
    assert hits() == 0
    (tmp_path / "not-a-folder").touch()
    assert hits("not-a-folder") == 0
