"""The table that opens the performance page says what the benchmarks recorded below it."""

from types import SimpleNamespace

import pytest

from benchmarks import report, summary
from benchmarks.harness import Figure


@pytest.fixture
def page(tmp_path, monkeypatch):
    copy = tmp_path / "performance.md"
    copy.write_text(report.PAGE.read_text())
    monkeypatch.setattr(report, "PAGE", copy)
    return copy


def record(name, *figures):
    module = SimpleNamespace(__name__=name, __doc__="A method.", TITLE="A title")
    report.store(name, report.section(module, list(figures)))


def test_the_opening_table_is_that_of_the_recorded_figures():
    assert summary.table(report.recorded()) in report.PAGE.read_text()


def test_one_benchmark_changes_its_own_line_and_section_alone(page):
    before = report.recorded()
    record("upkeep", Figure("batches of 1,000", 1, "events per unit", detail="4.00 µs per event"))
    after = report.recorded()

    assert [name for name in before if before[name] != after[name]] == ["upkeep"]
    assert "(#a-title) | 250,000 changed edges a second |" in page.read_text()
    assert len(set(summary.table(after).splitlines()) - set(summary.table(before).splitlines())) == 1


def test_a_figure_that_is_gone_leaves_no_old_number_behind(page):
    record("upkeep", Figure("another measure", 1, "events per unit"))
    assert "| not measured: run `make bench ONLY=upkeep` |" in page.read_text()
