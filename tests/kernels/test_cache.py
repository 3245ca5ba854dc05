import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPT = """
from streamcore.kernels.structures.lookup import Lookup, slot_of
assert slot_of(Lookup(), 5) == 0
print(sum(slot_of.stats.cache_hits.values()))
"""


def edit(root, source):
    with (root / "streamcore" / "kernels" / source).open("a") as file:
        file.write("# edited\n")


@pytest.mark.slow
def test_the_cache_is_used_until_a_source_of_the_kernel_or_the_file_changes(tmp_path):
    shutil.copytree(ROOT / "streamcore", tmp_path / "streamcore")

    def hits(cache="cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return int(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment))

    assert [hits(), hits()] == [0, 1]
    (compiled,) = (tmp_path / "cache").rglob("*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:100])
    assert hits() == 0
    edit(tmp_path, "structures/heap.py")
    assert hits() == 1
    edit(tmp_path, "runtime/intrinsics.py")  # imported by way of another module
    assert hits() == 0
    (tmp_path / "not-a-folder").touch()
    assert hits("not-a-folder") == 0


def test_an_edit_to_the_steps_of_a_state_reaches_a_kernel_that_does_not_import_them(tmp_path):
    shutil.copytree(ROOT / "streamcore", tmp_path / "streamcore")
    kernels = tmp_path / "streamcore" / "kernels"
    imports = "from streamcore.kernels.runtime.jit import kernel, subroutine\n"
    (kernels / "caller.py").write_text(imports + "@kernel\ndef ask(state):\n    return state.answer(state)\n")
    script = "from streamcore.kernels import callee, caller; print(caller.ask(callee.Oracle()))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for answer in 1, 2:
        (kernels / "callee.py").write_text(
            imports
            + "from streamcore.kernels.runtime.state import State\nclass Oracle(State):\n    unused: int\n"
            f"    answer = staticmethod(subroutine(lambda state: {answer}))\n"
        )
        assert (
            int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment))
            == answer
        )
