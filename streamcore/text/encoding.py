"""Which encoding text is in. It uses the standard library alone, so the configuration shares it."""

import codecs
import re

from streamcore.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HIGH_RUN = re.compile(rb"[\x80-\xff]{3}")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2].count(0), head[1:512:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head[:512]) // 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def without_byte_order_mark(text: bytes) -> bytes:
    """Text that starts with a mark as plain UTF-8, and anything else unchanged."""
    if not text.startswith(tuple(_MARKS)):
        return text
    try:
        return text.decode(marked_encoding(text) or "utf-8").encode()
    except UnicodeError:
        raise InputError("the text is not in the encoding that its byte-order mark names") from None


def western(line: bytes) -> str | None:
    """A line that is not UTF-8, read as Windows-1252; None if it looks like another code page.

    Western words have an accent here and there. Cyrillic, Greek and Chinese are runs of high bytes, as is
    much damaged UTF-8.
    """
    if _HIGH_RUN.search(line) or not line.decode(errors="ignore").isascii():
        return None
    try:
        return line.decode("cp1252")
    except UnicodeDecodeError:
        return None


def decode_text(data: bytes, name: str) -> str:
    """A whole small file as text: UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and (text := western(data)) is not None:
            return text
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: the encoding is unknown; save the file as UTF-8") from None
