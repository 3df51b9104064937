"""Gives the same news one id, on whichever daemon, and different news never the id of an earlier message."""

from itertools import count

from sqlalchemy import Connection, or_, select

from monitor.alerts.episode import Alert, rank
from monitor.core.codec import decode
from monitor.store.sql.tables import alerts

_REVISED_MAGNITUDE = 0.2
_AGAIN = "r"


def agree_on_alert_id(connection: Connection, alert: Alert, earlier_ids: set[str], shared_id: str) -> str:
    """Return the id to send `alert` under, after the `earlier_ids` of its episode.

    `shared_id` is what all daemons call that episode. It differs from the episode's own id if they
    could not ask each other when it opened.
    """
    own_id = alert.episode_id or ""
    stem = alert.id.removeprefix(own_id).rpartition("-")[0]
    number = 1 + sum(one.rpartition("-")[0] in (own_id + stem, shared_id + stem) for one in earlier_ids)
    plain = f"{shared_id}{stem}-{number}"
    of_episode = or_(
        alerts.c.episode_id.in_([own_id, shared_id]), alerts.c.id.startswith(plain, autoescape=True)
    )
    in_order = alerts.c.time, alerts.c.position
    rows = connection.execute(select(alerts.c.id, alerts.c.time).where(of_episode).order_by(*in_order))
    stored: dict[str, float] = {row.id: row.time for row in rows}

    def load(alert_id: str) -> Alert:
        return decode(
            Alert, connection.execute(select(alerts.c.document).filter_by(id=alert_id)).scalar_one()
        )

    # Once the story has been told anew, what was said before that is no longer a twin of anything.
    anew_s = max(
        (stored[one] for one in earlier_ids & stored.keys() if _AGAIN in one.rpartition("-")[2]), default=0
    )

    def is_usable(alert_id: str) -> bool:
        if alert_id not in stored:
            return True
        if stored[alert_id] < anew_s:
            return False
        standing = [one for one, time_s in stored.items() if one == alert_id or time_s < alert.created_s][-1]
        return _repeats(alert, load(standing))

    return next(filter(is_usable, (f"{plain}{_AGAIN}{n}" if n > 1 else plain for n in count(1))))


def _repeats(alert: Alert, standing: Alert) -> bool:
    """Whether recipients whose last message was `standing` already know what `alert` says."""
    if "cancel" in (alert.kind, standing.kind):
        return alert.kind == standing.kind
    if alert.kind != "level":
        return True
    new, old = _magnitude(alert), _magnitude(standing)
    revised = new is not None and old is not None and abs(new - old) > _REVISED_MAGNITUDE - 1e-6
    return rank(alert.level) <= rank(standing.level) and not revised


def _magnitude(alert: Alert) -> float | None:
    origin = (alert.episode or {}).get("origin")
    return float(origin["magnitude"]) if origin else None
