"""A picture of a ring or a community, as SVG.

The members stand on a circle. In a dense group any other layout is a tangle, while here every id can be read, and
the two sides of a group whose edges all cross between them face each other.
"""

import os
from collections import Counter
from html import escape
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import Community
from streamcore.answers.ring import Ring
from streamcore.errors import InputError, StreamcoreError
from streamcore.graph.changes import sorted_pairs
from streamcore.graph.engine import Engine
from streamcore.text.display import short_id
from streamcore.text.vertices import Vertex

MOST_DRAWN = 80

# They can be told apart with colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_INK, _FAINT = "#1f2933", "#616e7c"
_LONGEST_LABEL = 24
_CHARACTER = 7.2  # the width of one at most, roughly, in pixels
_SPACING = 17  # between members on the circle
_GAP = 4  # places left empty between two sides
_LEAST_RADIUS, _LEAST_WIDTH, _TOP = 120, 640, 56
# The least eigenvalue is -1 if all edges cross between two sides, and the second is 1 if the group is in parts.
_TWO_SIDED = 0.8


class Drawing:
    """A picture that a notebook shows. `svg` is its text."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an SVG file."""
        try:
            Path(path).write_text(self.svg, "utf-8")
        except OSError as error:
            raise StreamcoreError(f"cannot write {path}: {error.strerror}") from None

    def __repr__(self) -> str:
        return "<Drawing: show it in a notebook, or save it as SVG>"

    def _repr_svg_(self) -> str:
        return self.svg


def draw(engine: Engine, group: Ring | Community) -> Drawing:
    """Of a large group, only the members with the highest core numbers are drawn."""
    own_edges = None  # where not every edge between two members belongs to the group
    if isinstance(group, Ring):
        title, members = group.describe(), list(group.members)
    elif isinstance(group, Community):
        index = engine.index(group.kind)
        now, members = index.get(group.id), index.members(group.id).sorted()
        sizes = f"{now.vertex_count:,} vertices and {now.edge_count:,} edges"
        title = f"Community {now.id} is a {now.k}-{now.kind} with {sizes}."
        if group.kind != "core":
            own_edges = set(sorted_pairs(*index.member_edges(group.id)))
    else:
        raise InputError(f"expected a ring from rings(), or a community from hierarchy(), not {group!r:.80}")
    cores = np.array(engine.cores_of(members))
    rows = np.sort(np.argsort(-cores, kind="stable")[:MOST_DRAWN])
    drawn = [members[row] for row in rows]
    pairs = list(combinations(drawn, 2))
    linked = np.zeros((len(drawn), len(drawn)), bool)
    linked[np.triu_indices(len(drawn), 1)] = (
        engine.has_edges(*map(list, zip(*pairs, strict=True)))
        if own_edges is None
        else [pair in own_edges for pair in pairs]
    )
    note = f"Drawn: the {MOST_DRAWN} with the highest core numbers." if len(members) > MOST_DRAWN else ""
    return _picture(title, note, dict(zip(drawn, cores[rows].tolist(), strict=True)), linked | linked.T)


def _picture(title: str, note: str, cores: dict[Vertex, int], linked: NDArray[np.bool_]) -> Drawing:
    """Draw the vertices of `cores`, whose adjacency matrix is `linked`. `note` follows the legend."""
    vertices = list(cores)
    types = [_type_of(vertex) for vertex in vertices]
    counts = Counter(types)
    palette = dict(zip(sorted(counts), _COLOURS, strict=False)) if len(counts) <= len(_COLOURS) else {}
    labels = [short_id(vertex, _LONGEST_LABEL) for vertex in vertices]
    radius = max(_LEAST_RADIUS, _SPACING * (len(vertices) + 2 * _GAP) / (2 * np.pi))
    reach = radius + 20 + _CHARACTER * max(map(len, labels), default=0)
    width, height = max(2 * reach, _LEAST_WIDTH, _CHARACTER * len(title) + 24), 2 * reach + _TOP
    angles = _angles(linked, np.array([palette.get(name, "") for name in types]))
    points = radius * np.exp(1j * angles)

    legend = "".join(
        f'<tspan fill="{colour}">●</tspan> {escape(short_id(name, _LONGEST_LABEL))} ({counts[name]})\u2003'
        for name, colour in palette.items()
        if name
    )
    ends = np.argwhere(np.triu(linked))
    opacity = np.clip(7 / np.sqrt(len(ends) + 1), 0.12, 0.7)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="sans-serif" font-size="11" fill="{_INK}">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="12" y="22" font-size="13">{escape(title)}</text>',
        f'<text x="12" y="42" fill="{_FAINT}">{legend}{escape(note)}</text>',
        f'<g transform="translate({width / 2:.1f} {_TOP + reach:.1f})">',
        f'<g fill="none" stroke="{_FAINT}" stroke-opacity="{opacity:.2f}">',
        *(_chord(points[u], points[v], radius) for u, v in ends),
        "</g>",
    ]
    for vertex, name, label, angle in zip(vertices, types, labels, np.degrees(angles), strict=True):
        side = -1 if 90 < angle % 360 < 270 else 1  # so that no label is upside down
        parts.append(
            f'<g transform="rotate({angle + 90 - 90 * side:.1f})">'
            f"<title>{escape(short_id(vertex, 200))}: core number {cores[vertex]}</title>"
            f'<circle cx="{side * radius:.1f}" r="6" fill="{palette.get(name, _COLOURS[0])}" stroke="white"/>'
            f'<text x="{side * (radius + 11):.1f}" y="4" text-anchor="{"start" if side > 0 else "end"}">'
            f"{escape(label)}</text></g>"
        )
    return Drawing("\n".join([*parts, "</g></svg>"]))


def _type_of(vertex: Vertex) -> str:
    """`account` for `account:17`."""
    return vertex.partition(":")[0] if isinstance(vertex, str) and ":" in vertex else ""


def _angles(linked: NDArray[np.bool_], colours: NDArray[np.str_]) -> NDArray[np.floating]:
    """Two sides stand left and right. Otherwise equal colours stand together, and then those closely linked."""
    count = len(linked)
    if count < 3:
        return np.pi * np.arange(count)
    scale = 1 / np.sqrt(np.maximum(linked.sum(axis=0), 1))
    values, vectors = np.linalg.eigh(linked * scale * scale[:, None])
    if values[0] < -_TWO_SIDED and values[-2] < _TWO_SIDED:
        side = vectors[:, 0] * vectors[0, 0] < 0
        places = np.argsort(np.lexsort((colours, side))) + _GAP * side
        first_side = count - np.count_nonzero(side)
        return np.pi + 2 * np.pi * (places - (first_side - 1) / 2) / (count + 2 * _GAP)
    return 2 * np.pi * np.argsort(np.lexsort((np.arctan2(vectors[:, -2], vectors[:, -3]), colours))) / count


def _chord(start: complex, end: complex, radius: float) -> str:
    """A short edge bends inwards, or it would hide behind the members that it passes."""
    bend = (start + end) / 2 * (1 - 0.6 * min(abs(end - start) / radius, 1) * abs(start + end) / (2 * radius))
    return '<path d="M{}Q{} {}"/>'.format(
        *(f"{point.real:.1f},{point.imag:.1f}" for point in (start, bend, end))
    )
