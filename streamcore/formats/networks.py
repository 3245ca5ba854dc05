"""A graph with its numbers, for other tools: as GraphML or GEXF, which Gephi and Cytoscape open, or for networkx."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from streamcore.errors import StreamcoreError
from streamcore.text.vertices import spell

NETWORK_FORMATS = ("graphml", "gexf")

_ELEMENTS_AT_ONCE = 4096
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TYPES = {int: "long", float: "double", str: "string"}

Values = Mapping[str, Any]
"""Columns by name. A column is a list, or has `tolist()`; None stands for no value."""


class Network(NamedTuple):
    """A graph with values on its vertices and edges. It holds copies, so it may be written while its graph changes."""

    ids: Any
    ends: Any
    """An array with a row of two positions in `ids` for each edge."""
    vertex_values: Values
    edge_values: Values
    directed: bool = False

    def encoded(self, format: str) -> Iterator[bytes]:
        """The document in pieces."""
        lines = self._graphml() if format == "graphml" else self._gexf()
        yield b'<?xml version="1.0" encoding="UTF-8"?>\n'
        while some := list(islice(lines, _ELEMENTS_AT_ONCE)):
            yield ("\n".join(some) + "\n").encode()

    def to_networkx(self) -> Any:
        """The values become attributes."""
        try:
            import networkx
        except ImportError:
            raise StreamcoreError("to_networkx needs networkx: pip install networkx") from None
        graph, ids = networkx.DiGraph() if self.directed else networkx.Graph(), _listed(self.ids)
        graph.add_nodes_from(zip(ids, _rows(self.vertex_values, len(ids)), strict=True))
        graph.add_edges_from((ids[u], ids[v], values) for (u, v), values in self._edges())
        return graph

    def _edges(self) -> Iterator[tuple[list[int], dict[str, Any]]]:
        starts = range(0, len(self.ends), _ELEMENTS_AT_ONCE)
        ends = (row for start in starts for row in self.ends[start : start + _ELEMENTS_AT_ONCE].tolist())
        return zip(ends, _rows(self.edge_values, len(self.ends)), strict=True)

    def _graphml(self) -> Iterator[str]:
        def data(owner: str, values: dict[str, Any]) -> str:
            return "".join(f'<data key="{owner}_{name}">{_text(v)}</data>' for name, v in values.items())

        ids = _xml_ids(self.ids)
        yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        # Cytoscape shows `name`, and Gephi the id.
        node_types = {"name": "string"} | _types(self.vertex_values)
        for owner, types in ("node", node_types), ("edge", _types(self.edge_values)):
            for name, kind in types.items():
                yield f'<key id="{owner}_{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
        yield f'<graph edgedefault="{"directed" if self.directed else "undirected"}">'
        for vertex, values in zip(ids, _rows(self.vertex_values, len(ids)), strict=True):
            yield f'<node id="{vertex}"><data key="node_name">{vertex}</data>{data("node", values)}</node>'
        for (u, v), values in self._edges():
            yield f'<edge source="{ids[u]}" target="{ids[v]}">{data("edge", values)}</edge>'
        yield "</graph>\n</graphml>"

    def _gexf(self) -> Iterator[str]:
        def data(values: dict[str, Any]) -> str:
            items = "".join(f'<attvalue for="{name}" value="{_text(v)}"/>' for name, v in values.items())
            return items and f"<attvalues>{items}</attvalues>"

        ids = _xml_ids(self.ids)
        yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
        yield f'<graph mode="static" defaultedgetype="{"directed" if self.directed else "undirected"}">'
        for owner, columns in ("node", self.vertex_values), ("edge", self.edge_values):
            yield f'<attributes class="{owner}">'
            for name, kind in _types(columns).items():
                if name != "weight":  # which GEXF has built in
                    yield f'<attribute id="{name}" title="{name}" type="{kind}"/>'
            yield "</attributes>"
        yield "<nodes>"
        for vertex, values in zip(ids, _rows(self.vertex_values, len(ids)), strict=True):
            yield f'<node id="{vertex}" label="{vertex}">{data(values)}</node>'
        yield "</nodes>\n<edges>"
        for number, ((u, v), values) in enumerate(self._edges()):
            weight = f' weight="{values.pop("weight")}"' if "weight" in values else ""
            yield f'<edge id="{number}" source="{ids[u]}" target="{ids[v]}"{weight}>{data(values)}</edge>'
        yield "</edges>\n</graph>\n</gexf>"


def _listed(column: Any) -> list[Any]:
    return column if isinstance(column, list) else column.tolist()


def _rows(columns: Values, count: int) -> Iterator[dict[str, Any]]:
    lists = {name: _listed(column) for name, column in columns.items()}
    for row in range(count):
        yield {name: values[row] for name, values in lists.items() if values[row] is not None}


def _types(columns: Values) -> dict[str, str]:
    def first(column: Any) -> Any:
        some = column if isinstance(column, list) else column[:1].tolist()
        return next((value for value in some if value is not None), 0)

    return {name: _TYPES[type(first(column))] for name, column in columns.items()}


def _text(value: Any) -> str:
    return value.translate(_ESCAPES) if isinstance(value, str) else str(value)


def _xml_ids(ids: Any) -> list[str]:
    """XML has no way to hold most control characters. They are spelled out, in a way that joins no two ids."""
    texts = list(map(spell, _listed(ids)))
    odd = [row for row, text in enumerate(texts) if _NOT_XML.search(text)]
    taken = set(texts) if odd else set()
    for row in odd:
        texts[row] = _NOT_XML.sub(lambda character: ascii(character[0])[1:-1], texts[row])
        while texts[row] in taken:
            texts[row] += "'"
        taken.add(texts[row])
    return list(map(_text, texts))
