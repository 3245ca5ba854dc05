"""Inputs for the engines beyond memory, and the rows that networkx says they must give."""

import networkx as nx
import numpy as np

from streamcore.events import DELETE, INSERT, EventBatch
from streamcore.text.vertices import canonical, sort_key, spell

AWKWARD_IDS = [
    *[-(10**30), -(2**63), -12, -11, -2, 0, 9, 10, 2**53, 2**53 + 1, 2**63 - 1, 2**63, 10**30],
    *[" 7", "+7", "-0", "007", "1e5", "7\n", "=1+1", "NA", "Z", 'a,"b"', "text", "é", "\uffff", "😀"],
]


def event_batches(events, size=1000):
    """From (u, v) or (u, v, op) rows, with integer columns where the ids allow, as the readers give them."""

    def column(ids):
        fits = all(isinstance(vertex, int) and -(2**63) <= vertex < 2**63 for vertex in ids)
        return np.array(ids, np.int64) if fits else list(ids)

    for start in range(0, len(events), size):
        u, v, op = zip(*((*event, INSERT)[:3] for event in events[start : start + size]), strict=True)
        yield EventBatch(column(u), column(v), np.array(op, np.int8))


def array_batches(edges, size=1000):
    for part in np.split(edges, range(size, len(edges), size)):
        yield EventBatch(part[:, 0].copy(), part[:, 1].copy(), np.full(len(part), INSERT, np.int8))


def rows_of(table):
    return [tuple(map(canonical, row)) for row in zip(*table.to_pydict().values(), strict=True)]


def expected_rows(events, kind, top=None, min_k=None):
    graph = nx.Graph()
    for u, v, op in ((*event, INSERT)[:3] for event in events):
        edge = canonical(u), canonical(v)
        if op == DELETE:
            graph.remove_edges_from([edge])
        elif edge[0] != edge[1]:
            graph.add_edge(*edge)

    if kind == "core":
        numbers = {(vertex,): k for vertex, k in nx.core_number(graph).items() if k}
    else:
        numbers, truss, k = {}, graph, 2
        while truss.number_of_edges():
            numbers.update((tuple(sorted(edge, key=sort_key)), k) for edge in truss.edges)
            k += 1
            truss = nx.k_truss(truss, k)

    least = max(min(sorted(set(numbers.values()))[-top:], default=0) if top else 0, min_k or 0)
    cells = [cell for cell, k in numbers.items() if k >= least]
    if min_k and kind == "core":
        cells = [tuple(sorted(edge, key=sort_key)) for edge in graph.subgraph(v for (v,) in cells).edges]
    cells.sort(key=lambda cell: list(map(sort_key, cell)))
    return cells if min_k else [(*cell, numbers[cell]) for cell in cells]


def awkward_events(seed):
    """Inserts and deletes among ids of every kind, some of the integers spelled as text."""
    random = np.random.default_rng(seed)
    ids = AWKWARD_IDS + [spell(vertex) for vertex in AWKWARD_IDS[:13]]
    ends = (len(ids) * random.random((500, 2)) ** 1.5).astype(int).tolist()
    return [(ids[u], ids[v], DELETE if random.random() < 0.3 else INSERT) for u, v in ends]
