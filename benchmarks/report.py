"""Writes docs/performance.md: one section per benchmark, with its method and its figures."""

import inspect
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import ROOT, Figure

PAGE = ROOT / "docs" / "performance.md"
_FIRST = ["upkeep", "workloads", "scale", "static_cores", "live_trusses"]
_MARK = re.compile(r"^<!-- benchmark: (\w+) -->\n", re.MULTILINE)


def in_page_order(names: list[str]) -> list[str]:
    return [name for name in _FIRST if name in names] + sorted(set(names) - set(_FIRST))


def misses(results: list[Figure | str]) -> int:
    return sum(not result.met for result in results if isinstance(result, Figure))


def section(name: str, title: str, method: str, results: list[Figure | str]) -> str:
    """Figures make the table. Text among the results, such as a plot or a larger table, follows it."""
    lines = [f"## {title}", "", inspect.cleandoc(method), "", f"`make bench ONLY={name}`", ""]
    lines += ["| measure | result | target | detail |", "|---|---|---|---|"]
    lines += [_row(result) for result in results if isinstance(result, Figure)]
    return "\n\n".join(["\n".join(lines), *(result for result in results if isinstance(result, str))]) + "\n"


def store(name: str, text: str) -> None:
    pieces = _MARK.split(PAGE.read_text()) if PAGE.exists() else [""]
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | {name: text}
    body = [f"<!-- benchmark: {key} -->\n{sections[key].strip()}\n" for key in in_page_order(list(sections))]
    PAGE.write_text("\n".join([_heading(), *body]))


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:.10f}".rstrip("0").rstrip(".")


def _row(figure: Figure) -> str:
    bounds = [("≥", figure.at_least), ("≤", figure.at_most)]
    target = ", ".join(f"{sign} {number(bound)}" for sign, bound in bounds if bound is not None)
    target += "" if figure.met else " (**missed**)"
    return f"| {figure.measure} | {number(figure.value)} {figure.unit} | {target} | {figure.detail} |"


def _heading() -> str:
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "igraph", "kafka-python"))
    return (
        "# Performance\n\n"
        "`make bench` writes this page. Each benchmark checks its results and measures its peer in the same run.\n"
        "A *unit* is the time of one `igraph.Graph.coreness()` on the same graph, already loaded: the cost of\n"
        "recomputing the core numbers alone in C. The real graphs are read from the folder in `STREAMCORE_DATA`\n"
        "(see [development](development.md#real-graphs)).\n\n"
        f"Machine: {os.cpu_count()} cores of {model[1] if model else platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}.\n"
    )
