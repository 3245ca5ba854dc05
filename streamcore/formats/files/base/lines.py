"""Bytes in any encoding as blocks of whole, numbered UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from streamcore.config.files import FileConfig
from streamcore.errors import InputError
from streamcore.formats.files.base.reading import BadRow, Reading, bad_line
from streamcore.formats.files.base.streams import Pieces
from streamcore.text.encoding import marked_encoding, western

MAX_LINE = 64 << 20
_SAMPLE_LINES = 1000
_MAX_PREAMBLE = 8 << 20
_BLANK = ' \t,;|"\x1a\xa0'
_VERTEX_LINE = re.compile(r'[^\s,;|]++\s*$|[0-9]++[ \t,;]++"?[^\W0-9]|[vVnN][ \t,;]++[0-9]')
_NOT_TEXT = "this is not text in the file's encoding; --encoding names another, such as cp1252 or cp1251"

# A zero byte is in no text, so it can mark the lines that did not decode.
codecs.register_error("streamcore.zero", lambda error: ("\0", error.end))


@dataclass(frozen=True, slots=True)
class Block:
    """A run of whole lines, with their numbers."""

    text: bytes
    """Valid UTF-8 in which every line ends in a line feed. A bad line is left empty."""
    first_line: int
    line_count: int
    bad: list[BadRow]

    def lines(self) -> list[str]:
        """The lines without their ends."""
        return self.text.decode().split("\n")[:-1]

    def from_line(self, line: int) -> "Block":
        """The block without the lines before this one."""
        skipped = min(max(line - self.first_line, 0), self.line_count)
        text = self.text.split(b"\n", skipped)[-1] if skipped else self.text
        return Block(text, self.first_line + skipped, self.line_count - skipped, self.bad)


Blocks = Iterator[Block | None]
Line = tuple[int, str]


def as_utf8(head: bytes, pieces: Pieces, reading: Reading) -> tuple[Pieces, bool]:
    """The stream in UTF-8 with plain line ends, and whether its encoding is known for certain."""
    encoding = reading.options.encoding
    if encoding is None or head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = marked_encoding(head) or _declared_encoding(head)
    if encoding is not None:
        name = "UTF-8 with a byte-order mark" if encoding == "utf-8-sig" else encoding
        reading.report.detected.append(name)
        pieces = _transcoded(pieces, encoding, reading)
    return _with_line_feeds(pieces), encoding is not None


def _declared_encoding(head: bytes) -> str | None:
    """The code page that XML names. Text that could be read this far is not UTF-16, whatever it says."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w-]+)""", head[:200], re.IGNORECASE)
    try:
        return FileConfig(encoding=declared[1].decode()).encoding if declared else None
    except InputError:
        return None


def _transcoded(pieces: Pieces, encoding: str, reading: Reading) -> Pieces:
    decoder = codecs.getincrementaldecoder(encoding)("streamcore.zero")
    try:
        for piece in pieces:
            yield None if piece is None else decoder.decode(piece).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise reading.error(f"cannot be read as {encoding}: {error}") from None


def _with_line_feeds(pieces: Pieces) -> Pieces:
    after_return = False
    for piece in pieces:
        if piece:
            piece, after_return = piece[after_return and piece[0] == 10 :], piece[-1] == 13
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece


def blocks(pieces: Pieces, reading: Reading, guess_code_page: bool) -> Blocks:
    """An unfinished last line waits for its end while the input is live."""
    line = 1
    for text in _whole_lines(pieces):
        if text is None:
            yield None
            continue
        if text:
            block = _checked(text, line, reading, guess_code_page)
        else:
            block = Block(b"\n", line, 1, [bad_line(line, f"the line is longer than {MAX_LINE >> 20} MB")])
        reading.report.keep("line", line, (text[:-1] for text in io.BytesIO(block.text)))
        line += block.line_count
        if (skip := reading.options.skip_rows) >= block.first_line:
            rest = block.from_line(skip + 1)
            reading.report.ignored["skipped"] += block.line_count - rest.line_count
            block = replace(rest, bad=[row for row in rest.bad if row.position > skip])
        yield block


def _whole_lines(pieces: Pieces) -> Pieces:
    """Runs of whole lines, and empty bytes in place of a line that is too long."""
    begun: list[bytes] = []
    size = 0
    for piece in pieces:
        if piece is None:
            yield None
            continue
        end = piece.rfind(b"\n") + 1
        if end:
            if size > MAX_LINE:
                yield b""
                begun, piece = [], piece[piece.index(b"\n") + 1 :]
                end = piece.rfind(b"\n") + 1
            if end:
                yield b"".join([*begun, memoryview(piece)[:end]])
            begun, size = [], 0
        size += len(piece) - end
        begun = [] if size > MAX_LINE else begun
        begun.append(piece[end:])
    if size:
        yield b"" if size > MAX_LINE else b"".join(begun) + b"\n"


def _checked(text: bytes, first_line: int, reading: Reading, guess_code_page: bool) -> Block:
    bad = []
    if not text.isascii():
        # Files that were joined carry a byte-order mark each.
        text = text.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if b"\0" in text or not is_utf8(text):
        lines = text.split(b"\n")
        for index, line in enumerate(lines):
            if b"\0" not in line and is_utf8(line):
                continue
            if line.startswith((b"# ", b"% ", b"%%")) and reading.options.comments is None:
                lines[index] = line.decode(errors="replace").replace("\0", "").encode()
                continue
            guess = in_code_page(line, reading) if guess_code_page else None
            lines[index] = guess or b""
            if guess is None:
                bad.append(bad_line(first_line + index, _NOT_TEXT))
        text = b"\n".join(lines)
    return Block(text, first_line, text.count(b"\n"), bad)


def in_code_page(line: bytes, reading: Reading) -> bytes | None:
    """What is not UTF-8 turned into it, if Windows-1252 is a fair guess."""
    if b"\0" in line or (text := western(line)) is None:
        return None
    reading.report.note("not UTF-8, so read as Windows-1252; --encoding names another code page")
    return text.encode()


def is_utf8(text: bytes) -> bool:
    """Whether the bytes decode."""
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False


def texts(source: Blocks, reading: Reading) -> Pieces:
    """The blocks' text, for a document that one bad line spoils."""
    for block in source:
        if block and block.bad:
            raise reading.error(block.bad[0].reason, block.bad[0].position)
        yield None if block is None else block.text


def whole_text(source: Blocks, reading: Reading) -> Generator[None, None, str]:
    """The same in one piece."""
    parts = [b"\n" * min(reading.options.skip_rows, 1 << 20)]
    for text in texts(source, reading):
        if text is None:
            yield None
        else:
            parts.append(text)
    return b"".join(parts).decode()


def is_comment(line: str, marks: str) -> bool:
    """Whether a line begins with one of the `marks`. If they end in a space, `#tag` is no comment."""
    if (line := line.lstrip())[:1] not in marks or not line:
        return False
    return not marks.endswith(" ") or line[1:2] in ("", " ", "\t", line[0])


class Sample(NamedTuple):
    """The first numbered lines, the same whatever the size of the blocks."""

    lines: list[Line]
    whole: bool
    """Whether the file has no others."""

    def content(self, comments: str) -> list[Line]:
        """The lines that are neither blank nor comments."""
        return [line for line in self.lines if line[1].strip(_BLANK) and not is_comment(line[1], comments)]


def sample(source: Blocks, comments: str) -> Generator[None, None, tuple[Sample, Blocks]]:
    """The first rows, and the stream from its start. A list of vertices at the top is seen to its end."""
    held: list[Block] = []
    lines: list[Line] = []
    content = size = listed = usual_end = 0
    for block in source:
        if block is None:
            if content:
                return Sample(lines, False), chain(held, source)
            yield None
            continue
        held.append(block)
        for number, raw in enumerate(io.BytesIO(block.text), block.first_line):
            line = raw[:-1].decode()
            lines.append((number, line))
            size += len(line) + 1
            if line.strip() and not is_comment(line, comments):
                content += 1
                listed += content - listed <= 3 and _VERTEX_LINE.match(line) is not None
                usual_end = len(lines) if content <= _SAMPLE_LINES else usual_end
            if content - listed == _SAMPLE_LINES or size > _MAX_PREAMBLE or len(lines) > 100 * _SAMPLE_LINES:
                endless = content > _SAMPLE_LINES and content - listed <= 3
                return Sample(lines[:usual_end] if endless else lines, False), chain(held, source)
    return Sample(lines, True), iter(held)
