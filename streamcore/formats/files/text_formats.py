"""Which format a text file is in, and its events from that format's reader. Doubts become questions here."""

import re
from collections.abc import Callable

from streamcore.formats.files.base import lines
from streamcore.formats.files.base.advice import Adviser, Unclear
from streamcore.formats.files.base.lines import Blocks, Sample
from streamcore.formats.files.base.reading import Chunks, Reading
from streamcore.formats.files.graphs import adjacency, lists, matrices
from streamcore.formats.files.graphs.dot import read_dot
from streamcore.formats.files.graphs.gml import read_gml
from streamcore.formats.files.graphs.pajek import read_pajek
from streamcore.formats.files.graphs.ucinet import read_dl
from streamcore.formats.files.graphs.xml_graphs import read_xml
from streamcore.formats.files.tables import odd_ids
from streamcore.formats.files.tables.layout import detect_layout
from streamcore.formats.files.tables.shapes import AS_EDGES, watch_counts
from streamcore.formats.files.tables.text import read_table

_READERS: dict[str, Callable[[Sample, Blocks, Reading], Chunks]] = {
    "adjlist": lists.read_adjacency_list,
    "dictionaries": lists.read_with_dictionaries,
    "dl": read_dl,
    "dot": read_dot,
    "gexf": read_xml,
    "gml": read_gml,
    "graphml": read_xml,
    "julia": adjacency.read_julia,
    "lgl": lists.read_lgl,
    "matrix": matrices.read_matrix,
    "metis": adjacency.read_metis,
    "mtx": adjacency.read_matrix_market,
    "multiline": lists.read_multiline,
    "pajek": read_pajek,
    "sif": lists.read_sif,
    "tgf": lists.read_tgf,
    "transposed": lists.read_transposed,
}
HELD_WHOLE = ("dl", "dot", "gexf", "gml", "graphml", "matrix", "tgf", "transposed")
"""The formats whose edges are known only at the end of the file."""

_REMARKS = rb"(?:\s++|#.*+|//.*+|/\*(?s:.*?)\*/)*+"
_BY_CONTENT = {
    "mtx": rb"(?i)\s*%+MatrixMarket",
    "pajek": rb"(?i)(\s*+%.*+)*+\s*\*(vertices|network|description)\b",
    "json": rb'(\s*+#.*+)*+\s*(\{\s*(["}]|$)|\[\s*([\[\]{"]|$|-?[0-9]+\s*,))',
    "graphml": rb"(?i)\s*<(\?xml|!doctype|!--|html|(\w+:)?(graphml|gexf)\b)",
    "gml": _REMARKS + rb'(\w++[ \t]++("[^"]*+"|[0-9.]++)' + _REMARKS + rb"){0,5}graph\s*\[(?![^\s\]]*\])",
    "dot": _REMARKS + rb'(?i:(strict\s+)?(di)?graph)(\s++[^\s{",;]++|\s*+"[^"]*+")?\s*\{(?![\'}]\S|\}\s*\S)',
    "dl": rb"(?i)\s*dl[\s,]+(n[rcm]?\s*=|n[rcm]?\s+[0-9]+\s[^:]*:|format\s*=)",
    "julia": rb"[0-9]+,[0-9]+,[du],[^\n]*,simple(weighted)?graph",
}
_NAMED = ("mtx", "metis", "adjlist", "json", "jsonl", "sif", "lgl", "tgf", "gml", "dot", "graphml", "gexf")
_BY_SUFFIX = {f".{name}": name for name in _NAMED}
_BY_SUFFIX |= {".graph": "metis", ".ndjson": "jsonl", ".gv": "dot"}
_DIMACS = re.compile(r"p\s+(edges?|col|sp|max|min|tw|td)\s+[0-9]+\s+[0-9]+")


def marked_format(head: bytes, suffix: str, reading: Reading) -> str:
    """The format that the first bytes or the name show, or "auto" if only the rows can tell."""
    marked = next((name for name, pattern in _BY_CONTENT.items() if re.match(pattern, head)), None)
    format = marked or _BY_SUFFIX.get(suffix, "auto")
    # Naming the columns has always made a table of a file that merely looks like one of these.
    tabular = format in ("sif", "lgl", "tgf", "julia") or (format in HELD_WHOLE and not marked)
    return "auto" if reading.options.columns and tabular else format


def read_text(format: str, blocks: Blocks, suffix: str, reading: Reading) -> Chunks:
    """The events of any text format but JSON."""
    sample, blocks = yield from lines.sample(blocks, reading.options.comment_marks())

    def read_sample(other: Reading) -> Chunks:
        numbered = dict(sample.lines)
        text = "".join(numbered.get(number + 1, "") + "\n" for number in range(max(numbered, default=0)))
        source = lines.blocks(iter([text.encode()]), other, False)
        again, first = yield from lines.sample(source, other.options.comment_marks())
        chosen = format if other.options.format == reading.options.format else other.options.format
        yield from _read(chosen, Sample(again.lines, again.whole and sample.whole), first, suffix, other)

    adviser = Adviser(read_sample, sample.whole, reading)
    try:
        for chunk in _read(format, sample, blocks, suffix, reading):
            yield adviser.with_remedies(chunk) if chunk and chunk.bad else chunk
    except Unclear as doubt:
        tagged = any("#" in choice.get("comments", "") for choice in doubt.choices)
        rows = [text for _, text in sample.content("# " if tagged else reading.options.comment_marks())]
        raise adviser.question(doubt, rows) from None


def _read(format: str, sample: Sample, blocks: Blocks, suffix: str, reading: Reading) -> Chunks:
    if format not in _READERS or format in ("adjlist", "multiline"):
        if odd_ids.has_tuples([text for _, text in sample.content(reading.options.comment_marks())[:20]]):
            sample = Sample([(n, odd_ids.quoted_tuples(text)) for n, text in sample.lines], sample.whole)
            blocks = odd_ids.with_tuples_quoted(blocks)
        format = _format_of_rows(format, sample, reading)
    if format in _READERS:
        return _READERS[format](sample, blocks, reading)
    layout = detect_layout(sample, suffix, reading)
    chunks = read_table(blocks, layout, reading)
    return chunks if layout.first_rows is None else watch_counts(chunks, *layout.first_rows)


def _format_of_rows(format: str, sample: Sample, reading: Reading) -> str:
    """The formats that have no mark of their own, but whose rows leave no doubt."""
    options, content = reading.options, sample.content(reading.options.comment_marks())
    texts = [text for _, text in content]
    if options.columns or reading.messages.mapped or format == "multiline":
        return format
    if format in ("auto", "adjlist") and lists.is_multiline(texts[:1000]):
        return "multiline"
    if format != "adjlist" and reading.attributes.asked and lists.has_dictionaries(texts[:1000]):
        return "dictionaries"
    if format == "auto" and lists.is_tgf(sample):
        return "tgf"
    if format == "auto" and lists.may_be_lgl(sample):
        cause = "the comments look like vertices, each above its neighbours"
        raise Unclear(cause, [{"format": "lgl"}, AS_EDGES])
    if texts and texts[0].startswith("nodedef>"):
        tops = [number for number, text in content if text.startswith("edgedef>node1")]
        cause = "this is GDF, whose edges begin under the line edgedef>"
        skips = [{"skip_rows": top, **AS_EDGES} for top in tops[:1]]
        raise Unclear(cause, skips, blanks="--skip-rows N --columns 1,2")
    if format in ("auto", "csv", "tsv") and options.header is not False:
        if matrices.labelled_delimiter(sample.content(options.comments or "# "), reading):
            return "matrix"
        if _DIMACS.fullmatch(next((text.strip() for text in texts if text[0] != "c"), "")):
            marks = "cpn" if any(text[0] == "n" for text in texts) else "cp"
            choices = [{"comments": marks, "columns": ends} for ends in ("2,3", "1,2")]
            raise Unclear("this is DIMACS", choices[not texts[-1][0].isalpha() :][:1])
    return format
