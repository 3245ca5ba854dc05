"""GML: keys with values, where a value may be a list of more in brackets."""

import html
import re
from collections.abc import Iterator

from streamcore.formats.files.base.lines import Blocks, Sample, whole_text
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.gathering import Edges
from streamcore.formats.values import shown

_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W0-9][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


def read_gml(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """Vertices go by `label` or `name`. An edge's own weight is its `weight` or, as Newman has it, `value`."""
    text = yield from whole_text(blocks, reading)
    edges = Edges(reading, "GML", own=("weight", "value"))
    labels: dict[str, str] = {}
    right: list[str] = []
    found: list[tuple[int, dict[str, str]]] = []
    graphs: list[dict[str, str]] = []
    for path, line, fields in _lists(text, reading):
        if path == ("graph", "edge"):
            if not fields.keys() >= {"source", "target"}:
                raise reading.error("an edge lacks its source or its target", line)
            found.append((line, fields))
        elif path == ("graph", "node") and "id" in fields:
            if label := fields.get("label") or fields.get("name"):
                labels[fields["id"]] = label
            if fields.get("bipartite", fields.get("type")) == "1":
                right.append(fields["id"])
        elif path == ("graph",):
            graphs.append(fields)
            if len(graphs) > 1:
                raise reading.error("a second graph begins here: save each in a file of its own", line)
    if not graphs:
        raise reading.error("expected GML's `graph [ ... ]`")
    for edges.line, fields in found:
        edges.add(fields.pop("source"), fields.pop("target"), graphs[0].get("directed") != "1", fields)
    yield from edges.whole(labels, right)


def _lists(text: str, reading: Reading) -> Iterator[tuple[tuple[str, ...], int, dict[str, str]]]:
    """Each list of the two outer levels as it ends: the keys that lead to it, its line and its plain values."""
    opened: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    key, line = None, 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif key is None and token == "]" and len(opened) > 1:
            if len(opened) < 4:
                yield tuple(name.lower() for name, _, _ in opened[1:]), *opened[-1][1:]
            opened.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token == "]" or token.count('"') == 1:
            raise reading.error(f"expected a GML {'value' if key else 'key'}, found {shown(token)}", line)
        elif token == "[":
            opened.append((key, line, {}))
            key = None
        else:
            line += token.count("\n")
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            opened[-1][2][key], key = value, None
    if key is not None or len(opened) > 1:
        raise reading.error("the GML is cut short", line - 1)
