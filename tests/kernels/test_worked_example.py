"""The example in the docstring of `kernels/hierarchy` shows what the repair does."""

from streamcore import StreamGraph
from streamcore.kernels import hierarchy as package
from streamcore.kernels.hierarchy import repair
from streamcore.kernels.hierarchy.relevel import collect_links, raise_cells
from streamcore.kernels.runtime.jit import kernel

NAMES = " abcdefghi"
EDGES = ["ab", "ac", "bc", "bd", "cd", "de", "ef", "eg", "fg", "hi"]
BATCH = {"ad": 1, "gh": 1, "de": -1}


@kernel
def join_only(hierarchy, space):
    sweep, dirty, level, joins = hierarchy.sweep, hierarchy.dirty, hierarchy.level, hierarchy.joins
    collected = collect_links(sweep, dirty, level, joins, hierarchy.losses)
    return collected and raise_cells(sweep, space, dirty, level, joins)


def apply(graph, events):
    u, v = ([NAMES.index(edge[end]) for edge in events] for end in (0, 1))
    graph.apply(u, v, list(events.values()))


def drawn(forest):
    """Each leaf's path from its root."""
    owned = {}
    for cell in forest.node.nonzero()[0]:
        owned.setdefault(forest.node[cell], []).append(NAMES[forest.keys[cell]])

    def path(node):
        level, parent = forest.nodes[node]["level"], forest.nodes[node]["parent"]
        return f"{path(parent) + ' > ' if parent else ''}{level} {''.join(sorted(owned[node]))}"

    return " ".join(sorted(path(node) for node in owned if not forest.nodes[node]["child_count"]))


def test_the_forests_are_as_drawn(monkeypatch):
    whole, seen = repair._repair, {}

    def stop_after_join(hierarchy, space):
        seen["before"] = drawn(hierarchy.forest)
        assert join_only(hierarchy, space)
        seen["after Join"] = drawn(hierarchy.forest)
        return -1, 0, 0

    def finish(hierarchy, space):
        counts = whole(hierarchy, space)
        assert counts[0] == 4
        seen["after Split"] = drawn(hierarchy.forest)
        return counts

    for stand_in in stop_after_join, finish:
        graph = StreamGraph()
        apply(graph, dict.fromkeys(EDGES, 1))
        with monkeypatch.context() as patch:
            patch.setattr(repair, "_repair", stand_in)
            apply(graph, BATCH)

    lines = [" ".join(line.split()) for line in package.__doc__.splitlines()]
    assert len(seen) == 3
    assert {f"{stage}: {forest}" for stage, forest in seen.items()} <= set(lines)
