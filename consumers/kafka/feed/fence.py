"""Keeps a set of change topics to one writer: the daemon that started last.

The writers share a transactional id, so the brokers refuse the earlier one. That one must not take the id back
when it reconnects. Kafka records no owner for an id, but does record its transaction timeout, so each daemon
picks a random timeout and knows itself by that, or by the shorter ones that follow from it.
"""

import logging
import random
import time
from contextlib import suppress

from kafka import errors
from kafka.protocol.admin import DescribeTransactionsRequest
from kafka.protocol.metadata import CoordinatorType, FindCoordinatorRequest

from ..clients import contract
from ..clients.admin import Admin, address_of
from ..clients.connections import Unsupported
from ..clients.contract import DELIVERY_SECONDS, REQUEST_SECONDS, BrokerTrouble, Client, Writing

log = logging.getLogger(__name__)

_TRANSACTION_LOG = "__transaction_state"
_LOWER_LIMITS_MS = (60_000, 30_000, 10_000, 5000)
"""Tried in turn as the brokers' `transaction.max.timeout.ms`, since reading it takes a right on the cluster."""


class Superseded(BrokerTrouble):
    """Another daemon has taken over the topics."""


class _NoTransactions(BrokerTrouble):
    """This cluster, or this account, cannot use transactions."""


class _NoCoordinator(BrokerTrouble):
    """The broker in charge of the id is starting, or being elected."""


def new_mark() -> int:
    """A transaction timeout in milliseconds, to tell one daemon from another."""
    return random.SystemRandom().randrange(60_000, 180_000)


class Fence:
    """Takes and watches the transactional id. `held` says that this daemon has had it, and so may have lost it."""

    def __init__(self, admin: Admin, topic: str, mark: int, held: bool) -> None:
        self._admin = admin
        self._topic = topic
        self.id = f"streamcore-{topic}"
        self._timeouts = [mark, *(limit - mark % (limit // 3) for limit in _LOWER_LIMITS_MS)]
        self.held = held

    def take(self, client: Client, writing: Writing) -> bool:
        """Start the client's writing under the id. False if it must do without. Raises `Superseded`."""
        for timeout in self._timeouts:
            if not self._may_take():
                return False
            with suppress(contract.TransactionTooLong):
                client.start_writing(writing._replace(transactional_id=self.id, transaction_ms=timeout))
                self.held = True
                return True
        cause = f"the brokers' transaction.max.timeout.ms is below {_LOWER_LIMITS_MS[-1]}"
        return self._do_without(_NoTransactions(cause))

    def _may_take(self) -> bool:
        began = time.monotonic()
        while True:
            try:
                self.check()
                return True
            except (_NoTransactions, Unsupported) as trouble:
                return self._do_without(trouble)
            except _NoCoordinator:
                waited = time.monotonic() - began
                if waited > 2 * REQUEST_SECONDS and not self._admin.describe(_TRANSACTION_LOG):
                    cause = "the brokers cannot create their transaction log (transaction.state.log.*)"
                    return self._do_without(_NoTransactions(cause))
                if waited > DELIVERY_SECONDS:
                    raise
                time.sleep(0.1)

    def check(self) -> None:
        """Raises `Superseded` if the id has passed from this daemon to another."""
        ask = self._admin.connections.ask_one
        key_type = CoordinatorType.TRANSACTION.value
        request = FindCoordinatorRequest(key=self.id, key_type=key_type, max_version=3)
        found = ask(self._admin.servers()[0], request)
        self._raise_for(found.error_code)
        request = DescribeTransactionsRequest(transactional_ids=[self.id])
        [state] = ask(address_of(found.host, found.port), request).transaction_states
        if state.error_code == errors.TransactionalIdNotFoundError.errno:
            return
        self._raise_for(state.error_code)
        if self.held and state.transaction_timeout_ms not in self._timeouts:
            raise Superseded(
                f"another daemon has taken over the change topic {self._topic!r}, so this one no longer writes "
                "it: give each daemon its own topics, or restart this one to take them back"
            )

    def _raise_for(self, code: int) -> None:
        error = errors.for_code(code)
        if error is errors.TransactionalIdAuthorizationFailedError:
            raise _NoTransactions(f"the account lacks the right to write the transactional id {self.id!r}")
        if code:
            raise _NoCoordinator(f"the transaction coordinator answers {error.__name__}")

    def _do_without(self, trouble: BrokerTrouble) -> bool:
        if self.held:
            raise trouble
        log.warning("nothing keeps a second daemon from writing topic %r: %s", self._topic, trouble)
        return False
