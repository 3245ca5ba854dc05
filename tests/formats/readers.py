"""Plain views of what the readers return, and the graph that events leave by the definition."""

import math
import re
import shlex

import numpy as np

from streamcore.config import load_config
from streamcore.config.files import FileConfig
from streamcore.config.yaml_file import parse_yaml
from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT, id_list
from streamcore.formats.files.detection import read_edges
from streamcore.text.vertices import spell


def rows(batch):
    """(u, v, op, time, key) per event, with ids spelled and None for no time."""
    u, v = ([None if vertex is None else spell(vertex) for vertex in id_list(c)] for c in (batch.u, batch.v))
    times = [None] * len(batch) if batch.ts is None else [None if math.isnan(t) else t for t in batch.ts]
    keys = [None] * len(batch) if batch.key is None else id_list(batch.key)
    return list(zip(u, v, batch.op.tolist(), times, keys, strict=True))


def mapping(text):
    """The `messages` section that this YAML gives."""
    settings = parse_yaml(text, "test").plain()
    return load_config(None, {f"messages.{key}": value for key, value in settings.items()}, {}).messages


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def events(path, block_size=1 << 20, messages=None, **options):
    batches = read_edges(path, FileConfig(**options), messages=messages, block_size=block_size)
    return [row for batch in batches for row in rows(batch)]


def pairs(path, **options):
    found = events(path, **options)
    assert all(op == INSERT and key is None for _, _, op, _, key in found)
    return [(u, v) for u, v, *_ in found]


def final_edges(event_rows):
    plain, named = set(), {}
    for u, v, op, _, key in event_rows:
        if key is None:
            (plain.add if op == INSERT else plain.discard)(frozenset((u, v)))
        elif op == INSERT:
            named[key] = [frozenset((u, v))]
        elif op == EXTEND:
            named[key].append(frozenset((u, v)))
        elif op == DELETE:
            named.pop(key, None)
        else:
            named = {name: edge for name, edge in named.items() if not name.startswith(key)}
    return {edge for edge in plain.union(*named.values()) if len(edge) == 2}


def attributed(chunks, mirrored=False):
    """Per event its ends, and then those of weight, layer and time that it has. `mirrored` adds reverse arcs."""
    found = []
    for chunk in chunks:
        layer = None if chunk.layer is None else list(map(spell, id_list(chunk.layer)))
        columns = [column for column in (chunk.weight, layer, chunk.events.ts) if column is not None]
        both = np.broadcast_to(chunk.symmetric, len(chunk.events))
        for (u, v, *_), symmetric, *values in zip(rows(chunk.events), both, *columns, strict=True):
            found += [(u, v, *values), (v, u, *values)][: 1 + bool(mirrored and symmetric)]
    return found


def advice(error):
    """The options that a refusal advises, in order."""
    choices = []
    for flags in re.findall(r"(?m)(?:^|; )(--.*?) gives the edges", str(error)):
        words, options = iter(shlex.split(flags)), {}
        for flag in words:
            value = flag == "--header" if flag.endswith("header") else next(words)
            options[flag[2:].replace("-", "_").removeprefix("no_")] = int(value) if "rows" in flag else value
        choices.append(options)
    return choices


def as_advised(path, **options):
    """The file's edges, by its first advice if it is refused."""
    try:
        return final_edges(events(path, **options))
    except InputError as error:
        if not advice(error):
            raise
        return final_edges(events(path, **options | advice(error)[0]))
