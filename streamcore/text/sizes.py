"""Numbers of bytes as users write them."""

import re

from streamcore.errors import InputError

_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}
_SIZE = re.compile(r"([0-9]{1,20}(?:\.[0-9]+)?)\s*(?:([KMGT])I?)?B?", re.ASCII | re.IGNORECASE)


def parse_size(text: str, place: str = "") -> int:
    """Bytes in a size such as 256KB, 1.5G or 2GiB. Units are powers of 1024."""
    match = _SIZE.fullmatch(text.strip())
    if not (match and (size := int(float(match[1]) * _UNITS[(match[2] or "").upper()]))):
        raise InputError(f"{place}{text!r} is not a size; write it like 64KB, 32MB or 1GB")
    return size


def spell_size(size: int) -> str:
    """Rounded up, so that a minimum can be typed back in."""
    for unit in "TGMK":
        if size >= 10 * _UNITS[unit] or (size and size % _UNITS[unit] == 0):
            return f"{-(-size // _UNITS[unit])}{unit}B"
    return f"{size}B"
