"""UCINET's DL: a header in free form, and after `data:` matrices, edge lists or lists of neighbours."""

import re
from itertools import chain

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Line, Sample
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.adjacency import vertex_numbers
from streamcore.formats.files.graphs.gathering import Edges
from streamcore.formats.files.graphs.matrices import SEPARATE_SIDES, Entry, add_entries, is_edge
from streamcore.formats.values import shown

_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')
_DATA = re.compile(r"\bdata\s*:|^\s*data\s*$", re.IGNORECASE)
_LABELS = re.compile(r"\b(?:(row|col|column|matrix|level)\s+)?labels\s*(:|=?\s*embedded\s*:?)", re.IGNORECASE)
_SETTING = re.compile(
    r"\b(n[rcm]?)\s*[= ]\s*([0-9]{1,9})\b|\b(format|diagonal)\s*[= ]\s*(\w+)", re.IGNORECASE
)
_FORMATS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"} | {
    f"{kind[0]}l{mode}": f"{kind}list{mode}" for kind in ("edge", "node") for mode in "12"
}


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def read_dl(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Several matrices are the relations of one graph."""
    header: list[str] = []
    data: list[Line] = []

    def read_line(line: str) -> None:
        if data:
            data.append((edges.line, line))
        elif found := _DATA.search(line):
            header.append(line[: found.start()])
            data.append((edges.line, line[found.end() :]))
        else:
            header.append(line)

    edges = Edges(reading, "UCINET DL", ["weight", "relation"])
    yield from edges.each_line(blocks, read_line, "# ")
    if not data:
        raise reading.error("DL has a line `data:` after its header, and this file has none")
    edges.line = 1
    try:
        _Dl("\n".join(header), edges).read(data)
    except InputError as error:
        raise reading.error(str(error), edges.line) from None
    yield from edges.whole()


class _Dl:
    def __init__(self, header: str, edges: Edges) -> None:
        self._edges = edges
        self._labels: dict[str, list[str]] = {}
        self._embedded: set[str] = set()
        found = {(m[1] or m[3]).lower(): (m[2] or m[4]).lower() for m in _SETTING.finditer(header)}
        parts = _LABELS.split(_SETTING.sub(" ", header))
        for which, how, text in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            for side in [which.lower()[:3]] if which else ["row", "col"]:
                if how == ":":
                    self._labels["mat" if side == "lev" else side] = _words(text)
                else:
                    self._embedded.add(side)
        format = found.get("format", "fullmatrix")
        self._format = _FORMATS.get(format, format + "1" if format.endswith("list") else format)
        if self._format not in _FORMATS.values():
            raise InputError(f"the DL format {shown(format)} is none of {', '.join(_FORMATS.values())}")
        if "n" not in found and not found.keys() >= {"nr", "nc"}:
            raise InputError("the DL header must give n, or nr and nc")
        self._size = {side: int(found.get(f"n{side[0]}") or found["n"]) for side in ("row", "col")}
        self._matrices = int(found.get("nm", 1))
        self._diagonal = found.get("diagonal") not in ("absent", "no")
        self._two_mode = self._format.endswith("2") or ("n" not in found and not self._format.endswith("1"))
        for side, size in self._size.items():
            if side in self._labels and len(self._labels[side]) != size:
                raise InputError(f"the DL header has {len(self._labels[side])} labels for {size} vertices")

    def read(self, data: list[Line]) -> None:
        """Add the edges."""
        matrices = self._lists(data) if "list" in self._format else self._full(data)
        rows = {entry.row for entry in chain.from_iterable(matrices)}
        columns = {entry.column for entry in chain.from_iterable(matrices)}
        prefixed = self._two_mode and not self._edges.reading.attributes.two_sided
        if prefixed and (rows & columns or all(map(str.isdecimal, rows | columns))):
            if not all(map(str.isdecimal, rows & columns)) and self._size["row"] == self._size["col"]:
                self._two_mode = False  # a square matrix with the same labels on both sides
            else:
                self._edges.reading.report.note(SEPARATE_SIDES)
                matrices = [[Entry(f"L{e.row}", f"R{e.column}", *e[2:]) for e in one] for one in matrices]
        for index, entries in enumerate(matrices):
            names = self._labels.get("mat", [])
            relation = names[index] if index < len(names) else str(index + 1)
            if self._format == "fullmatrix":
                add_entries(self._edges, entries, not self._two_mode, relation=relation)
                continue
            for row, column, value, self._edges.line in entries:
                values = {"weight": value, "relation": relation}
                self._edges.add(row, column, self._format.endswith("half"), values)

    def _vertex(self, word: str, side: str) -> str:
        if side in self._embedded or (self._embedded and not word.isdecimal()):
            return word
        if side in self._labels and not word.isdecimal() and word in self._labels[side]:
            return word
        [number] = vertex_numbers([word], self._size[side])
        return self._name(number - 1, side)

    def _name(self, index: int, side: str) -> str:
        return self._labels[side][index] if side in self._labels else str(index + 1)

    def _lists(self, data: list[Line]) -> list[list[Entry]]:
        matrices: list[list[Entry]] = [[]]
        for self._edges.line, text in data:
            words = _words(text)
            if words == ["!"]:
                matrices.append([])
            elif len(words) > 1:
                listed = self._format.startswith("node")
                value = "1" if listed or len(words) == 2 else words[2]
                for word in (words[1:] if listed else words[1:2]) if is_edge(value) else ():
                    ends = self._vertex(words[0], "row"), self._vertex(word, "col")
                    matrices[-1].append(Entry(*ends, value, self._edges.line))
        return matrices

    def _full(self, data: list[Line]) -> list[list[Entry]]:
        """Numbers may be wrapped anyhow, so they are counted."""
        height, width = self._size.values()
        left = [(number, word) for number, text in data for word in _words(text) if word != "!"][::-1]

        def take() -> str:
            if not left:
                raise InputError(f"the data ends before the {height} by {width} matrix does")
            self._edges.line, word = left.pop()
            return word

        matrices: list[list[Entry]] = []
        if min(height, width) < 2 - (self._diagonal or self._two_mode):
            raise InputError("the matrix has no cells")
        for _ in range(self._matrices):
            matrices.append([])
            names = [take() for _ in range(width)] if "col" in self._embedded else None
            for row in range(height):
                label = take() if "row" in self._embedded else self._name(row, "row")
                start = row if self._format == "upperhalf" else 0
                for column in range(start, min(row + 1, width) if self._format == "lowerhalf" else width):
                    if (self._diagonal or column != row or self._two_mode) and is_edge(value := take()):
                        name = names[column] if names else self._name(column, "col")
                        matrices[-1].append(Entry(label, name, value, self._edges.line))
        if left:
            self._edges.line = left[-1][0]
            raise InputError(f"the data goes on after the {height} by {width} matrix")
        return matrices
