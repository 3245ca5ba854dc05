"""A column of text in the packed form that kernels read: see kernels/events/texts.py."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.events.texts import END, NULL, Bytes
from streamcore.kernels.runtime.jit import Int64s

_END, _NULL = bytes([END]), bytes([NULL])
_NUL_TO_END, _END_TO_NUL = bytes.maketrans(b"\0", _END), bytes.maketrans(_END, b"\0")


class Texts:
    """Texts that become Python strings only in `tolist`. It never changes."""

    def __init__(self, data: bytes, count: int) -> None:
        self.data, self._count = data, count

    @classmethod
    def of_list(cls, texts: list[Any], errors: str = "strict") -> "Texts":
        """From strings and None. `errors` is as for `str.encode`."""
        with suppress(TypeError):  # the quick way takes no None, and no text that holds a NUL
            data = ("\0".join(texts) + "\0").encode("utf-8", errors)
            if data.count(0) == len(texts):
                return cls(data.translate(_NUL_TO_END), len(texts))
        parts = [_NULL if text is None else text.encode("utf-8", errors) for text in texts]
        return cls(_END.join([*parts, b""]), len(texts))

    @classmethod
    def of_arrow(cls, texts: Any) -> "Texts":
        """From an Arrow array of strings."""
        import pyarrow as pa
        import pyarrow.compute as pc

        raw = pa.large_binary()
        column = texts.cast(raw).fill_null(_NULL) if texts.null_count else texts.cast(raw)
        ended = pc.binary_join_element_wise(column, pa.scalar(b"", raw), pa.scalar(_END, raw))
        size = ended.total_values_length
        return cls(ended.buffers()[2][:size].to_pybytes() if size else b"", len(texts))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice) -> "Texts":
        start, stop, _ = rows.indices(len(self))
        return Texts(self.data[self._starts[start] : self._starts[stop]], stop - start)

    @property
    def array(self) -> Bytes:
        """The bytes, for a kernel."""
        return np.frombuffer(self.data, np.uint8)

    @cached_property
    def null_count(self) -> int:
        """How many texts are missing."""
        return self.data.count(NULL)

    def is_null(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether the text at each of `rows` is missing."""
        return self.array[self._starts[rows]] == NULL

    def size_at(self, start: int) -> int:
        """The bytes of the text that begins at byte `start`, with its end mark."""
        return self.data.index(END, start) + 1 - start

    def tolist(self) -> list[Any]:
        """The strings of a column in which no text is missing."""
        if 0 in self.data:
            return [text.decode("utf-8", "surrogatepass") for text in self.data.split(_END)[:-1]]
        return self.data.translate(_END_TO_NUL).decode("utf-8", "surrogatepass").split("\0")[:-1]

    @cached_property
    def _starts(self) -> Int64s:
        return np.append(0, np.flatnonzero(self.array == END) + 1)
