"""The live forest of communities and its local repair, for any kind of cell.

A *cell* is what gets a number, its *level*, and a *link* holds cells together: for cores, a vertex and an edge.
Here is a batch that adds a-d and g-h to a graph, and deletes d-e. Each node of the forest is written as its level
and the cells that it owns, and `>` leads to its child.

    a---b       f                   a---b       f
    | / |     / |           =>      | X |     / |
    c---d---e---g   h---i           c---d   e---g---h---i

    before:       1 hi        2 abcdefg
    after Join:   1 hi > 2 efg > 3 abcd
    after Split:  1 hi > 2 efg        3 abcd

The batch marks three links, and the four cells that rose (`dirty.py`), and `relevel.py` makes pairs of them. Join
(`join.py`) gives a to d a node of level 3, and by g-h hangs the 2-core under h's node. It still counts d-e. Split
(`split.py`) then searches from d and from e at level 2. The side of e ends after e, f and g without meeting the
other, so it breaks off, and the same happens at level 1. Last, `lineage.py` hands the ids on.
"""
