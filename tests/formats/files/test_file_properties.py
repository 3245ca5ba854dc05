"""Every format round-trips, and no bytes crash a reader."""

import contextlib
import csv
import io
import json

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.config.files import FILE_FORMATS
from streamcore.errors import InputError
from streamcore.formats.output import write_table
from tests.formats.files.test_files import COMPRESSORS, MTX, parquet, zipped
from tests.formats.readers import events, final_edges, pairs, write

numbers = st.integers(-(10**22), 10**22).map(str) | st.integers(0, 20).map(str)
any_text = st.text(st.characters(codec="utf-8"), min_size=1, max_size=6) | numbers
awkward = st.text(" \t\n\"',;=+-@#%\\é中07e.{}uv", min_size=1, max_size=5)
cells = (any_text | awkward).filter(
    lambda text: text == text.strip() and not {"\0", "\r", "\ufeff"} & set(text)
)
words = st.text("abuvNA017e.-é中", min_size=1, max_size=5) | numbers
block_sizes = st.sampled_from([1, 16, 1 << 20])


def edge_lists(ids):
    return st.lists(st.tuples(ids, ids), min_size=1, max_size=8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@given(
    edge_lists(cells),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from([bytes, zipped, COMPRESSORS["gzip"], COMPRESSORS["zstd"]]),
    block_sizes,
)
def test_csv_round_trips(folder, edges, delimiter, quoting, encoding, compress, block_size):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("source", "target"), *edges])
    path = write(folder, "e.csv", compress(text.getvalue().encode(encoding)))
    assert pairs(path, block_size=block_size, comments="") == edges


@given(
    edge_lists(words), st.sampled_from([" ", "\t", "  "]), st.sampled_from(["", " 0.5", " {}"]), block_sizes
)
def test_edge_lists_round_trip(folder, edges, gap, tail, block_size):
    path = write(folder, "e", "".join(f"{u}{gap}{v}{tail}\n" for u, v in edges))
    assert pairs(path, format="edgelist", header=False, block_size=block_size) == edges


@given(edge_lists(words), st.sampled_from(" ,\t;"))
def test_detection_reads_the_same_edges_or_asks(folder, edges, delimiter):
    if set(edges[0]) != {"u", "v"}:
        try:
            assert pairs(write(folder, "e", "".join(f"{u}{delimiter}{v}\n" for u, v in edges))) == edges
        except InputError as error:
            assert "--" in str(error)


@given(st.lists(st.tuples(numbers, numbers, st.sampled_from([1, -1]), st.integers(0, 2**32))), block_sizes)
def test_konect_round_trips(folder, rows, block_size):
    text = "% sym dynamic\n" + "".join(f"{u} {v} {op:+} {time}\n" for u, v, op, time in rows)
    assert events(write(folder, "e", text), block_size=block_size) == [(*row, None) for row in rows]


@given(edge_lists(any_text | awkward), st.sampled_from([None, 1]), st.booleans(), block_sizes)
def test_json_and_parquet_round_trip(folder, edges, indent, ascii_only, block_size):
    records = [{"u": u, "v": v} for u, v in edges]
    u, v = zip(*edges, strict=True)
    for content in (
        json.dumps(records, indent=indent, ensure_ascii=ascii_only),
        json.dumps({"nodes": [], "edges": edges}, indent=indent, ensure_ascii=ascii_only),
        "\n".join(json.dumps(record, ensure_ascii=ascii_only) for record in records),
        parquet(u=u, v=v),
    ):
        assert pairs(write(folder, "e", content), block_size=block_size) == edges


@given(st.sets(st.frozensets(st.integers(1, 9), min_size=2, max_size=2)), block_sizes)
def test_numbered_formats_round_trip(folder, edges, block_size):
    entries = "".join(f"{u} {v}\n" for u, v in edges)
    lists = [" ".join(str(min(edge - {n})) for edge in edges if n in edge) for n in range(1, 10)]
    for name, text in {
        "e.mtx": f"{MTX}9 9 {len(edges)}\n{entries}",
        "e.net": f"*Vertices 9\n*Edges\n{entries}",
        "e.graph": "\n".join([f"9 {len(edges)}", *lists]),
        "e.adjlist": "".join(f"{n} {neighbours}\n" for n, neighbours in enumerate(lists, 1)),
    }.items():
        found = final_edges(events(write(folder, name, text), block_size=block_size))
        assert found == {frozenset(map(str, edge)) for edge in edges}


@given(edge_lists(cells), st.sampled_from(["out.csv", "out.jsonl", "out.parquet"]))
def test_our_own_edge_output_reads_back(folder, edges, name):
    write_table(pa.table(dict(zip("uv", zip(*edges, strict=True), strict=True))), folder / name)
    assert pairs(folder / name) == edges


FRAGMENTS = [
    *(bytes([byte]) for byte in b' \t\n\n\n\r,;"#%{}[]:\\*-.\0\xff\xe9'),
    *b'0 1 2 3 99999999999999999999 1e999 nan a u v op ts "u" "v" "edges" delete 2026-03-01 12:00'.split(),
    *(b"1 2\n", b"u,v\n", b'{"u":1,"v":2}', b"*Edges\n", b"*Matrix\n", b"9" * 5000, "²٣".encode()),
]
STARTS = [
    b"",
    b"",
    b"",
    MTX.encode(),
    b"*Vertices 3\n",
    b"% bip dynamic\n",
    b"u,v,op,ts\n",
    b"[",
    b'{"',
    b"3 1\n",
]
MAGIC = [
    b"\xff\xfe",
    b"\x1f\x8b",
    b"PK\x03\x04",
    b"PAR1\x15",
    b"\x28\xb5\x2f\xfd",
    b"\xfd7zXZ\x00",
    b"BZh91AY&SY",
]
soup = st.lists(st.sampled_from(FRAGMENTS), max_size=30).map(b"".join)


def outcome(path, **options):
    try:
        return events(path, **options)
    except InputError:
        return None


@settings(max_examples=300)
@given(
    st.sampled_from(STARTS),
    soup,
    st.just("auto") | st.sampled_from(FILE_FORMATS),
    st.sampled_from([None, None, "2,1", "u,v,id=3", "ts=3"]),
)
@pytest.mark.slow
def test_no_text_crashes_a_reader_or_depends_on_the_block_size(folder, start, rest, format, columns):
    path = write(folder, "e", start + rest + b"\n" * 4100 + rest)
    options = {"format": format, "columns": columns}
    assert outcome(path, **options) == outcome(path, block_size=257, **options)


@settings(max_examples=200)
@given(st.sampled_from(STARTS + MAGIC), st.binary() | soup, st.sampled_from(FILE_FORMATS))
def test_no_bytes_crash_a_reader(folder, start, rest, format):
    with contextlib.suppress(InputError):
        assert all(
            op in (1, 0, -1) for _, _, op, *_ in events(write(folder, "e", start + rest), format=format)
        )


@given(st.sampled_from([zipped(b"1 2\n"), parquet(u=["a"], v=[1])]), st.integers(0), st.integers(0, 255))
def test_a_damaged_byte_in_a_binary_format_crashes_nothing(folder, content, place, byte):
    damaged = bytearray(content)
    damaged[place % len(damaged)] = byte
    assert len(outcome(write(folder, "e", bytes(damaged))) or ()) <= 1
