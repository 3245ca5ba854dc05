"""`read_input` for bare batches of plain edges."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from streamcore.events import EventBatch
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.input_rows import read_input
from streamcore.kinds.inputs import PLAIN
from streamcore.topology.input_graph import InputGraph


def read_graph(batches: Iterable[EventBatch], on_rows: Callable[[int], None]) -> tuple[pa.Array, InputGraph]:
    """The ids of vertices 1, 2, ..., and the graph."""
    graph = read_input((Chunk(batch, np.arange(len(batch)), []) for batch in batches), PLAIN, on_rows)
    return graph.ids, graph
