"""What was released keeps working, and nothing becomes public by accident."""

import inspect
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.public.surface import public_objects, surface
from tests.support import ROOT, unavailable


def listed(name):
    return set(Path(__file__).with_name(name).read_text().splitlines())


@pytest.mark.slow
def test_the_public_names_are_the_listed_ones(tmp_path):
    if not find_spec("pyspark"):
        unavailable("the Spark functions are public, and need `make install EXTRAS=dev,spark`")
    names = surface(tmp_path)
    assert sorted(listed("released.txt") - names) == [], "these released names are gone"
    assert sorted(names - listed("released.txt")) == sorted(listed("added.txt"))
    documented = (
        inspect.isclass,
        inspect.isroutine,
        lambda value: hasattr(value, "fget") or hasattr(value, "func"),
    )
    bare = [
        name
        for name, value in public_objects().items()
        if any(is_one(value) for is_one in documented)
        and (value.__doc__ or "(").partition("(")[0] in ("", name.split(".")[-1])
    ]
    assert not bare, f"these have no docstring: {bare}"


def test_no_folder_but_that_of_the_kinds_holds_more_than_16_python_files():
    tops = (ROOT / name for name in ("streamcore", "consumers", "tests", "benchmarks"))
    sizes = Counter(file.parent for top in tops for file in top.rglob("*.py"))
    assert [
        folder for folder, size in sizes.items() if size > 16 and folder != ROOT / "streamcore" / "kinds"
    ] == []
