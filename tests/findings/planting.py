"""Graphs whose rings are known."""

from itertools import combinations, product

import numpy as np

SHAPES = {
    "clique": (10, 0, 1.0),
    "near-clique": (20, 0, 0.6),
    "two even sides": (12, 12, 0.8),
    "many on few": (30, 8, 0.9),
}
"""The size of one side, of the other or 0, and the share of the possible edges that are there."""


def plant(edges, shapes, camouflage, seed):
    """Link random vertices in each shape, and each of them to `camouflage` others, chosen in proportion to degree.

    Returns the new edges with the old, and the set of each ring's members.
    """
    random = np.random.default_rng(seed)
    pool = iter(random.permutation(np.unique(edges)).tolist())
    parts, rings = [edges], []
    for size, other_size, share in shapes:
        side, other = ([next(pool) for _ in range(count)] for count in (size, other_size))
        pairs = np.array(list(product(side, other) if other else combinations(side, 2)))
        members = np.repeat(side + other, camouflage)
        parts.append(pairs[random.random(len(pairs)) < share])
        parts.append(np.column_stack([members, random.choice(edges.ravel(), len(members))]))
        rings.append({*side, *other})
    return np.concatenate(parts), rings


def overlap(planted, members):
    """Intersection over union."""
    return len(set(planted) & set(members)) / len({*planted, *members})


def payment_edges(records):
    """The edges that the payment stream's mapping describes, made without the project's decoder."""
    return [
        (f"account:{record['from']['account']}", f"{kind}:{number}")
        for record in records
        if record["state"] == "paid"
        for kind, number in (*record["to"].items(), ("device", record["from"]["device"]))
    ]
