"""--hierarchy, --top and --min-k for the kinds that are not peels of cliques."""

from itertools import combinations

import networkx as nx
import pytest

from streamcore import InputError
from streamcore.formats.files.base.reading import Attributes
from streamcore.kinds import kind_named
from streamcore.library.decomposition import decompose_events
from streamcore.library.sources import read_chunks
from tests.kinds import definitions
from tests.kinds.cases import CASES, for_cases, named_columns, needs, random_rows, table_of
from tests.kinds.graphs import lineages, rows


def is_ranked(kind, given):
    return not kind_named(kind).unranked(kind_named(kind).settings(given))


RANKED = [case for case in CASES if is_ranked(*case) and not kind_named(case[0]).cliques]


def computed(kind, given, edges, **options):
    chunks = read_chunks(table_of(edges), Attributes(**named_columns(kind, given)))
    return decompose_events(chunks, kind, given, **options)


def number_by_cell(kind, given, table):
    names = kind_named(kind).columns
    ends = [name for name in names if name in ("side", "vertex", "u", "v")]
    number = "density" if kind == "density" else names[len(ends)]
    return {row[:-1] if len(ends) > 1 else row[0]: row[-1] for row in rows(table.select([*ends, number]))}


def links(kind, given, edges):
    """The sets of cells that connect their members."""
    if kind == "wing":
        return definitions.butterflies(edges)
    if kind == "uncertain-truss":
        triangles = nx.simple_cycles(definitions.graph_of(edges), 3)
        return [set(combinations(sorted(triangle), 2)) for triangle in triangles]
    if kind in ("tip", "fractional"):
        shared = definitions.ties(edges, given.get("side", "left"), len)[1]
        return {frozenset(pair) for pair in shared if shared[pair] >= (2 if kind == "tip" else 1)}
    if kind == "signed":
        signs = (given.get(way, "positive") for way in ("incoming", "outgoing"))
        return {frozenset(arc) for sign in signs for arc in definitions.with_sign(edges, sign)}
    graph = definitions.sides_of(edges) if kind == "bipartite" else definitions.graph_of(edges)
    return list(map(set, graph.edges))


def communities(kind, number, linking):
    found = {}
    for k in sorted({k for k in number.values() if k > (2 if kind == "uncertain-truss" else 0)}):
        graph = nx.empty_graph(cell for cell in number if number[cell] >= k)
        inside = [link for link in linking if link <= set(graph)]
        graph.add_edges_from(pair for link in inside for pair in combinations(link, 2))
        for cells in map(frozenset, nx.connected_components(graph)):
            if min(map(number.get, cells)) == k:
                parent = min((other for other in found if cells < other), key=len, default=None)
                if kind in ("wing", "uncertain-truss"):
                    ends = {(side * (kind == "wing"), edge[side]) for edge in cells for side in (0, 1)}
                    found[cells] = k, parent, len(ends), len(cells)
                else:
                    found[cells] = k, parent, len(cells), sum(link <= cells for link in inside)
    return found


def in_two_parts(kind, given, seed):
    """Two random graphs with one edge between them, so that the hierarchy branches."""
    other = [(u + 20, v + 20, *rest) for u, v, *rest in random_rows(kind, given, seed + 100)]
    return [*random_rows(kind, given, seed), *other, (0, 20, 1, 2, 0)]


@for_cases(RANKED)
@pytest.mark.slow
def test_communities_are_the_connected_sets_from_each_number_up(kind, given):
    for seed in range(12):
        edges = in_two_parts(kind, given, seed)
        number = number_by_cell(kind, given, computed(kind, given, edges))
        found = {row[0]: row[1:5] for row in rows(computed(kind, given, edges, hierarchy=True))}
        assert lineages(found) == lineages(communities(kind, number, links(kind, given, edges)))
    assert computed(kind, given, [], hierarchy=True).num_rows == 0


@for_cases(RANKED)
def test_top_and_min_k_keep_the_highest_numbers(kind, given):
    edges = in_two_parts(kind, given, 5)
    number = number_by_cell(kind, given, computed(kind, given, edges))
    least = sorted(set(number.values()))[-2:][0]
    kept = {cell: k for cell, k in number.items() if k >= least}
    assert number_by_cell(kind, given, computed(kind, given, edges, top=2)) == kept
    assert computed(kind, given, edges, min_k=10**400).num_rows == 0

    kept = {cell for cell, k in kept.items() if k > 0}
    ends = needs(kind, given).ends
    pairs = {(u, v) if ends != "undirected" else (min(u, v), max(u, v)) for u, v, *_ in edges}
    if "u" in kind_named(kind).columns:
        expected = pairs & kept
    elif ends == "two-sided":
        inside = [{("left", u), ("right", v)} & kept for u, v in sorted(pairs)]
        expected = [
            pair
            for pair, found in zip(sorted(pairs), inside, strict=True)
            if len(found) > (kind == "bipartite")
        ]
    else:
        expected = {(u, v) for u, v in pairs if u != v and {u, v} <= kept}
    part = computed(kind, given, edges, min_k=least or 1e-6)
    assert [row[:2] for row in rows(part)] == sorted(expected)
    assert ("weight" in part.column_names) == needs(kind, given).reads("weight")


@for_cases([case for case in CASES if not is_ranked(*case)])
@pytest.mark.parametrize("option", ["hierarchy", "top", "min_k"])
def test_several_numbers_for_a_vertex_are_refused(kind, given, option):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')} needs one number for each vertex"):
        computed(kind, given, [], **{option: 1})
