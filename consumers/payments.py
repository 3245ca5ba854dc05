"""A made-up stream of payments in which rings come and go. One seed gives one stream.

The ordinary traffic has what makes rings hard to see: a few shops that everyone uses, relatives who pay each other
and share a tablet, and refused payments. `python -m streamcore_consumers.payments` writes it as JSON lines.
"""

import json
import sys
from bisect import bisect_left
from datetime import UTC, datetime
from itertools import combinations, product, starmap
from operator import itemgetter
from typing import IO, Any, NamedTuple

import click
import numpy as np
import yaml
from numpy.typing import NDArray

DAY = 86_400
START = 1_772_323_200  # 2026-03-01
SHAPES = ("circle", "device farm", "front shops", "mule layer")
LEAST_ACCOUNTS = 100

MAPPING = {
    "ts": "time",
    "where": {"state": ["paid"]},
    "edges": [
        {"u": "from.account", "v": "to.account", "types": ["account", "account"]},
        {"u": "from.account", "v": "to.shop", "types": ["account", "shop"]},
        {"u": "from.account", "v": "from.device", "types": ["account", "device"]},
    ],
}
"""The `messages` settings that turn the records into edges."""

_BLOCK = 2048  # ordinary payments drawn at once
_FAMILY = 5  # accounts
_ACCOUNTS_PER_SHOP = 20
_RING_DENSITY = 0.9
_CAMOUFLAGE = 2  # ordinary purchases by each account of a ring


class PlantedRing(NamedTuple):
    """A ring whose payments lie between `begin` and `end`. Its members are named as `MAPPING` names them."""

    shape: str
    begin: float
    end: float
    members: tuple[str, ...]


class _Payment(NamedTuple):
    time: float
    account: int
    device: int
    to_shop: bool
    payee: int
    paid: bool = True


class PaymentStream:
    """Ordinary payments at `rate` a second from `start` on, and a ring every `ring_every` seconds.

    The first ring begins after half of that. Each makes its payments within `ring_length` seconds.
    """

    def __init__(
        self,
        seed: int = 1,
        accounts: int = 5000,
        rate: float | None = None,
        start: float = START,
        ring_every: float = 3 * DAY,
        ring_length: float = DAY / 2,
    ) -> None:
        """By default an account pays every other day."""
        if accounts < LEAST_ACCOUNTS:
            raise ValueError(f"the rings need at least {LEAST_ACCOUNTS} accounts")
        self.planted: list[PlantedRing] = []
        """The rings so far, and perhaps some that are about to begin."""
        self._random = np.random.default_rng(seed)
        self._accounts, self._shops = accounts, accounts // _ACCOUNTS_PER_SHOP
        self._block_seconds = _BLOCK / (accounts / 2 / DAY if rate is None else rate)
        self._ring_every, self._ring_length = ring_every, ring_length
        self._now = self._drawn_until = start
        self._next_ring = start + ring_every / 2
        self._next_new_id = 2 * accounts  # above every ordinary shop and device
        self._pending: list[_Payment] = []
        self._sent = 0

    def records(self, seconds: float) -> list[dict[str, Any]]:
        """The payments of the next `seconds`, in time order. How the time is cut up does not change the stream."""
        self._now += seconds
        while self._drawn_until < self._now:
            self._draw_block()
        self._pending.sort(key=itemgetter(0))
        due = bisect_left(self._pending, self._now, key=itemgetter(0))
        records = list(starmap(_record, enumerate(self._pending[:due], self._sent + 1)))
        self._sent += due
        del self._pending[:due]
        return records

    def _draw_block(self) -> None:
        random, begin = self._random, self._drawn_until
        self._drawn_until += self._block_seconds
        payers = (self._accounts * random.random(_BLOCK) ** 1.3).astype(int)
        families = payers // _FAMILY
        devices = np.where(random.random(_BLOCK) < 0.15, self._accounts + families, payers)
        relatives = families * _FAMILY + (payers + random.integers(1, _FAMILY, _BLOCK)) % _FAMILY
        purpose = random.random(_BLOCK)
        to_shop = purpose < 0.65
        people = np.where(purpose < 0.85, relatives, self._popular(self._accounts, _BLOCK))
        payees = np.where(to_shop, self._popular(self._shops, _BLOCK), people)
        paid = (random.random(_BLOCK) < 0.95) & (to_shop | (payees != payers))
        columns = random.uniform(begin, self._drawn_until, _BLOCK), payers, devices, to_shop, payees, paid
        self._pending += map(_Payment, *(column.tolist() for column in columns))
        while self._next_ring < self._drawn_until:
            self._plant(SHAPES[len(self.planted) % len(SHAPES)], self._next_ring)
            self._next_ring += self._ring_every

    def _popular(self, among: int, count: int) -> NDArray[np.int64]:
        """Numbers below `among`, the low ones far more often."""
        return (among * self._random.random(count) ** 3).astype(int)

    def _plant(self, shape: str, begin: float) -> None:
        random = self._random
        count = int(random.integers(16, 20) if shape == "circle" else random.integers(26, 32))
        accounts = random.choice(range(self._accounts // 4, self._accounts), count, replace=False).tolist()
        members = [f"account:{account}" for account in accounts]
        new_ids = range(self._next_new_id, self._next_new_id + 12)
        self._next_new_id = new_ids.stop
        if shape == "circle":
            links = [(payer, payer, False, payee) for payer, payee in combinations(accounts, 2)]
        elif shape == "mule layer":
            links = [(payer, payer, False, mule) for payer, mule in product(accounts[::2], accounts[1::2])]
        elif shape == "front shops":
            links = [(payer, payer, True, shop) for payer, shop in product(accounts, new_ids)]
            members += [f"shop:{shop}" for shop in new_ids]
        else:
            links = [(payer, device, True, 0) for payer, device in product(accounts, new_ids)]
            members += [f"device:{device}" for device in new_ids]
        links = [link for link in links if random.random() < _RING_DENSITY]
        for payer in accounts:
            links += [(payer, payer, True, shop) for shop in self._popular(self._shops, _CAMOUFLAGE).tolist()]
        end = begin + self._ring_length
        self._pending += [_Payment(float(random.uniform(begin, end)), *link) for link in links]
        self.planted.append(PlantedRing(shape, begin, end, tuple(sorted(members))))


def _record(number: int, payment: _Payment) -> dict[str, Any]:
    return {
        "payment": number,
        "time": datetime.fromtimestamp(payment.time, UTC).isoformat(timespec="milliseconds"),
        "state": "paid" if payment.paid else "refused",
        "amount": round(3 + payment.time * 1000 % 1 * 200, 2),
        "from": {"account": payment.account, "device": payment.device},
        "to": {"shop" if payment.to_shop else "account": payment.payee},
    }


@click.command()
@click.option("--days", type=click.IntRange(1), default=14, show_default=True, help="How many days to write.")
@click.option("--accounts", type=click.IntRange(LEAST_ACCOUNTS), default=5000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option(
    "--mapping", type=click.File("w"), help="Write the settings that read the payments to this file."
)
@click.option("--rings", type=click.File("w"), help="Write the planted rings to this file, as JSON.")
def main(days: int, accounts: int, seed: int, mapping: IO[str] | None, rings: IO[str] | None) -> None:
    """Write made-up payments to standard output, as JSON lines."""
    if mapping:
        yaml.safe_dump({"messages": MAPPING}, mapping, default_flow_style=None, sort_keys=False)
    stream = PaymentStream(seed, accounts)
    for _ in range(days):
        sys.stdout.writelines(json.dumps(record) + "\n" for record in stream.records(DAY))
    if rings:
        begun = [ring._asdict() for ring in stream.planted if ring.begin < START + days * DAY]
        json.dump(begun, rings, indent=1)


if __name__ == "__main__":
    main()
