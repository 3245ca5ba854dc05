"""Exact core and truss numbers of a Spark DataFrame of edges."""

from importlib.util import find_spec

from streamcore.errors import StreamcoreError

if find_spec("pyspark") is None:
    raise StreamcoreError(
        "Spark is not installed: pip install 'streamcore-graph[spark]', with Java 17 or later"
    )

from streamcore.offline.spark.numbers import core_numbers, truss_numbers

__all__ = ["core_numbers", "truss_numbers"]
