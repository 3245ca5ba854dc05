import os

import pytest
from hypothesis import HealthCheck, settings

# Kernels check no bounds in production. Tests, and the processes they start, do.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_NEED_SERVICES = ("kafka/", "deploy/", "docs/test_examples", "offline/test_spark", "service/http/explorer/")


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(_NEED_SERVICES):
        item.add_marker(pytest.mark.service)
