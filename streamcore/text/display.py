"""How answers look in a notebook. Every cell of a table is escaped, so an id is never taken for markup."""

from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape
from typing import Any, Protocol, TypeVar

from streamcore.text.terminal import printable
from streamcore.text.vertices import Vertex, spell

_MOST_ROWS = 30
_MOST_CHARACTERS = 40  # of an id
# Or a notebook would typeset what lies between two dollar signs.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


class Shown(Protocol):
    """An answer that can be a row of a table."""

    def _cells(self) -> dict[str, Any]: ...


Row = TypeVar("Row", bound=Shown)


class Listing(list[Row]):
    """A list that a notebook shows as a table."""

    def _repr_html_(self) -> str | None:
        if not self:
            return None
        note = f"The first {_MOST_ROWS} of {len(self):,}." if len(self) > _MOST_ROWS else ""
        return html_table([row._cells() for row in self[:_MOST_ROWS]], note)


def html_table(rows: Sequence[dict[str, Any]], note: str = "") -> str:
    """A table with the rows' keys for a header, and a line of text below it."""
    header = "".join(_cell("th", name, value) for name, value in rows[0].items())
    body = "".join(f"<tr>{''.join(_cell('td', value, value) for value in row.values())}</tr>" for row in rows)
    below = f"<p>{escape(note)}</p>" if note else ""
    table = f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="{_NO_FORMULAS}">{table}{below}</div>'


def _cell(tag: str, shown: Any, value: Any) -> str:
    side = "left" if isinstance(value, str) else "right"
    return f'<{tag} style="text-align: {side}; padding: 0.3em 0.6em">{escape(_text(shown))}</{tag}>'


def _text(value: Any) -> str:
    if isinstance(value, float):
        return spell_number(value)
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def spell_number(number: float) -> str:
    """With about three significant digits, and never an exponent above 0."""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def spell_time(seconds: float) -> str:
    """In UTC, or as it is if no calendar has it."""
    try:
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S")
    except (ValueError, OverflowError, OSError):
        return str(seconds)


def short_id(vertex: Vertex, most: int = _MOST_CHARACTERS) -> str:
    """The id on one line, with its middle left out if it is long."""
    text = printable(spell(vertex))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def some_ids(vertices: Sequence[Vertex], most: int) -> str:
    """The first ids, and how many more there are."""
    more = f" and {len(vertices) - most:,} more" if len(vertices) > most else ""
    return ", ".join(map(short_id, vertices[:most])) + more
