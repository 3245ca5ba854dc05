"""Seeded records under random options, and what the model makes of them.

To add an option, list its values in `OPTIONS`, spell it in `Case._config`, and teach it to `tests/graph/models.py`.
"""

import csv
import json
import random

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.events import DELETE
from tests.graph.models import IdModel, MappingModel, WindowModel

START = 1_700_000_000
_PAYEE = {"u": "payer", "v": "payee"}
_FURTHER_RULES = [
    {"u": "payer", "v": "device", "types": [None, "device"]},
    {"u": "payee", "v": "device", "types": [None, "device"], "where": {"amount": {"min": 2}}},
    {"u": "friends.*", "v": "payer", "where": {"status": {"not": ["held"]}}},
]
OPTIONS = {
    "further_rules": [None, 0, 1, 2, 3],  # None: `u` and `v` stand straight under `messages`
    "where": [
        None,
        None,
        {"status": ["paid", "held"]},
        {"status": {"not": ["failed"]}, "amount": {"max": 3}},
    ],
    "ids": [0, 0, 0.6, 1],  # the share of records that have one
    "deletes": [0, 0.25, 0.25],
    "window": [None, 15, 40],
    "min_count": [1, 1, 2],
    "accounts": [range(6), "abcdef", [1, "1", 2, "02", "b", -3]],
    "format": ["jsonl", "csv", "parquet"],
    "records": [12, 40, 70],  # a few are mapped one by one, and more as columns
}
EDGE_OF = {
    "undirected": lambda event: event.edge,
    "directed": lambda event: event.edge and (str(event.u), str(event.v)),
    "two-sided": lambda event: None if None in (event.u, event.v) else (str(event.u), str(event.v)),
}


class Case:
    """Its files lie in `folder`."""

    def __init__(self, seed, folder):
        self._random, self.folder = random.Random(seed), folder
        self.options = {name: self._random.choice(values) for name, values in OPTIONS.items()}
        self.config = self._config()
        self.records = [self._record(number) for number in range(self.options["records"])]
        self.file, self.config_file = folder / f"records.{self.options['format']}", folder / "config.yaml"
        self.config_file.write_text(json.dumps(self.config))
        _write(self.records, self.file)

    def __repr__(self):
        return f"Case({self.options}, in {self.folder})"

    def _config(self):
        options = self.options
        messages = {"ts": "at", "op": "change", "id": "tx" if options["ids"] else None}
        if options["further_rules"] is None:
            messages |= _PAYEE
        else:
            messages["edges"] = [_PAYEE, *self._random.sample(_FURTHER_RULES, options["further_rules"])]
        if options["where"]:
            messages["where"] = options["where"]
        window = {"length": options["window"], "min_count": options["min_count"]}
        return {"messages": messages} | ({"window": window} if options["window"] else {})

    def _record(self, number):
        pick, chance, accounts = self._random.choice, self._random.random, self.options["accounts"]
        record = {
            "change": "delete" if chance() < self.options["deletes"] else "insert",
            "tx": pick(range(self.options["records"] // 3)) if chance() < self.options["ids"] else None,
            "at": START + number - pick([0, 0, 0, 3, 20]),
            "payer": pick(accounts),
            "payee": pick(accounts),
            "device": pick([1, 2, None]),
            "friends": self._random.sample(accounts, pick([0, 1, 2])),
            "status": pick(["paid", "paid", "held", "failed", None]),
            "amount": pick([1, 2, 3, 4]),
            "share": pick([0.25, 0.5, 1.0]),
            "channel": pick([7, 8]),
        }
        if record["change"] == "delete":
            needless = ["share", "channel"] + ["payer", "payee", "status", "amount"] * (
                record["tx"] is not None
            )
            record |= dict.fromkeys(needless if chance() < 0.5 else [])
        return {field: value for field, value in record.items() if value is not None}

    def events(self, count=None, layered=False):
        """Those of the first `count` records."""
        mapping = MappingModel(self.config["messages"])
        return [
            event._replace(weight=record.get("share"), layer=record.get("channel") if layered else None)
            for record in self.records[:count]
            for event in mapping.events(record)
        ]

    def model(self, events):
        """A live graph after these events."""
        window = self.config.get("window")
        return _after(events, WindowModel(window["length"], window["min_count"]) if window else IdModel())

    def edges(self, count=None):
        """Those of a live graph after the first `count` records."""
        return self.model(self.events(count)).edges()

    def rows(self, needs):
        """The inserts that are left for a kind that `needs` some sort of edge. It knows no window."""
        return _after(self.events(layered=needs.tag == "layer"), IdModel(EDGE_OF[needs.ends])).rows()

    @property
    def has_deletes(self):
        return any(event.op == DELETE for event in self.events())


def _after(events, model):
    for event in events:
        model.apply(event)
    return model


def _write(records, path):
    fields = list(dict.fromkeys(field for record in records for field in record))
    if path.suffix == ".jsonl":
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
    elif path.suffix == ".csv":
        with path.open("w", newline="") as file:
            table = csv.DictWriter(file, fields)
            table.writeheader()
            table.writerows(record | {"friends": json.dumps(record["friends"])} for record in records)
    else:
        pq.write_table(pa.table({name: _column([r.get(name) for r in records]) for name in fields}), path)


def _column(values):
    try:
        return pa.array(values)
    except pa.ArrowException:  # integers among text
        return pa.array([[*map(str, v)] if isinstance(v, list) else v and str(v) for v in values])
