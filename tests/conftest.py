import os

from hypothesis import HealthCheck, settings

# Kernels check no bounds in production. Tests, and the processes they start, do.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
