"""From a DataFrame of edges to the cliques that the fixpoint runs on, and from its result to sorted rows."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import DecimalType, IntegralType, StringType

from streamcore.errors import InputError
from streamcore.offline.events import INTEGER, check_request
from streamcore.offline.scratch import Progress
from streamcore.offline.spark.fixpoint import checkpoint, settle


def core_numbers(
    edges: DataFrame, u: str = "u", v: str = "v", *, top: int | None = None, min_k: int | None = None
) -> DataFrame:
    """Sorted rows (vertex, core) of the simple graph whose edges are in the columns `u` and `v`.

    `top` keeps the highest so many core numbers. With `min_k`, the rows are the edges (u, v) of that core.
    """
    return decompose(edges, "core", (u, v), top, min_k)


def truss_numbers(
    edges: DataFrame, u: str = "u", v: str = "v", *, top: int | None = None, min_k: int | None = None
) -> DataFrame:
    """Sorted rows (u, v, truss) of the simple graph whose edges are in the columns `u` and `v`.

    `top` keeps the highest so many truss numbers. With `min_k`, the rows are the edges (u, v) of that truss.
    """
    return decompose(edges, "truss", (u, v), top, min_k)


def decompose(
    rows: DataFrame,
    kind: str,
    columns: Sequence[str],
    top: int | None,
    min_k: int | None,
    progress: Progress | None = None,
) -> DataFrame:
    """`core_numbers` or `truss_numbers`, by `kind`."""
    check_request(kind, top, min_k)
    names, edges = _number(_ends(rows, columns))
    if kind == "core":
        edges = checkpoint(edges)
        result = settle(_both_ways(edges), edges.count(), progress).toDF("vertex", "core")
    else:
        edges = checkpoint(edges.orderBy("u", "v").withColumn("cell", sql.monotonically_increasing_id()))
        found = edges.join(settle(_triangles(edges), edges.count(), progress), "cell", "left")
        result = found.select("u", "v", (sql.coalesce("estimate", sql.lit(0)) + 2).alias("truss"))

    if top is not None:
        highest = result.select(kind).distinct().orderBy(sql.desc(kind)).limit(min(top, 2**31 - 1))
        result = result.join(highest, kind, "semi").select(result.columns)
    if min_k is not None:
        result = result.where(sql.col(kind) >= min(min_k, 2**31 - 1)).drop(kind)
        if kind == "core":
            result = edges.join(result.toDF("u"), "u", "semi").join(result.toDF("v"), "v", "semi")
            result = result.select("u", "v")
    return _with_ids(result, names)


def column(name: str) -> Column:
    """By its exact name, where a dot is no path."""
    return sql.col("`" + name.replace("`", "``") + "`")


def _ends(rows: DataFrame, columns: Sequence[str]) -> DataFrame:
    """The two columns as u and v: integers if both are, and otherwise text."""
    for name in columns:
        if name not in rows.columns:
            raise InputError(f"there is no column {name!r}: name two of {', '.join(rows.columns)}")
        found = rows.schema[name].dataType
        is_whole = isinstance(found, DecimalType) and found.scale == 0
        if not (is_whole or isinstance(found, IntegralType | StringType)):
            raise InputError(f"column {name!r} is {found.simpleString()}: cast it to an integer or a string")
    integers = all(isinstance(rows.schema[name].dataType, IntegralType) for name in columns)
    ends = rows.select(*(column(name).cast("long" if integers else "string") for name in columns))
    ends = checkpoint(ends.toDF("u", "v"))
    for name, end in zip(columns, ends.columns, strict=True):
        absent = sql.col(end).isNull() if integers else sql.coalesce(end, sql.lit("")) == ""
        if not ends.where(absent).isEmpty():
            raise InputError(f"column {name!r} has rows without a vertex id: drop or fill them first")
    return ends.where(sql.col("u") != sql.col("v"))


def _number(ends: DataFrame) -> tuple[DataFrame, DataFrame]:
    """Rows (number, id) with numbers in the order of ids, and each edge once as numbers u < v."""
    ids = ends.select(sql.explode(sql.array("u", "v")).alias("id")).distinct()
    in_order = ids.orderBy(*_sort_key(sql.col("id")) if ids.dtypes[0][1] == "string" else ["id"])
    names = checkpoint(in_order.select(sql.monotonically_increasing_id().alias("number"), "id"))
    numbered = ends.join(names.toDF("a", "u"), "u").join(names.toDF("b", "v"), "v")
    edges = numbered.select(sql.least("a", "b").alias("u"), sql.greatest("a", "b").alias("v")).distinct()
    return names, edges


def _sort_key(text: Column) -> list[Column]:
    """The order of `vertices.sort_key`. Spark compares UTF-8 bytes, which is the order of code points."""
    is_integer = text.rlike(INTEGER.replace("$", r"\z"))  # Java's $ also matches before a line break
    is_negative = is_integer & text.startswith("-")
    return [
        ~is_integer,
        sql.when(is_negative, -sql.length(text)).when(is_integer, sql.length(text)),
        sql.when(is_negative, sql.translate(text, "0123456789", "9876543210")).otherwise(text),
    ]


def _both_ways(edges: DataFrame) -> DataFrame:
    """An edge is a clique of each end, in which the other end is both of the other cells."""
    return edges.select(sql.inline(sql.array(_clique("u", "v", "v"), _clique("v", "u", "u"))))


def _triangles(edges: DataFrame) -> DataFrame:
    """Each triangle is found once, from its vertex of least degree, which keeps the join at O(m^1.5) rows."""
    degrees = edges.select(sql.explode(sql.array("u", "v")).alias("vertex")).groupBy("vertex").count()
    ranked = edges.join(degrees.toDF("u", "u_degree"), "u").join(degrees.toDF("v", "v_degree"), "v")
    rises = sql.col("u_degree") <= sql.col("v_degree")
    low, high = (sql.when(rises, sql.col(a)).otherwise(sql.col(b)) for a, b in ("uv", "vu"))
    arcs = ranked.select(low, high, "cell")
    wedges = (
        arcs.toDF("w", "u", "one").join(arcs.toDF("w", "v", "other"), "w").where(sql.col("u") < sql.col("v"))
    )
    triangles = wedges.join(edges.hint("shuffle_hash"), ["u", "v"])
    turns = [("cell", "one", "other"), ("one", "other", "cell"), ("other", "cell", "one")]
    return triangles.select(sql.inline(sql.array(*(_clique(*turn) for turn in turns))))


def _clique(cell: str, one: str, other: str) -> Column:
    return sql.struct(sql.col(cell).alias("cell"), sql.col(one).alias("one"), sql.col(other).alias("other"))


def _with_ids(result: DataFrame, names: DataFrame) -> DataFrame:
    columns = result.columns
    ends = [name for name in columns if name in ("vertex", "u", "v")]
    for end in ends:
        result = result.join(names.toDF(end, f"{end}_id"), end)
    return result.orderBy(*ends).select(*(f"{c}_id" if c in ends else c for c in columns)).toDF(*columns)
