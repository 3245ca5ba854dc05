"""Any bytes give every parser a graph or an InputError, within a cap on processor time and on memory."""

import contextlib
import io
import random
import resource
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from streamcore.config.files import FileConfig
from streamcore.errors import InputError
from streamcore.formats.files.base.reading import Attributes
from streamcore.formats.files.detection import read_edges
from tests.formats.files.generated import LAYOUTS, graph_of

SEEDS = {
    "graphml": '<graphml><key id="w" for="edge" attr.name="weight"><default>1</default></key><graph><node id="n0">'
    '<data key="name">a</data></node><edge source="n0" target="b"><data key="w">2</data></edge></graph></graphml>',
    "gexf": '<gexf><graph><attributes class="edge"><attribute id="0" title="t"/></attributes><edge source="a" '
    'target="b"><attvalues><attvalue for="0" value="1"/></attvalues>'
    '<spells><spell start="1"/></spells></edge></graph></gexf>',
    "gml": 'graph [\n directed 1\n node [ id 1 label "a&#38;" ]\n edge [ source 1 target 2 weight 0.5 ]\n]\n',
    "dot": 'strict graph g { edge [weight=2]; a:n -- {b "c" + "d"} -- <<i>e</i>> [x=y] /* c */ subgraph s { f } }\n',
    "dl": "dl n=2 nm=1 format=fullmatrix diagonal=present\nlabels:\na,b\ndata:\n0 1\n1 0\n",
    "sif": "a pp b c\nb pd c\nd\n",
    "lgl": "# a\nb 2\nc\n# b\nc 1\n",
    "tgf": "1 ann\n2 bob\n#\n1 2 likes\n",
    "matrix": ",a,b,c\na,0,1,0\nb,1,0,2.5\nc,0,2.5,0\n",
    "transposed": "0,1,2,3,4\n1,2,3,4,0\n",
    "multiline": "1 2\n2 {'weight': 3}\n3 {}\n2 0\n",
    "julia": "3,2,u,g,2,Int64,simpleweightedgraph\n1,2,1\n2,3,1\n",
    "adjlist": "a b c\nb c\n(0, 1) (1, 1)\n",
    "pajek": '*Network x\n*Vertices 3 1\n1 "a"\n*Arcs :1 "r"\n1 2 3\n*Edgeslist\n1 2 3\n*Matrix\n0 1\n',
    "metis": "3 2 1\n2 5\n1 5 3 1\n2 1\n",
    "mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 2 1\n",
    "konect": "% bip positive\n1 2 3 4\n2 3 1 5\n",
    "csv": 'source,target,weight\n"a",b,1\nb,c,2\n',
    "edgelist": "a b {'weight': 1}\nb c {'weight': 2}\n",
    "json": '{"links": [{"source": 1, "target": 2, "weight": 3}, [1, 2, 3]]}',
}  # fmt: skip
SCRAPS = [
    *(bytes([byte]) for byte in b' \t\n\n,;:|"\'#%{}[]()<>&=\\/*-.!\0\xff'),
    *b"0 1 -1 999999999 1e999 nan <!-- ]]> &#0; -- /* subgraph embedded nr=9 nc=0 format=el2 data: 2.0".split(),
    *("\xa0".encode(), "²".encode(), b"9" * 5000, b"[" * 3000, b"{" * 3000, b"(" * 3000, b"<a>" * 3000, b" " * 3000),
]  # fmt: skip
WANTED = [
    Attributes(),
    Attributes(own_weight=True, two_sided=True),
    Attributes(3, None, "weight"),
    Attributes(layer=3),
]


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randint(0, len(data))
        piece = data[(at := rng.randint(0, len(data))) : at + rng.randint(1, 30)]
        new = rng.choice((b"", rng.choice(SCRAPS), rng.choice(SCRAPS), piece, rng.randbytes(2)))
        data[start : start + rng.choice((0, 0, 1, 3, 20, 9999))] = new
    return bytes(data)


def fuzz(rounds, seed=0):
    """Returns how many of the damaged files were graphs."""
    rng, graphs = random.Random(seed), 0
    seeds = [(format, text.encode()) for format, text in SEEDS.items()]
    tables = [
        text_of(*graph_of(rng, styles[0], 8), rng.choice(" ,")).encode()
        for styles, text_of in LAYOUTS.values()
    ]
    sink, table = io.BytesIO(), pa.table({"u": [1.0, 2.0], "v": ["a", "b"], "weight": [1, 2]})
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    for _ in range(rounds):
        for format, content in [
            *seeds,
            ("arrow", sink.getvalue()),
            *(("auto", t) for t in rng.sample(tables, 5)),
        ]:
            content, options = damaged(content, rng), FileConfig(format=rng.choice((format, format, "auto")))
            try:
                with contextlib.suppress(InputError):
                    graphs += bool(
                        list(read_edges(io.BytesIO(content), options, attributes=rng.choice(WANTED)))
                    )
            except BaseException as error:
                error.add_note(f"{options.format}: {content[:500]!r}")
                raise
    return graphs


def cap():
    """From here on, this process dies after 60 s of processor time, and has a gigabyte more to allocate."""
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    with contextlib.suppress(FileNotFoundError):  # Linux alone tells, and enforces, the size of a process
        size = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (size + 2**30,) * 2)


@pytest.mark.slow
def test_no_bytes_crash_a_parser_or_make_it_run_away():
    script = "from tests.formats.files.test_fuzz import *; fuzz(1, 1); cap(); print(fuzz(100))"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[3]
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert int(done.stdout) > 100  # or the damage is too heavy to get past the first check
