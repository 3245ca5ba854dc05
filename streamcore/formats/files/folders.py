"""A folder of parts, as Spark, Hive, DuckDB and Dask write a table."""

import os
import re
from collections.abc import Callable
from dataclasses import replace

from streamcore.formats.files.base.reading import Chunks, Reading, Report
from streamcore.formats.values import shown

_NO_PART = re.compile(r"[_.].*|(readme|licen[sc]e|manifest).*|.*\.crc", re.IGNORECASE | re.DOTALL)
_VARYING = re.compile(r"[0-9a-f-]{8,}|[0-9]+|(?<=^x)[a-z]{2}$")


def read_folder(folder: str, read_file: Callable[[str, Reading], Chunks], reading: Reading) -> Chunks:
    """The parts in the order of their names. They must be alike, so that a list of vertices is not one."""
    report, before = reading.report, 0
    parts = _parts(folder, reading)
    first: tuple[str, list[str]] | None = None
    for part in parts:
        own = Report(os.path.join(report.name, part), sample_size=max(report.sample_size - before, 0))
        last = 0
        for chunk in read_file(os.path.join(folder, part), replace(reading, report=own, after=0)):
            if chunk is None or not chunk.last_position:
                continue
            first = first or (part, list(own.detected))
            _require_alike(*first, part, own.detected, reading)
            report.detected = [f"folder of {len(parts):,} part(s)", *first[1]]
            last = chunk.last_position
            for at, (place, text) in own.sample.items():
                report.sample[at + before] = f"{part}, {place}", text
            yield replace(
                chunk,
                positions=chunk.positions + before,
                filtered=chunk.filtered + before,
                bad=[r._replace(position=r.position + before, place=f"{part}, {r.place}") for r in chunk.bad],
                source=own.name,
                numbers=chunk.positions if chunk.numbers is None else chunk.numbers,
            )
        before += last
        report.ignored.update(own.ignored)
        for note in own.notes if len(report.notes) < 10 else ():
            report.note(note)


def _parts(folder: str, reading: Reading) -> list[str]:
    def refuse(error: OSError) -> None:
        raise reading.error(f"cannot be read: {error.strerror}")

    parts = []
    for inside, folders, files in os.walk(folder, onerror=refuse):
        if {"_delta_log", ".hoodie"} & set(folders) or {"metadata", "data"} <= set(folders):
            raise reading.error(
                "this is a Delta, Hudi or Iceberg table, whose parts hold old rows too: export it"
            )
        folders[:] = [name for name in folders if not _NO_PART.fullmatch(name)]
        paths = (os.path.join(inside, name) for name in files if not _NO_PART.fullmatch(name))
        parts += [os.path.relpath(path, folder) for path in paths if os.path.isfile(path)]
    if not parts:
        raise reading.error("the folder has no files to read")
    # By number, so that part-2 comes before part-10: the order matters if there are deletes.
    return sorted(parts, key=lambda part: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), part))


def _require_alike(first: str, of_first: list[str], part: str, detected: list[str], reading: Reading) -> None:
    patterns = {_VARYING.sub("", os.path.basename(name)).removesuffix(".gz") for name in (first, part)}
    columns = [[fact for fact in facts if fact.startswith("edges from")] for facts in (of_first, detected)]
    named = columns[0] and "no header" not in of_first
    if columns[0] != columns[1] or (len(patterns) > 1 and not named):
        raise reading.error(
            f"{shown(first)} and {shown(part)} do not look like parts of one table: name one file"
        )
