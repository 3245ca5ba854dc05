"""How `--memory` is shared out."""

from dataclasses import dataclass
from math import isqrt

from streamcore.errors import InputError
from streamcore.text.sizes import spell_size

LEAST_BUFFERS = 64 * 2**10
_VERTEX_BYTES = {"core": 16, "truss": 12}
_LARGEST_BLOCK = 2**20  # a larger one leaves the processor's cache and reads no faster


def read_size(memory: int) -> int:
    """Bytes of input to parse at once. Parsed text takes many times its size."""
    return min(max(memory // 64, 2**12), _LARGEST_BLOCK)


@dataclass(frozen=True)
class Budget:
    """What is left of `--memory` beside the arrays that hold a few bytes for every vertex."""

    block: int
    """Bytes of a scratch file that a pass looks at in one step."""
    work: int
    """Bytes for one sort, or for one piece of the graph."""

    @classmethod
    def of(cls, spare: int) -> "Budget":
        """Share out `spare` bytes."""
        block = min(spare // 32, _LARGEST_BLOCK)
        return cls(block, spare - 12 * block)  # a block, what is computed from it, and small objects

    @classmethod
    def for_graph(cls, memory: int, kind: str, vertices: int, events: int) -> "Budget":
        """Share out what the graph's vertices leave of `memory`, or raise with the minimum."""
        # Bins per degree or per level, and the out-edges of one vertex, number at most sqrt(2m).
        fixed = _VERTEX_BYTES[kind] * vertices + 64 * isqrt(2 * events)
        # The neighbours of one vertex are read together to estimate its core number, when no sort runs.
        longest_list = 4 * vertices if kind == "core" else 0
        minimum = fixed + max(LEAST_BUFFERS, longest_list + LEAST_BUFFERS // 2)
        if memory < minimum:
            raise InputError(
                f"--memory {spell_size(memory)} is too small for the {kind} numbers of {vertices:,} "
                f"vertices: the minimum is {spell_size(minimum)}, and more is faster"
            )
        return cls.of(memory - fixed)
