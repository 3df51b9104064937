"""The record of each alert's way to each recipient, and the lease that lets one daemon send it."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, and_, or_, select, text, update

from monitor.store.sql.rows import batches, insert_new
from monitor.store.sql.tables import attempts, deliveries

DeliveryState = Literal["pending", "delivered", "abandoned"]
Claim = Literal["granted", "held", "delivered"]


@dataclass(frozen=True, slots=True)
class Attempt:
    time_s: float
    daemon: str
    ok: bool
    detail: str
    """What the recipient answered or what went wrong, without secrets."""


@dataclass(frozen=True, slots=True)
class Delivery:
    alert_id: str
    recipient: str
    """Its name, which holds no secret."""
    queued_s: float
    state: DeliveryState = "pending"
    delivered_s: float | None = None
    attempts: tuple[Attempt, ...] = ()


def save_delivery(connection: Connection, delivery: Delivery) -> None:
    """Add its attempts. Once any daemon has delivered it, it stays delivered."""
    key = _register(connection, delivery)
    rows = [
        key | {"time": attempt.time_s, "daemon": attempt.daemon, "ok": attempt.ok, "detail": attempt.detail}
        for attempt in delivery.attempts
    ]
    insert_new(connection, attempts, rows)
    if delivery.state != "pending":
        undelivered = update(deliveries).filter_by(**key).where(deliveries.c.state != "delivered")
        connection.execute(undelivered.values(state=delivery.state, delivered=delivery.delivered_s))


def claim(connection: Connection, delivery: Delivery, holder: str, lease_s: float) -> Claim:
    """Take or renew the right to send for `lease_s`; a lease of 0 hands it back."""
    key = _register(connection, delivery)
    now_s = _shared_clock_s(connection)
    row = deliveries.c
    free = or_(row.lease_holder.is_(None), row.lease_holder == holder, row.lease_until_s <= now_s)
    available = update(deliveries).filter_by(**key).where(and_(row.state != "delivered", free))
    if connection.execute(available.values(lease_holder=holder, lease_until_s=now_s + lease_s)).rowcount:
        return "granted"
    return "delivered" if connection.scalar(select(row.state).filter_by(**key)) == "delivered" else "held"


def load_deliveries(connection: Connection, alert_ids: Sequence[str]) -> list[Delivery]:
    loaded = []
    for ids in batches(alert_ids):
        tried = defaultdict(list)
        in_order = select(attempts).where(attempts.c.alert_id.in_(ids)).order_by(attempts.c.time)
        for row in connection.execute(in_order):
            tried[row.alert_id, row.recipient].append(Attempt(row.time, row.daemon, row.ok, row.detail))
        query = select(*deliveries.c["alert_id", "recipient", "queued", "state", "delivered"])
        loaded += [
            Delivery(alert_id, recipient, queued_s, state, delivered_s, tuple(tried[alert_id, recipient]))
            for alert_id, recipient, queued_s, state, delivered_s in connection.execute(
                query.where(deliveries.c.alert_id.in_(ids))
            )
        ]
    return sorted(loaded, key=lambda delivery: (delivery.queued_s, delivery.alert_id, delivery.recipient))


def _register(connection: Connection, delivery: Delivery) -> dict[str, object]:
    key: dict[str, object] = {"alert_id": delivery.alert_id, "recipient": delivery.recipient}
    insert_new(connection, deliveries, [key | {"state": "pending", "queued": delivery.queued_s}])
    return key


def _shared_clock_s(connection: Connection) -> float:
    """The server's clock, since those of two daemons may differ by more than a lease."""
    if connection.dialect.name == "sqlite":
        return time.time()
    return float(connection.execute(text("SELECT extract(epoch FROM clock_timestamp())")).scalar_one())
