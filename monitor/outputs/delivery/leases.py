"""The right to send one alert to one recipient, so that two daemons on one database send it once."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.core.errors import MonitorError
from monitor.store.sql.deliveries import Claim, Delivery
from monitor.store.unreliable import Deadline, UnreliableDatabase

_log = logging.getLogger(__name__)

_LEASE_S = 12.0
_RENEW_EVERY_S = 3.0
# After this many a send counts as stuck, and another daemon may try.
_MAX_RENEWALS = 40
# A busy server must not pass for a dead one, or both daemons would send. A file is rarely shared.
_POSTGRES_WAIT_S = 3.0
_SQLITE_WAIT_S = 1.0


class Leases:
    """For one recipient. A database that does not answer grants every claim: twice is better than never."""

    def __init__(self, database: UnreliableDatabase | None, holder: str) -> None:
        self._database = database
        self._holder = holder
        self._deadline = Deadline()

    def claim(self, delivery: Delivery) -> Claim:
        """Return `granted`, `held` while another daemon sends it, or `delivered` once one has."""
        return self._ask(delivery, _LEASE_S)

    def release(self, delivery: Delivery) -> None:
        self._ask(delivery, 0.0)

    @contextmanager
    def renewing(self, delivery: Delivery) -> Iterator[None]:
        """Keep the lease for as long as the block runs, up to two minutes."""
        done = threading.Event()

        def renew() -> None:
            for _ in range(_MAX_RENEWALS):
                if done.wait(_RENEW_EVERY_S):
                    return
                self.claim(delivery)

        threading.Thread(target=renew, name="lease", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _ask(self, delivery: Delivery, lease_s: float) -> Claim:
        if (shared := self._database) is None:
            return "granted"

        def ask() -> Claim:
            with shared.use() as database:
                return database.claim_delivery(delivery, self._holder, lease_s)

        try:
            return self._deadline.call(ask, _SQLITE_WAIT_S if shared.is_sqlite else _POSTGRES_WAIT_S)
        except MonitorError as error:
            _log.debug("%s goes without a lease: %s", delivery.alert_id, error)
        except Exception:
            _log.exception("%s goes without a lease", delivery.alert_id)
        return "granted"
