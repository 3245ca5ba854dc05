"""Graphviz's DOT language. Vertices go by their names: a `label` is only how one is drawn."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Sample, whole_text
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.gathering import Edges
from streamcore.formats.values import shown

_TOKEN = re.compile(
    r"""(?P<gap>\s++|//.*+|\#.*+|/\*(?s:.*?)\*/)
    |"(?P<quoted>(?:[^"\\]++|\\(?s:.))*+)"
    |(?P<mark>--|->|[{}\[\];,=:+<])
    |(?P<word>-?[A-Za-z0-9_.\x80-\U0010ffff]++(?:(?<=[0-9][eE])[+-][0-9]++)?)""",
    re.VERBOSE,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_MOST_DEPTH = 100

Values = dict[str, str]


class _Token(NamedTuple):
    kind: str
    """`id`, a keyword, a mark, or `end`."""
    text: str
    line: int


def read_dot(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """An edge to a subgraph is one to each of its vertices."""
    text = yield from whole_text(blocks, reading)
    edges = Edges(reading, "DOT")
    _Parser(text, edges).graph()
    yield from edges.whole()


def _tokens(text: str, reading: Reading) -> Iterator[_Token]:
    at, line = 0, 1
    while at < len(text):
        if (match := _TOKEN.match(text, at)) is None:
            raise reading.error(f"this is not DOT, or is cut short: {shown(text[at : at + 20])}", line)
        stop = match.end()
        if match["mark"] == "<":
            stop = _end_of_html(text, at, line, reading)
            yield _Token("id", text[at + 1 : stop - 1], line)
        elif match["mark"]:
            yield _Token(match[0], match[0], line)
        elif match["word"]:
            yield _Token(match[0].lower() if match[0].lower() in _KEYWORDS else "id", match[0], line)
        elif not match["gap"]:
            yield _Token("id", match["quoted"].replace('\\"', '"').replace("\\\n", ""), line)
        at, line = stop, line + text.count("\n", at, stop)
    while True:
        yield _Token("end", "the end of the file", line - 1)


def _end_of_html(text: str, start: int, line: int, reading: Reading) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    raise reading.error("a < is not closed", line)


class _Parser:
    def __init__(self, text: str, edges: Edges) -> None:
        self._edges = edges
        self._tokens = _tokens(text, edges.reading)
        self._next = next(self._tokens)
        self._directed = False
        self._strict: set[object] | None = None
        """In a strict graph, the edges so far: one that is named again is no second edge."""
        self._subgraphs: dict[str, dict[str, None]] = {}
        self._budget = 200_000 + 10 * len(text)
        """Two subgraphs make the product of their sizes in edges, so a short file could fill the memory."""

    def _take(self, *kinds: str) -> _Token | None:
        if self._next.kind not in kinds:
            return None
        taken, self._next = self._next, next(self._tokens)
        return taken

    def _need(self, meaning: str, *kinds: str) -> _Token:
        if (taken := self._take(*kinds)) is None:
            raise self._error(f"expected {meaning} in the DOT graph, found {shown(self._next.text)}")
        return taken

    def _error(self, reason: str) -> InputError:
        return self._edges.reading.error(reason, self._next.line)

    def _spend(self, count: int) -> None:
        self._budget -= count
        if self._budget < 0:
            raise self._error("the subgraphs stand for too many edges: write the edges out")

    def graph(self) -> None:
        """Read the file's one graph."""
        self._strict = set() if self._take("strict") else None
        self._directed = self._need("graph or digraph", "graph", "digraph").kind == "digraph"
        if self._next.kind == "id":
            self._id()
        self._statements({}, 0)
        self._take(";")
        if self._next.kind in ("strict", "graph", "digraph"):
            raise self._error("a second graph begins here: save each in a file of its own")
        self._need("the end of the file", "end")

    def _id(self) -> str:
        parts = [self._need("a name", "id").text]
        while self._take("+"):
            parts.append(self._need("a name", "id").text)
        return "".join(parts)

    def _statements(self, defaults: Values, depth: int) -> dict[str, None]:
        """Read from { to }, and return the vertices that are named there."""
        if depth > _MOST_DEPTH:
            raise self._error(f"the subgraphs nest deeper than {_MOST_DEPTH}")
        self._need("{", "{")
        vertices: dict[str, None] = {}
        while not self._take("}"):
            if keyword := self._take("graph", "node", "edge"):
                values = self._values()
                defaults = defaults | values if keyword.kind == "edge" and len(defaults) < 200 else defaults
            elif not self._take(";"):
                line, groups = self._next.line, [self._group(defaults, depth)]
                if self._take("="):
                    self._id()
                    continue
                while self._take("--", "->"):
                    groups.append(self._group(defaults, depth))
                self._link(groups, defaults | self._values(), line)
                for group in groups:
                    self._spend(len(group))
                    vertices |= group
        return vertices

    def _group(self, defaults: Values, depth: int) -> dict[str, None]:
        """One end of an edge: a subgraph, or vertices with commas between them."""
        if self._take("subgraph") and self._next.kind == "id":
            known = self._subgraphs.setdefault(self._id(), {})
            known |= self._statements(defaults, depth + 1) if self._next.kind == "{" else {}
            return known
        if self._next.kind == "{":
            return self._statements(defaults, depth + 1)
        vertices: dict[str, None] = {}
        while not vertices or self._take(","):
            vertices[self._id()] = None
            while self._take(":"):  # a port, where on the vertex the edge is drawn
                self._id()
        return vertices

    def _values(self) -> Values:
        values = {}
        while self._take("["):
            while not self._take("]"):
                name = self._id()
                values[name] = self._id() if self._take("=") else "true"
                self._take(",", ";")
        return values

    def _link(self, groups: list[dict[str, None]], values: Values, line: int) -> None:
        self._edges.line = line
        symmetric = not self._directed or values.get("dir") in ("none", "both")
        for tails, heads in pairwise(groups):
            self._spend(len(tails) * len(heads))
            for edge in ((tail, head) for tail in tails for head in heads):
                if self._strict is not None:
                    if (key := edge if self._directed else frozenset(edge)) in self._strict:
                        continue
                    self._strict.add(key)
                self._edges.add(*edge, symmetric, values)
