"""BLAKE2b (RFC 7693) with a digest of 8 bytes, because calling `hashlib` would run Python for each new id."""

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.events.texts import Bytes
from streamcore.kernels.runtime.jit import subroutine

SCRATCH_WORDS = 40
_MESSAGE, _CHAINED = 16, 32  # where these start in the scratch, after the sixteen working words
_BLOCK = 128  # bytes
_PARAMETERS = np.uint64(0x01010008)  # no key, no tree, 8 bytes
_INITIAL = np.frombuffer(
    bytes.fromhex(
        "6a09e667f3bcc908 bb67ae8584caa73b 3c6ef372fe94f82b a54ff53a5f1d36f1"
        "510e527fade682d1 9b05688c2b3e6c1f 1f83d9abfb41bd6b 5be0cd19137e2179"
    ),
    ">u8",
).astype(np.uint64)


def _digits(text: str) -> NDArray[np.uint8]:
    return np.array([[int(digit, 16) for digit in row] for row in text.split()], np.uint8)


# For each round, the order in which it takes the message's words; and the working words of a round's mixes.
_SCHEDULE = _digits(
    "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d "
    "2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"
)
_MIXES = _digits("048c 159d 26ae 37bf 05af 16bc 278d 349e")


@subroutine
def blake2b(data: Bytes, start: int, stop: int, scratch: NDArray[np.uint64]) -> np.uint64:
    """The digest of `data[start:stop]`, which is not empty, read as a big-endian number."""
    for word in range(8):
        scratch[_CHAINED + word] = _INITIAL[word]
    scratch[_CHAINED] ^= _PARAMETERS
    for block in range(start, stop, _BLOCK):
        size = min(stop - block, _BLOCK)
        for word in range(8):
            scratch[word], scratch[8 + word] = scratch[_CHAINED + word], _INITIAL[word]
            scratch[_MESSAGE + word] = scratch[_MESSAGE + 8 + word] = 0
        for offset in range(size):
            scratch[_MESSAGE + (offset >> 3)] |= np.uint64(data[block + offset]) << np.uint64(
                8 * (offset & 7)
            )
        scratch[12] ^= np.uint64(block + size - start)
        if block + size == stop:
            scratch[14] = ~scratch[14]
        _compress(scratch)
    digest = np.uint64(0)
    for shift in range(0, 64, 8):
        digest = digest << np.uint64(8) | (scratch[_CHAINED] >> np.uint64(shift)) & np.uint64(0xFF)
    return digest


@subroutine
def _compress(scratch: NDArray[np.uint64]) -> None:
    for turn in range(12):
        for mix in range(8):
            i, j, k, m = _MIXES[mix, 0], _MIXES[mix, 1], _MIXES[mix, 2], _MIXES[mix, 3]
            a, b, c, d = scratch[i], scratch[j], scratch[k], scratch[m]
            for half in range(2):
                a += b + scratch[_MESSAGE + _SCHEDULE[turn % 10, 2 * mix + half]]
                d = _rotated(d ^ a, 16 if half else 32)
                c += d
                b = _rotated(b ^ c, 63 if half else 24)
            scratch[i], scratch[j], scratch[k], scratch[m] = a, b, c, d
    for word in range(8):
        scratch[_CHAINED + word] ^= scratch[word] ^ scratch[8 + word]


@subroutine
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return word >> np.uint64(bits) | word << np.uint64(64 - bits)
