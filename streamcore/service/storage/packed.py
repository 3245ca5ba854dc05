"""Records that are kept for long, and so are compressed."""

from collections.abc import Container, Mapping
from typing import Any

import zstandard

from streamcore.formats import record


def pack(about: Any, columns: Mapping[str, Any]) -> bytes:
    """One record as one Zstandard frame."""
    return zstandard.compress(b"".join(record.encode(about, columns)), level=1)


def unpack(data: bytes, place: str, known: Container[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What `pack` was given, or `Damaged`. A column that is not `known` is refused."""
    try:
        # As a stream, because the size that a damaged frame announces must not be allocated.
        whole = zstandard.ZstdDecompressor().decompressobj().decompress(data)
    except zstandard.ZstdError as error:
        raise record.Damaged(f"{place} is damaged: {error}") from error
    about, columns = record.decode(whole, place)
    record.require_known(columns, known, place)
    return about, columns
