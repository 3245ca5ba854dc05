"""The h-index fixpoint (Montresor et al.) over cells and their cliques, in rounds of DataFrame jobs.

A cell's estimate starts at its number of cliques. Each clique counts with the least estimate among its other
cells, and the cell's falls to the h-index of those. A round takes each block to its own fixpoint, which saves
most rounds, and then sends only the estimates that changed, to the blocks that mirror them.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as sql

from streamcore.offline.scratch import Progress
from streamcore.offline.spark import blocks

BLOCK_CLIQUES = 2**21
"""About 200 MB in a Python worker while the block is packed."""

_EDGES_WORTH_A_TASK = 100_000
_udf: Any = sql.arrow_udf  # its stubs lack the form that goes by type hints


def checkpoint(frame: DataFrame) -> DataFrame:
    """Cut the lineage: in the session's checkpoint folder if it has one, and otherwise on the executors."""
    reliable = frame.sparkSession.sparkContext.getCheckpointDir() is not None
    return frame.checkpoint() if reliable else frame.localCheckpoint()


def settle(cliques: DataFrame, edge_count: int, progress: Progress | None = None) -> DataFrame:
    """From rows (cell, one, other), one for each clique of each cell, to rows (cell, estimate).

    Cells are numbered by `monotonically_increasing_id`.
    """
    with (
        _fixed_partitions(cliques.sparkSession, 2 + edge_count // _EDGES_WORTH_A_TASK),
        ExitStack() as caches,
    ):

        def kept_by(column: str, frame: DataFrame) -> DataFrame:
            frame = frame.repartition(column).persist()
            caches.callback(frame.unpersist)
            frame.count()
            return frame

        packed = kept_by("block", _pack(cliques))
        mirrors = sql.explode(_udf(blocks.list_mirrors, "array<long>")("packed"))
        routes = kept_by("cell", packed.select("block", mirrors.alias("cell")))

        unknown = (sql.lit(None).cast(kind) for kind in ("binary", blocks.PAIRS))
        state, changed = _save(_advance(packed, *unknown).repartition("block"))
        for rounds in count(1):
            if progress:
                progress("rounds", rounds, 0)
            if not changed:
                break
            state, changed = _save(_round(packed, routes, state))

        listed = _udf(blocks.list_estimates, blocks.PAIRS)("packed", "estimates")
        return checkpoint(_join(packed, state, "block").select(sql.inline(listed)))


def _round(packed: DataFrame, routes: DataFrame, state: DataFrame) -> DataFrame:
    """Blocks, routes and state stay in their partitions, and a block without messages does no work."""
    messages = _join(routes, state.select(sql.inline("changed")), "cell").repartition("block")
    inboxes = messages.groupBy("block").agg(sql.collect_list(sql.struct("cell", "estimate")).alias("inbox"))
    known = state.select("block", sql.col("estimates").alias("known"))
    addressed = _join(_join(packed, known, "block"), inboxes, "block")
    advanced = _join(known, _advance(addressed, sql.col("known"), sql.col("inbox")), "block", "left")
    return advanced.select("block", sql.coalesce("estimates", "known").alias("estimates"), "changed")


def _advance(inputs: DataFrame, estimates: Column, inbox: Column) -> DataFrame:
    advance = _udf(blocks.advance, blocks.STATE).asNondeterministic()  # so that it runs once per row
    return inputs.select("block", advance("packed", estimates, inbox).alias("next")).select("block", "next.*")


def _save(state: DataFrame) -> tuple[DataFrame, int]:
    """The checkpointed state, and the number of estimates that changed, which is all that the driver sees."""
    # A checkpoint inherits its plan's size estimate, which would be squared each round. A cache measures it.
    state.persist()
    try:
        (changed,) = state.agg(sql.sum(sql.array_size("changed"))).first() or (0,)
        return checkpoint(state), changed or 0
    finally:
        state.unpersist()


def _join(large: DataFrame, small: DataFrame, column: str, how: str = "inner") -> DataFrame:
    """Neither sorted nor broadcast through the driver."""
    return large.join(small.hint("shuffle_hash"), column, how)


@contextmanager
def _fixed_partitions(session: SparkSession, most: int) -> Iterator[None]:
    """Under adaptive execution a checkpoint forgets its partitioning, and would be shuffled every round."""
    adaptive, partitions = "spark.sql.adaptive.enabled", "spark.sql.shuffle.partitions"
    before = {key: str(session.conf.get(key)) for key in (adaptive, partitions)}
    session.conf.set(adaptive, False)
    session.conf.set(partitions, min(int(before[partitions]), most))
    try:
        yield
    finally:
        for key, value in before.items():
            session.conf.set(key, value)


def _pack(cliques: DataFrame) -> DataFrame:
    """Blocks are ranges of cells, since cells with close numbers tend to share cliques."""
    sharded = cliques.withColumn("shard", sql.shiftright("cell", 33))  # the partition that numbered the cell
    cliques_before = sql.rank().over(Window.partitionBy("shard").orderBy("cell")) - 1
    parts = sharded.withColumn("part", sql.floor(cliques_before / BLOCK_CLIQUES)).groupBy("shard", "part")
    pack = _udf(blocks.pack, "binary")
    packed = parts.agg(pack("cell", "one", "other").alias("packed"))
    return packed.select((sql.shiftleft("shard", 33) + sql.col("part")).alias("block"), "packed")
