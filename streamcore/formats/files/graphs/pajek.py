"""Pajek networks. Vertices go by their labels, or by their numbers if two share a label."""

import re
from typing import Any

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Sample
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.adjacency import counts, vertex_numbers
from streamcore.formats.files.graphs.gathering import Edges, Unreadable
from streamcore.formats.files.tables.cells import as_number, is_number, tokens
from streamcore.formats.values import checked_id, shown

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_REMARKS = ("*description", "*comment", "*title", "*source", "*author", "*date")
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Edges, arcs, their lists and matrices, of any number of relations."""
    edges = Edges(reading, "Pajek", ("weight", "relation"))
    return edges.by_line(blocks, _Pajek(edges).read_line, "%")


class _Pajek:
    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._reading = edges.reading
        self._section = ""
        self._relation: str | None = None
        self._vertex_count: int | None = None
        self._first_mode = 0
        """In a two-mode network, the vertices of the first kind: the rows of its matrix."""
        self._labels: dict[int, str] = {}
        self._labels_checked = False
        self._matrix_row = 0

    def read_line(self, line: str) -> None:
        cells = tokens(line)
        if not cells or (self._section in _OTHER_DATA and cells[0].lower() not in ("*network", *_LINKS)):
            self._reading.report.ignored["other Pajek data" if cells else "blank"] += 1
        elif cells[0][:1] == "*":
            self._begin(cells[0].lower(), cells[1:])
        elif self._section in _REMARKS:
            self._reading.report.ignored["comment"] += 1
        elif self._vertex_count is None:
            raise Unreadable("expected Pajek's *Vertices", [{"format": "edgelist"}])
        elif self._section == "*vertices":
            [vertex] = vertex_numbers(cells[:1], self._vertex_count)
            if len(cells) > 1 and cells[1].strip():
                checked_id(cells[1], "the label", self._reading.limits.id_length)
                self._labels[vertex] = cells[1].strip()
        else:
            self._add(cells, self._vertex_count)

    def _add(self, cells: list[str], vertex_count: int) -> None:
        relation = self._relation
        if cells[0].endswith(":") and len(cells) > 1:
            relation, cells = cells[0][:-1], cells[1:]
        (vertex, *others), weights = self._link(cells, vertex_count)
        name, neighbours = self._labels.get(vertex, vertex), list(map(self._labels.get, others, others))
        symmetric = self._section.startswith("*edges")
        if not self._reading.attributes.two_sided or not 0 < self._first_mode < vertex:
            values = {"weight": weights, "relation": [relation] * len(others)} if self._edges.wanted else {}
            self._edges.fan(name, neighbours, symmetric, values)
            return
        for neighbour, weight in zip(neighbours, weights, strict=True):
            self._edges.add(neighbour, name, symmetric, {"weight": weight, "relation": relation})

    def _link(self, cells: list[str], vertex_count: int) -> tuple[list[int], list[Any]]:
        """A vertex and its neighbours, and the weight of each edge."""
        if self._section.endswith("list"):
            return vertex_numbers(cells, vertex_count), [None] * (len(cells) - 1)
        if self._section != "*matrix":
            if len(cells) < 2:
                raise InputError(f"expected the two ends of an edge, found only {shown(cells[0])}")
            weighted = len(cells) > 2 and cells[2][:1] != "[" and not (cells[2].isalpha() and len(cells) > 3)
            return vertex_numbers(cells[:2], vertex_count), [cells[2] if weighted else None]
        self._matrix_row += 1
        width, height = vertex_count - self._first_mode, self._first_mode or vertex_count
        if len(cells) != width or self._matrix_row > height or not all(map(is_number, cells)):
            raise InputError(f"expected a row of a {height} by {width} matrix of numbers")
        entries = {at: c for at, c in enumerate(cells, self._first_mode + 1) if as_number(c)}
        return [self._matrix_row, *entries], list(entries.values())

    def _begin(self, section: str, arguments: list[str]) -> None:
        if section in ("*network", "*vertices") and self._vertex_count is not None:
            raise Unreadable("a second network begins here: save each in a file of its own")
        if section == "*vertices":
            try:
                self._vertex_count, self._first_mode, *_ = [*counts(arguments[:2], "a count"), 0]
            except ValueError:
                raise Unreadable("*Vertices needs the number of vertices") from None
        elif section in _LINKS:
            self._matrix_row = 0
            self._relation = (arguments[-1].lstrip(":") or None) if "".join(arguments)[:1] == ":" else None
            self._check_labels()
        elif section not in ("*network", *_REMARKS, *_OTHER_DATA):
            raise Unreadable(f"the Pajek section {shown(section)} is not one that can be read")
        if section not in _REMARKS or self._vertex_count is None:  # after the top, a remark is one line
            self._section = section

    def _check_labels(self) -> None:
        if self._labels_checked or not self._labels:
            return
        self._labels_checked = True
        labels = set(self._labels.values())
        numbers = (int(label) for label in labels if re.fullmatch("[0-9]{1,18}", label))
        takes_a_number = any(1 <= n <= (self._vertex_count or 0) and n not in self._labels for n in numbers)
        if len(labels) < len(self._labels) or takes_a_number:
            self._labels = {}
            self._reading.report.note("some vertices share a label, so all go by their numbers")
        else:
            self._reading.report.detected.append("vertices by label")
