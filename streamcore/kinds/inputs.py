"""What a kind reads from its rows besides the two ends."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from streamcore.kernels.runtime.jit import Floats, Int64s


class Weights(NamedTuple):
    """What a weight means."""

    rule: str
    is_valid: Callable[[Any], Any]
    combine: Callable[[Floats, Int64s], Floats]
    """Takes the weights of rows that are sorted by edge, and where each edge's begin. Gives one for each edge."""
    required: bool = True
    """Otherwise a row without one has 1."""


class Input(NamedTuple):
    """A sort of edge."""

    name: str
    ends: Literal["undirected", "directed", "two-sided"] = "undirected"
    weights: Weights | None = None
    tag: Literal["layer", "time"] | None = None
    """Rows of one edge that differ in this stay apart."""

    def reads(self, what: str) -> bool:
        """Whether the weight, the layer or the time is read."""
        return self.weights is not None if what == "weight" else self.tag == what


def _add(weights: Floats, starts: Int64s) -> Floats:
    with np.errstate(over="ignore"):
        return np.add.reduceat(weights, starts)


def _add_signed(weights: Floats, starts: Int64s) -> Floats:
    """0.1 + 0.2 - 0.3 has no sign: what rounding leaves of a sum is 0."""
    sums, sizes = _add(weights, starts), _add(np.abs(weights), starts)
    return np.where(np.abs(sums) < np.finfo(float).eps * sizes, 0, sums)


def _either(chances: Floats, starts: Int64s) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.expm1(np.add.reduceat(np.log1p(-chances), starts))


PLAIN = Input("plain")
WEIGHTED = Input(
    "weighted",
    weights=Weights("it must be finite and above 0", lambda w: (w > 0) & (w < np.inf), _add, required=False),
)
UNCERTAIN = Input(
    "uncertain",
    weights=Weights("a probability is above 0 and at most 1", lambda p: (p > 0) & (p <= 1), _either),
)
DIRECTED = Input("directed", "directed")
SIGNED = Input("signed", "directed", Weights("it must be finite", np.isfinite, _add_signed))
TWO_SIDED = Input("two-sided", "two-sided")
LAYERED = Input("layered", tag="layer")
TIMED = Input("timed", tag="time")
