import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcore.errors import InputError
from streamcore.formats import record
from streamcore.formats.record import Damaged
from streamcore.text.vertices import canonical


def encoded(about, columns):
    return b"".join(record.encode(about, columns))


@given(st.lists(st.none() | st.text() | st.integers() | st.integers(2**63 - 2, 2**65)), st.text())
def test_ids_come_back_as_they_were(ids, note):
    assert record.decode(encoded({"note": note}, {"ids": ids}), "here") == ({"note": note}, {"ids": ids})


@pytest.mark.parametrize("digits", [30, 400, 4299, 4300, 4301, 5000])
def test_integers_of_any_size_survive(digits):
    ids = [10**digits - 1, 1 - 10**digits, "007", None]
    assert list(map(canonical, record.decode(encoded({}, {"ids": ids}), "here")[1]["ids"])) == ids


def test_long_lists_and_arrays_of_any_shape_and_byte_order():
    columns = {
        "flags": np.array([1, -1, 0], np.int8),
        "ids": [f"v{number}" for number in range(40_000)],
        "pairs": np.arange(12, dtype=">i4").reshape(3, 4)[:, ::2],
        "none": np.empty((0, 2), np.int64),
        "times": np.array([np.nan, -np.inf, 0.1]),
    }
    found = record.decode(encoded({}, columns), "here")[1]
    for name, column in columns.items():
        np.testing.assert_array_equal(found[name], column)


def test_every_flipped_bit_and_every_truncation_is_noticed():
    data = encoded({"version": 3}, {"u": np.arange(5), "id": ["a", None]})
    spoiled = [data[:length] for length in range(len(data))] + [data + b"\0", bytes(len(data))]
    for at in range(len(data)):
        spoiled += [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
    for bad in spoiled:
        with pytest.raises(Damaged, match="the file is damaged"):
            record.decode(bad, "the file")


def test_text_that_is_not_unicode_is_refused_in_an_id_and_kept_in_a_position():
    with pytest.raises(InputError, match="not valid Unicode"):
        encoded({}, {"u": ["\ud800"]})
    assert record.decode(encoded({"path": "caf\udce9"}, {}), "here")[0] == {"path": "caf\udce9"}
