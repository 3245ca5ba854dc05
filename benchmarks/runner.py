"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all, and rewrites docs/performance.md.

Each runs in a process of its own, so that none inherits another's memory. Sections that did not run stay.
"""

import importlib
import multiprocessing
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor

import benchmarks
from benchmarks import report
from benchmarks.harness import MissingInput


def available() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name[0] != "_"]
    return [name for name in names if hasattr(importlib.import_module(f"benchmarks.{name}"), "TITLE")]


def run_one(name: str) -> tuple[str, int]:
    """The benchmark's section of the page, and how many targets it missed."""
    module = importlib.import_module(f"benchmarks.{name}")
    results = module.run()
    return report.section(name, module.TITLE, module.__doc__, results), report.misses(results)


def main(wanted: list[str]) -> None:
    names = available()
    if unknown := set(wanted) - set(names):
        sys.exit(f"no benchmark named {', '.join(sorted(unknown))}: choose from {', '.join(names)}")
    missed = 0
    for name in wanted or report.in_page_order(names):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                section, misses = process.submit(run_one, name).result()
            except MissingInput as reason:
                print(f"{name} skipped: {reason}", file=sys.stderr)
                continue
        print(section, flush=True)
        report.store(name, section)
        missed += misses
    print(f"{missed} targets missed" if missed else "All targets that were measured are met.")
