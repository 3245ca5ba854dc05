"""The compiled table of vertex names, against `hashlib` and the plain definition of an id."""

import threading
from hashlib import blake2b

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamcore import StreamGraph
from streamcore.errors import InputError
from streamcore.kernels.events.names import COPY, NOBODY, label_texts
from streamcore.text.vertices import canonical, spell
from streamcore.topology.labels import Labels
from streamcore.topology.texts import Texts

BOUNDS = [sign * 2**bits + step for sign in (1, -1) for bits in (62, 63, 64) for step in (-1, 0, 1)]
IDS = st.one_of(
    st.text(min_size=1),
    st.text("-0123456789", min_size=1, max_size=22),
    st.integers(),
    st.sampled_from(BOUNDS),
)


def release_label(vertex):
    vertex = canonical(vertex)
    if isinstance(vertex, int) and -(2**62) <= vertex < 2**63:
        return vertex
    return (
        -(2**63) + 1 + int.from_bytes(blake2b(spell(vertex).encode(), digest_size=8).digest()) % (2**62 - 1)
    )


@given(st.lists(IDS, max_size=12))
@example([*BOUNDS, "-", "-0", "0", "00", "a\0b", "\0", 10**5000])
@example(["x" * length for length in (*range(1, 20), 127, 128, 129, 256, 257, 9000)])
def test_labels_are_those_of_the_first_release_and_lead_back_to_the_ids(ids):
    wanted, spelled = list(map(release_label, ids)), list(map(spell, ids))
    for column in ids, spelled, pa.array(spelled, pa.string()):
        labels = Labels()
        found = labels.assign(column)
        assert (
            found.tolist() == labels.look_up(column).tolist() == list(map(labels.look_up_one, ids)) == wanted
        )
        assert labels.vertices(found).tolist() == list(map(canonical, ids))


def test_ids_whose_hashes_clash_stay_apart():
    labels, taken = Labels(), np.array([release_label("second")])
    labels.assign(["any"])
    label_texts(labels._table, Texts.of_list(["first"]).array, 0, taken, COPY)
    assert labels.look_up_one("second") == NOBODY
    found = labels.assign(["first", "second"])
    assert (found[1] - found[0], labels.vertices(found).tolist()) == (1, ["first", "second"])


@pytest.mark.parametrize("form", [list, pa.array])
@pytest.mark.parametrize(("bad", "message"), [("", "empty"), (None, "NoneType")])
def test_a_bad_id_is_named(form, bad, message):
    for translate in Labels().assign, Labels().look_up:
        with pytest.raises(InputError, match=message):
            translate(form(["a", bad]))


def test_half_a_surrogate_pair_is_named():
    with pytest.raises(InputError, match="not valid Unicode"):
        Labels().assign(["a", "\ud800"])


def test_answers_keep_their_names_after_the_graph_forgot_them():
    graph = StreamGraph(window=2, min_count=2)
    graph.insert("waits", "long", ts=1)
    first = graph.apply(["a", "a"], ["b", "b"], ts=0)
    for step in range(20):
        strangers = [f"{step}-{number}" for number in range(200)]
        graph.apply(strangers, strangers, ts=0)
    assert graph.insert("long", "waits", ts=2).cores == {
        "a": (1, 0),
        "b": (1, 0),
        "waits": (0, 1),
        "long": (0, 1),
    }
    assert graph._engine.labels.name_count < 500
    assert first.cores == {"a": (0, 1), "b": (0, 1)}


def test_a_reader_finds_its_ids_while_the_table_grows_and_is_cleared():
    labels, known, wrong, done = Labels(), ["a", "b"], [], threading.Event()
    wanted = labels.assign(known)

    def read():
        while not done.is_set():
            wrong.extend(set(labels.look_up(known).tolist()) ^ set(wanted.tolist()))

    reader = threading.Thread(target=read)
    reader.start()
    for step in range(10):
        labels.assign([f"{step}-{number}" for number in range(3000)])
        labels.keep_only(wanted)
    done.set()
    reader.join()
    assert (wrong, labels.name_count) == ([], 2)
