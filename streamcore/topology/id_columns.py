"""Vertex ids in their order, integers by value and then text, and as an Arrow column."""

from heapq import nsmallest
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import sort_key, spell
from streamcore.topology.labels import Vertices


def id_order(vertices: Vertices) -> NDArray[np.intp]:
    """The positions that sort the ids."""
    return np.argsort(vertices.labels) if vertices.integers is not None else sorted_ids(vertices)[1]


def best_rows(vertices: Vertices, scores: NDArray[Any], limit: int) -> list[int]:
    """The rows with the highest scores, best first. Ties go by id, and may be as many as the vertices."""
    limit = min(limit, len(scores))
    if limit == 0:
        return []
    rows = np.flatnonzero(scores >= np.partition(scores, -limit)[-limit])
    tied = vertices[rows]
    if tied.integers is not None:
        return rows[np.lexsort((tied.labels, -scores[rows]))[:limit]].tolist()
    ids = map(sort_key, chain.from_iterable(tied.pieces()))
    return [int(row) for *_, row in nsmallest(limit, zip(-scores[rows], ids, rows, strict=True))]


def sorted_ids(vertices: Vertices, run: Run = PLAIN_RUN) -> tuple[Any, NDArray[np.intp]]:
    """The sorted ids, as int64 if all are plain integers and otherwise as text, and the positions they had."""
    import pyarrow as pa  # slow to import
    import pyarrow.compute as pc

    if vertices.integers is not None:
        order = np.argsort(vertices.labels)
        return pa.array(vertices.labels[order]), order
    parts, is_text, done = [], np.empty(len(vertices), bool), 0
    for ids in vertices.pieces():
        parts.append(pa.array(list(map(spell, ids)), pa.large_string()))
        is_text[done : done + len(ids)] = [isinstance(vertex, str) for vertex in ids]
        done += len(ids)
        run.progress("sorting ids", done, len(vertices))
    texts = pa.concat_arrays(parts)
    del parts
    # Arrow lets other threads run while it sorts. Integers of one sign are in order by length and then by digits.
    lengths = np.where(is_text, np.iinfo(np.int64).max, pc.binary_length(texts).to_numpy())
    keys = pa.table({"length": lengths, "text": texts})
    order = pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names]).to_numpy()
    is_negative = (pc.starts_with(texts, "-").to_numpy(zero_copy_only=False) & ~is_text)[order]
    order = np.concatenate([order[is_negative][::-1], order[~is_negative]], dtype=np.intp, casting="unsafe")
    texts = texts.take(order)
    return texts.cast(pa.string()) if texts.nbytes < 2**31 else texts, order
