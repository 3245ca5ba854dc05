"""GraphML and GEXF, parsed as they stream by. No entity is resolved, and nothing is fetched."""

import re
from typing import Any
from xml.parsers import expat

from streamcore.errors import InputError
from streamcore.formats.files.base.lines import Blocks, Sample, texts
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs.gathering import Edges
from streamcore.formats.values import shown

_OUTSIDE_DTD = re.compile(rb"""<!DOCTYPE\s(?:[^\[>"']|"[^"]*"|'[^']*'){1,500}>""")
_MOST_DEPTH = 200

Fields = dict[str, str]


def read_xml(sample: Sample, blocks: Blocks, reading: Reading) -> Chunks:
    """The root element tells which of the two formats it is."""
    document = _Document(Edges(reading, ""))
    parser, begun = document.parser, False
    try:
        for text in texts(blocks, reading):
            if text is None:
                yield None
                continue
            if not begun:
                # With a DTD that it has not read, expat drops unknown entities from ids in silence.
                padded = _OUTSIDE_DTD.sub(lambda dtd: b"\n" * dtd[0].count(b"\n"), text, count=1)
                begun = bool(text := padded.lstrip())
                document.lines_above += padded.count(b"\n") - text.count(b"\n")
            parser.Parse(text)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        reason = f"this is not valid XML, or is cut short: {expat.ErrorString(error.code)}"
        raise reading.error(reason, error.lineno + document.lines_above) from None
    except _Refused as error:
        raise reading.error(str(error), document.line) from None
    yield from document.edges.whole(document.labels(), document.right)


class _Refused(InputError):
    """A fault in the document, to which the caller adds the line."""


class _Document:
    """The two formats differ in little but the names under which they declare and give an edge's values."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges
        self.right: list[str] = []
        self.lines_above = 0
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_dtd
        self._open: list[tuple[str, Fields, int]] = []
        """The elements that have begun: name, attributes and line."""
        self._graphml = True
        self._graphs = 0
        self._names: dict[tuple[str, str], str] = {}
        """By whether it is of a node or an edge, and by its key: a value's name."""
        self._defaults: dict[str, Any] = {}
        self._text: list[str] = []
        self._spells: list[Fields] = []
        self._node_names: dict[str, str] = {}

    @property
    def line(self) -> int:
        """Where the parser is."""
        return self.parser.CurrentLineNumber + self.lines_above

    def labels(self) -> dict[str, str]:
        """igraph makes up the ids n0, n1, ... and keeps the user's in `name`."""
        made_up = all(re.fullmatch("n[0-9]+", vertex) for vertex in self._node_names)
        return self._node_names if self._graphml and made_up else {}

    def _refuse_dtd(self, *_: Any) -> None:
        raise _Refused("the XML has a DOCTYPE, whose entities are never resolved: remove it")

    def _start(self, name: str, fields: Fields) -> None:
        name = name.removeprefix(self._prefix) if self._open else self._begin_document(name)
        if len(self._open) > _MOST_DEPTH:
            raise _Refused(f"the XML nests deeper than {_MOST_DEPTH}")
        if name in ("data", "default"):
            self._text = []
            self.parser.CharacterDataHandler = self._text.append
        elif name == "attvalue":
            self._give(self._open[-2:][0], fields.get("for", fields.get("id", "")), fields.get("value", ""))
        elif name in ("key", "attribute"):
            owner = fields.get("for", "all") if name == "key" else self._open[-1][1].get("class", "")
            fields["name"] = fields.get("attr.name") or fields.get("title") or fields.get("id", "")
            for kind in ("node", "edge") if owner == "all" else (owner,):
                self._names[kind, fields.get("id", "")] = fields["name"]
            if fields.setdefault("for", owner) in ("edge", "all") and len(self.edges.values) < 200:
                self.edges.values.setdefault(fields["name"], [])
        elif name == "spell" and self._open[-2:][0][0] == "edge":
            self._spells.append(fields)
        elif name == "hyperedge":
            raise _Refused("a hyperedge joins any number of vertices, and an edge joins two")
        elif name == "graph" and len(self._open) == 1:
            self._graphs += 1
            if self._graphs > 1:
                raise _Refused("a second graph begins here: save each in a file of its own")
        self._open.append((name, fields, self.line))

    def _begin_document(self, root: str) -> str:
        prefix, colon, name = root.rpartition(":")
        if name not in ("graphml", "gexf"):
            raise _Refused(f"this is XML or HTML with the root {shown(root)}, and neither GraphML nor GEXF")
        self._prefix, self._graphml = prefix + colon, name == "graphml"
        self.edges.reading.report.detected.append("GraphML" if self._graphml else "GEXF")
        if not self._graphml:
            self.edges.values["weight"] = []
        return name

    def _give(self, owner: tuple[str, Fields, int], key: str, value: str) -> None:
        """An element's values join its attributes, under a mark that no attribute's name can have."""
        kind, fields, _ = owner
        fields[" " + self._names.get((kind, key), key)] = value

    def _end(self, _: str) -> None:
        name, fields, line = self._open.pop()
        if name == "edge":
            self.edges.line = line
            self._add(fields)
        elif name == "node":
            if " name" in fields:
                self._node_names[fields.get("id", "")] = fields[" name"]
            if fields.get(" bipartite", fields.get(" type", "")).lower() in ("1", "1.0", "true"):
                self.right.append(fields.get("id", ""))
        elif name in ("data", "default"):
            self.parser.CharacterDataHandler = None
            parent = self._open[-1]
            if name == "data":
                self._give(parent, fields.get("key", ""), "".join(self._text))
            elif parent[1].get("for") in ("edge", "all") and len(self._defaults) < 200:
                self._defaults[parent[1].get("name", "")] = "".join(self._text)

    def _add(self, fields: Fields) -> None:
        if "source" not in fields or "target" not in fields:
            raise _Refused("an edge lacks its source or its target")
        graph = next((given for name, given, _ in reversed(self._open) if name == "graph"), {})
        if self._graphml:
            default = graph.get("edgedefault", "directed")
            directed = fields.get("directed", default) in ("true", "1", "directed")
        else:
            directed = fields.get("type", graph.get("defaultedgetype")) == "directed"
        u, v, values = fields.pop("source"), fields.pop("target"), {}
        if self.edges.wanted:
            values = self._defaults | {name.removeprefix(" "): value for name, value in fields.items()}
        spells, self._spells = self._spells, []
        for spell in spells if spells and self.edges.reading.attributes.time is not None else [{}]:
            self.edges.add(u, v, not directed, values | spell)
