"""Times. Inside the package a time is a float: seconds since 1970-01-01 UTC, named `..._s`."""

import re
from datetime import UTC, datetime, timedelta

from monitor.core.errors import InputError

MINUTE_S = 60.0
HOUR_S = 3600.0
DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time_s: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(time_s))


def to_iso(time_s: float) -> str:
    """ISO 8601 to the millisecond, such as `2019-07-04T17:33:49.000Z`."""
    moment = _EPOCH + timedelta(milliseconds=round(float(time_s) * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def to_iso_or_none(time_s: float | None) -> str | None:
    return None if time_s is None else to_iso(time_s)


def to_words(time_s: float) -> str:
    """The form for people, such as `2019-07-04 17:33:49 UTC`."""
    return f"{to_datetime(time_s):%Y-%m-%d %H:%M:%S} UTC"


def duration_words(duration_s: float) -> str:
    if duration_s < 2 * MINUTE_S:
        return f"{duration_s:.0f} s"
    if duration_s < 2 * HOUR_S:
        return f"{duration_s / MINUTE_S:.0f} min"
    if duration_s <= 3 * DAY_S:
        return f"{duration_s / HOUR_S:.0f} h"
    return f"{duration_s / DAY_S:.0f} days"


def parse_time(text: str) -> float:
    """Read an ISO 8601 time, date, month or year. Without an offset it is UTC."""
    stamp = text.strip().upper().removesuffix("UTC").strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", stamp):
        stamp = (stamp + "-01-01")[:10]
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 2019-07-04T17:33:49Z") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds()
