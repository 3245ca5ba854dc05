"""Long kernels run in pieces, so that they report progress, heed Ctrl-C and can share the cores."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Scratch = TypeVar("Scratch")

CLIQUES = {1: "vertices", 2: "edges", 3: "triangles", 4: "4-cliques", 5: "5-cliques"}

_PIECES = 64
_SMALLEST_PIECE = 4096  # cheap items; below this a thread costs more than it saves
_MOST_THREADS = 8  # each has scratch arrays as long as the vertex count


def usable_cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run(NamedTuple):
    """How a long computation runs: whom it tells of its progress and memory, and on how many threads."""

    hierarchy: bool = True
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    """Told the stage and its items done and in all, on the calling thread. It may raise to end the run."""
    reserve: Callable[[int, int], None] = lambda size, count: None
    """Told a clique size and how many such cliques are about to be stored. It may raise to refuse."""
    threads: int = _MOST_THREADS
    budget: int = 1 << 23
    """The list entries that a kernel reads before it returns, so that `progress` is told.

    It may first finish an item, as long as one item costs no more than about a pass over the graph.
    """

    def in_pieces(
        self,
        stage: str,
        total: int,
        new_scratch: Callable[[], Scratch],
        work: Callable[[Scratch, int, int], int | None],
        smallest: int = _SMALLEST_PIECE,
    ) -> None:
        """Call `work(scratch, first, end)` over `range(total)`. No two threads hold one scratch at a time.

        Work that has spent the `budget` returns the item that it got to, and goes on there with the same scratch.
        """
        step = min(max(smallest, -(-total // _PIECES)), smallest * _PIECES)
        pieces = range(0, total, step)
        threads = max(1, min(self.threads, len(pieces), usable_cores()))
        idle: SimpleQueue[Scratch] = SimpleQueue()
        for _ in range(threads):
            idle.put(new_scratch())
        done, is_over = 0, False

        def run_piece(first: int, report: Callable[[int], None]) -> None:
            scratch, end = idle.get(), min(first + step, total)
            try:
                while first < end and not is_over:
                    reached = work(scratch, first, end)
                    before, first = first, end if reached is None else reached
                    report(first - before)
            finally:
                idle.put(scratch)

        def report(items: int) -> None:
            nonlocal done
            done += items
            self.progress(stage, done, total)

        if threads == 1:
            for first in pieces:
                run_piece(first, report)
            return
        news: SimpleQueue[int | Future[None]] = SimpleQueue()
        pool = ThreadPoolExecutor(threads)
        try:
            for first in pieces:
                pool.submit(run_piece, first, news.put).add_done_callback(news.put)
            while done < total:
                item = news.get()
                if isinstance(item, Future):
                    item.result()  # raises what the work raised
                else:
                    report(item)
        finally:
            is_over = True
            pool.shutdown(cancel_futures=True)

    def offsets(self, size: int, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Reserve the cliques counted for each item. Returns the number of each item's first, from 1."""
        self.reserve(size, int(counts.sum()))
        return np.cumsum(counts) - counts + 1


PLAIN_RUN = Run()
