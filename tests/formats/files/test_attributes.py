"""Weights, layers, times and direction, from every format that has them."""

import json

import networkx as nx
import pytest
import scipy.io

from streamcore.config import load_config
from streamcore.errors import InputError
from streamcore.events import TRUNCATE
from streamcore.formats.files.base.reading import Attributes
from streamcore.formats.files.detection import read_edges
from tests.formats.files.test_files import parquet
from tests.formats.readers import attributed, write
from tests.support import data_file

RECORDS = [
    {"source": "a", "target": "b", "cost": 1.5, "kind": "x", "at": 7},
    {"source": "b", "target": "c", "cost": 2, "kind": "y", "at": 8},
]
ROWS = [("a", "b", 1.5, "x", 7), ("b", "c", 2, "y", 8)]
NAMED = {
    "csv": "source,target,cost,kind,at\na,b,1.5,x,7\nb,c,2,y,8\n",
    "decimal commas": "source;target;cost;kind;at\na;b; 1,5;x;7\n\nb;c;2;y;8\n",
    "unknown ends": "Zahler Empfänger cost kind at\na b 1.5 x 7\nb c 2 y 8\n",
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json": json.dumps({"links": RECORDS}),
    "parquet": parquet(**{name: [record[name] for record in RECORDS] for name in RECORDS[0]}),
}


def read(path, **attributes):
    return attributed(read_edges(path, times=False, attributes=Attributes(**attributes)).checked_chunks())


@pytest.mark.parametrize("form", NAMED)
def test_columns_go_by_name_or_by_position(tmp_path, form):
    path = write(tmp_path, "e", NAMED[form])
    assert read(path, weight="cost", layer="kind", time="at") == ROWS
    assert read(path, weight=3, layer="4", time=5) == ROWS
    with pytest.raises(InputError, match=r"asks for 'price'|the weight is missing"):
        read(path, weight="price")


@pytest.mark.parametrize(
    ("name", "content", "arcs"),
    [
        ("e", "% asym posweighted\n1 2 0.5\n", [("1", "2", 0.5)]),
        ("e", "% sym positive\n1 2 4 99\n", [("1", "2", 4), ("2", "1", 4)]),
        ("e", "% asym unweighted\n1 2\n", [("1", "2")]),
        ("e", "%%MatrixMarket matrix coordinate real general\n2 2 1\n2 1 -3e0\n", [("2", "1", -3)]),
        ("e", "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n", [("2", "1"), ("1", "2")]),
        ("e.graph", "2 1 11\n9 2 5\n9 1 5\n", [("1", "2", 5), ("2", "1", 5)]),
        (
            "e",
            "*Vertices 3\n*Arcs\n1 2 5\n*Edges\n2 3 c Red\n",
            [("1", "2", 5), ("2", "3", 1), ("3", "2", 1)],
        ),
        ("e", "*Vertices 2\n*Matrix\n0 2.5\n0 0\n", [("1", "2", 2.5)]),
        ("e.csv", "u,v,weight\n1,2,5\n", [("1", "2")]),
    ],
)
def test_a_format_hands_on_its_own_weights_and_direction(tmp_path, name, content, arcs):
    edges = read_edges(write(tmp_path, name, content), times=False, attributes=Attributes(own_weight=True))
    assert attributed(edges.checked_chunks(), mirrored=True) == arcs


def test_weights_equal_those_that_other_tools_wrote(tmp_path):
    graph = nx.karate_club_graph()
    wanted = sorted((u, v, weight) for u, v, weight in graph.edges(data="weight"))
    scipy.io.mmwrite(tmp_path / "e.mtx", nx.to_scipy_sparse_array(graph))
    nx.write_pajek(graph, tmp_path / "e.net")
    for name, first in ("e.mtx", 1), ("e.net", 0):
        rows = read(tmp_path / name, own_weight=True)
        assert sorted((*sorted((int(u) - first, int(v) - first)), w) for u, v, w in rows) == wanted


def test_metis_gives_each_weight_once():
    weights = sorted(row[2] for row in read(data_file("formats/lesmis.graph"), own_weight=True))
    assert weights == sorted(weight for *_, weight in nx.les_miserables_graph().edges(data="weight"))


@pytest.mark.parametrize(
    ("content", "attributes", "rows"),
    [
        ("% sym positive\n1 2 4 99\n", {"weight": "weight", "time": "time"}, [("1", "2", 4, 99)]),
        ('*Vertices 2\n*Arcs :1 "likes"\n1 2\n2: 2 1\n', {"layer": "relation"}, [("1", "2", "likes"), ("2", "1", "2")]),
        ("1 2 2026-03-01 12:00:00\n", {"time": 3}, [("1", "2", 1772366400)]),
        ("x 1 2\n", {"layer": 1}, [("1", "2", "x")]),
        ("1 2 add\n", {"layer": 3}, [("1", "2", "add")]),
        ('["a", "b", 2]\n', {"weight": 3}, [("a", "b", 2)]),
        ('[{"u": 1, "v": 2, "w": 3}, {"u": 2, "v": 3, "w": 4}]\n' * 2,
         {"weight": "w"}, [("1", "2", 3), ("2", "3", 4)] * 2),
        ("% bip unweighted\n1 1\n", {"two_sided": True}, [("1", "1")]),
        ("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1\n", {"two_sided": True}, [("1", "1")]),
        ("*Vertices 3 1\n*Edges\n3 1\n1 2\n", {"two_sided": True}, [("1", "3"), ("1", "2")]),
    ],
)  # fmt: skip
def test_each_way_to_ask(tmp_path, content, attributes, rows):
    assert read(write(tmp_path, "e", content), **attributes) == rows


@pytest.mark.parametrize(
    ("content", "attributes", "error"),
    [
        ("u,v,w\n1,2,3\n\n2,3,\n", {"weight": "w"}, "e, line 4: the weight is missing"),
        ("1 2 3\n2 3 x\n", {"weight": 3}, "e, line 2: the weight 'x' is not"),
        ('u,v,w\n1,2,"1,500"\n', {"weight": 3}, "e, line 2: the weight '1,500' is not"),
        ("u,v,l\n1,2,\n", {"layer": "l"}, "e, line 2: the layer is empty"),
        ("u,v,t\n1,2,1\n2,3,soon\n", {"time": "t"}, "e, line 3: the time 'soon'"),
        ('{"u": 1, "v": 2, "t": 1}\n{"u": 1, "v": 3}\n', {"time": "t"}, "e, line 2: the time is missing"),
        (parquet(u=[1, 2], v=[2, 3], w=[1.0, None]), {"weight": "w"}, "e, row 2: the weight is missing"),
        (parquet(u=[1], v=[2], w=[[1]]), {"weight": "w"}, "the weight holds list"),
        (
            "u,v\n1,2\n2,3\n",
            {"weight": "w"},
            "--weight asks for 'w', which is not one of the columns 'u', 'v'",
        ),
        ("1 2\n", {"weight": 3}, "--weight asks for '3'"),
        ("u,v\n1,2\n", {"weight": "v"}, "an end of the edges"),
        ("*Vertices 2\n*Edges\n1 2\n", {"time": "t"}, "--time asks for 't', but the edges have 'weight'"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_value_is_named_with_its_place(tmp_path, content, attributes, error):
    with pytest.raises(InputError, match=error):
        read(write(tmp_path, "e", content), **attributes)


def test_a_delete_needs_no_weight_and_every_event_knows_its_line(tmp_path):
    path = write(tmp_path, "e", "u,v,op,w\n1,2,insert,3\n# gone\n1,2,delete,\n")
    [chunk] = read_edges(path, attributes=Attributes(weight="w")).checked_chunks()
    assert (chunk.weight[0], chunk.place(1)) == (3, f"{path}, line 4")


def test_a_truncate_needs_no_weight(tmp_path):
    changes = [{"op": "c", "after": {"id": 1, "u": 1, "v": 2, "w": 3}}, {"op": "t"}]
    path = write(tmp_path, "e.jsonl", "\n".join(json.dumps(c | {"source": {"table": "t"}}) for c in changes))
    messages = load_config(None, {"messages.format": "debezium", "messages.id": "id"}).messages
    chunks = list(read_edges(path, messages=messages, attributes=Attributes(weight="w")).checked_chunks())
    assert (chunks[0].weight[0], chunks[-1].events.op[-1]) == (3, TRUNCATE)


def test_each_edge_that_a_mapping_makes_has_the_weight_of_its_row(tmp_path):
    mapping = {"messages.edges": [{"u": "a", "v": "b"}, {"u": "a", "v": "c"}]}
    path = write(tmp_path, "e.csv", "a,b,c,w\nx,y,z,2\nx,,y,3\n")
    edges = read_edges(path, messages=load_config(None, mapping).messages, attributes=Attributes(weight="w"))
    assert attributed(edges.checked_chunks()) == [("x", "y", 2), ("x", "z", 2), ("x", "y", 3)]
