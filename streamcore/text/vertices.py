"""What a vertex id is: text or an integer of any size, where 7 and "7" are one vertex."""

import re
from decimal import Decimal

Vertex = int | str

_CANONICAL_INTEGER = re.compile(r"0|-?[1-9][0-9]*")


def canonical(vertex: Vertex) -> Vertex:
    """Return an `int` for a canonical decimal integer, and any other text unchanged."""
    if isinstance(vertex, str) and _CANONICAL_INTEGER.fullmatch(vertex):
        # Decimal is exempt from the interpreter's limit on the digits of an int.
        return int(vertex) if len(vertex) < 600 else int(Decimal(vertex))
    return vertex


def spell(vertex: Vertex) -> str:
    """Return the id as JSON and CSV output show it."""
    if isinstance(vertex, str):
        return vertex
    return str(vertex) if vertex.bit_length() < 1900 else format(Decimal(vertex), "f")


def sort_key(vertex: Vertex) -> tuple[bool, Vertex]:
    """Order canonical ids: integers by value, then text by code point."""
    return isinstance(vertex, str), vertex
