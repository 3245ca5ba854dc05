import os
import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPT = """
import sys
from streamcore.kernels.runtime import ahead
from streamcore.kernels.structures.lookup import Lookup, slot_of
ahead.usable_cores = lambda: 2
sys.executable = sys.argv[1]
ahead.compile_ahead([(slot_of, Lookup(), 5)])
assert slot_of(Lookup(), 5) == 0
print(sum(slot_of.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("python", "hits"), [(sys.executable, 1), ("/no/python", 0)], ids=["works", "fails"])
@pytest.mark.slow
def test_a_call_takes_what_the_other_process_compiled_or_else_compiles(tmp_path, python, hits):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert (
        int(subprocess.check_output([sys.executable, "-c", SCRIPT, python], cwd=ROOT, env=environment))
        == hits
    )
