"""The events that no mapping of plain records makes, such as truncates, leave the model's rows for every kind."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.input_rows import read_input
from streamcore.kinds.inputs import DIRECTED, PLAIN, TWO_SIDED, WEIGHTED
from tests.graph.models import IdModel, batch_of, delete, extend, insert, truncate
from tests.model.cases import EDGE_OF

vertex, no_time, key = st.sampled_from([1, "1", 2, "c"]), st.none(), st.sampled_from(["a", "ab", "b"])
events = st.one_of(
    st.builds(insert, vertex, vertex, no_time, key | st.none()),
    st.builds(insert, vertex, st.none(), no_time, key),
    st.builds(extend, vertex, vertex, no_time, key),
    st.builds(delete, vertex, vertex, no_time, key | st.none()),
    st.builds(delete, key=key),
    st.builds(truncate, key),
)


@pytest.mark.parametrize("needs", [PLAIN, WEIGHTED, DIRECTED, TWO_SIDED], ids=lambda needs: needs.name)
@given(batches=st.lists(st.lists(events, min_size=1, max_size=8), max_size=4))
def test_a_kind_is_given_the_rows_that_are_left(needs, batches):
    model = IdModel(EDGE_OF[needs.ends])
    for batch in batches:
        for event in batch:
            model.apply(event)
    chunks = (Chunk(batch_of(*batch), np.arange(len(batch)), []) for batch in batches)
    graph = read_input(chunks, needs, lambda rows: None)
    ids = [None, *graph.ids.to_pylist()]
    found = [model.edge_of(insert(ids[u], ids[v])) for u, v in zip(graph.u[1:], graph.v[1:], strict=True)]
    assert Counter(found) == Counter(model.edges())
    if needs.weights:
        assert dict(zip(found, graph.weight[1:], strict=True)) == Counter(map(model.edge_of, model.rows()))
