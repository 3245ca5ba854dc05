"""The `file` section: which edge file to read, and what overrides detection."""

import codecs
import io
from typing import Any, Literal, get_args

import msgspec

from streamcore.errors import InputError

FileFormat = Literal[
    "auto", "edgelist", "snap", "konect", "adjlist", "mtx", "metis", "pajek",
    "csv", "tsv", "json", "jsonl", "parquet", "debezium", "neo4j",
    "arrow", "excel", "graphml", "gexf", "gml", "dot", "sif", "dl", "tgf", "matrix", "transposed", "multiline",
    "julia", "lgl",
]  # fmt: skip
FILE_FORMATS: tuple[str, ...] = get_args(FileFormat)
ROLES = ("u", "v", "op", "ts", "id")


def parse_columns(text: str | None) -> dict[str, str]:
    """`U,V[,op=C][,ts=C][,id=C]` as {role: column}. An empty column turns its role off."""
    columns: dict[str, str] = {}
    for place, part in enumerate(text.split(",") if text is not None else ()):
        role, named, column = (piece.strip() for piece in part.partition("="))
        if not named or role not in ROLES:
            role, column = ("uv"[place] if place < 2 else ""), part.strip()
        if not role or role in columns or (role in "uv" and not column):
            raise InputError(
                f"file.columns (--columns) is {text!r}: write U,V with names or numbers from 1, "
                "then any of op=COLUMN, ts=COLUMN and id=COLUMN"
            )
        columns[role] = column
    if ("u" in columns) != ("v" in columns):
        raise InputError(f"file.columns (--columns) is {text!r}: name both ends of an edge, as in from,to")
    return columns


class FileConfig(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The file to read, and the options that override what is detected in it."""

    path: str | None = None
    """`-` is standard input."""
    format: FileFormat = "auto"
    columns: str | None = None
    delimiter: str | None = None
    """One character, `tab` or `space`."""
    header: bool | None = None
    skip_rows: int = 0
    comments: str | None = None
    """The characters that start a comment line. If they end in a space, one must follow them there too."""
    encoding: str | None = None
    sheet: str | None = None
    """Of a workbook, by name or by number from 1."""
    follow: bool = False
    reread: bool = False
    """Start from the top if the file is no longer the one that the stored state has read."""

    def __post_init__(self) -> None:
        parse_columns(self.columns)
        if self.format not in FILE_FORMATS:
            raise InputError(f"file.format (--format) is {self.format!r}: use {', '.join(FILE_FORMATS)}")
        if self.skip_rows < 0:
            raise InputError(f"file.skip_rows (--skip-rows) is {self.skip_rows}: it cannot be negative")
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(
                f"file.delimiter (--delimiter) is {self.delimiter!r}: give one character, tab or space"
            )
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(
                    f"file.encoding (--encoding) is {self.encoding!r}: use a name such as utf-8 or cp1252"
                ) from None

    def comment_marks(self, default: str = "#%") -> str:
        """`comments` if it is set, and else the format's own."""
        return default if self.comments is None else self.comments

    def fields(self) -> dict[str, Any]:
        """`columns` as settings of the `messages` section, where None turns a role off."""
        return {role: column or None for role, column in parse_columns(self.columns).items()}

    @property
    def separator(self) -> str | None:
        """`delimiter` as its character."""
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter or "", self.delimiter)
