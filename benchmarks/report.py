"""Writes docs/performance.md: a summary, then one section per benchmark with its figures and its method.

The page is also the record of the results: a run replaces its own section, and the summary is made anew from all.
"""

import inspect
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from benchmarks import summary
from benchmarks.harness import ROOT, Figure, number

PAGE = ROOT / "docs" / "performance.md"
ON_THE_PAGE = """
    upkeep live_trusses workloads static_cores payments windows kafka catch_up durability bootstrap busy_queries start
    ring_detection ring_refresh alerts history footprint empty_daemon large_daemon static kinds beyond_memory
""".split()  # noqa: SIM905
"""Those that help a reader decide, in order. The others guard against regressions, and only print their figures."""
_MARK = re.compile(r"^<!-- benchmark: (\w+) -->\n", re.MULTILINE)


def misses(results: list[Figure | str]) -> int:
    return sum(not result.met for result in results if isinstance(result, Figure))


def table(results: list[Figure | str]) -> str:
    rows = [_row(result) for result in results if isinstance(result, Figure)]
    return "\n".join(["| measure | result | target | detail |", "|---|---|---|---|", *rows])


def section(module: ModuleType, results: list[Figure | str]) -> str:
    """A minor figure is left out unless it misses its target. Text among the results, such as a plot, comes last."""
    shown = [result for result in results if isinstance(result, Figure) and not (result.minor and result.met)]
    texts = [result for result in results if isinstance(result, str)]
    command = f"<code>make bench ONLY={module.__name__.split('.')[-1]}</code>"
    folded = (
        f"<details><summary>Method of {command}</summary>\n\n{inspect.cleandoc(module.__doc__)}\n\n</details>"
    )
    return "\n\n".join([f"## {module.TITLE}", table(shown), *texts, folded]) + "\n"


def recorded() -> dict[str, str]:
    """The sections that are on the page now, by benchmark."""
    pieces = _MARK.split(PAGE.read_text()) if PAGE.exists() else [""]
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def store(name: str, text: str) -> None:
    """Put one benchmark's section on the page, and bring the summary up to date."""
    sections = recorded() | {name: text}
    body = [f"<!-- benchmark: {key} -->\n{sections[key].strip()}\n" for key in ON_THE_PAGE if key in sections]
    PAGE.write_text("\n".join([_heading(sections), *body]))


def _row(figure: Figure) -> str:
    bounds = [("≥", figure.at_least), ("≤", figure.at_most)]
    target = ", ".join(f"{sign} {number(bound)}" for sign, bound in bounds if bound is not None)
    target += "" if figure.met else " (**missed**)"
    return f"| {figure.measure} | {number(figure.value)} {figure.unit} | {target} | {figure.detail} |"


def _heading(sections: dict[str, str]) -> str:
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "igraph", "kafka-python"))
    return (
        "# Performance\n\n"
        "Unless a row says otherwise, times are for ego-twitter, a graph of 1.3 million follows.\n\n"
        f"{summary.table(sections)}\n\n"
        "`make bench` writes this page. Each benchmark checks its results and measures its *peer*, the program\n"
        "that it is compared with, in the same run. A *unit* is the time that igraph's C code takes to recompute\n"
        "the core numbers of a graph that it already holds. *p99* is the time within which 99 in 100 answers come.\n"
        "On a shared host, ratios move by a fifth between runs. "
        "[Development](development.md#real-graphs) lists the graphs.\n\n"
        f"Machine: {os.cpu_count()} cores of {model[1] if model else platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}.\n"
    )
