"""The two forms that must fit a phone: the subject, and the short text for pagers."""

import re
from collections.abc import Iterable, Sequence

from monitor.alerts.messaging.answer import Chance
from monitor.alerts.messaging.wording import BEARING, one_line, percent, span_words
from monitor.core.times import to_datetime

SUBJECT_LIMIT = 100
SHORT_LIMIT = 160
"""One SMS."""

_LATE = "[LATE] "
_LEAST_TITLE = 7
_COAST = re.compile(r"\b(near|off) (?:the )?(?:\w+ )?coast of ", re.IGNORECASE)


def marked(line: str, marks: Iterable[str], limit: int) -> str:
    """Return one line of at most `limit` characters, led by those of the marks that it lacks."""
    return one_line("".join(f"[{mark}] " for mark in marks if f"[{mark}]" not in line) + line, limit)


def subject_line(marks: Sequence[str], lead: str, title: str, chance: Chance | None) -> str:
    """Return marks, `lead`, the earthquake and the chance of a larger one, with room left for `[LATE]`."""
    endings = [""]
    if chance:
        figure = f"{percent(chance.p)} in {span_words(chance.days)}"
        endings = [f". {start} than {chance.reference}: {figure}" for start in ("Chance of larger", "Larger")]
    return _fitted(marks, lead, title, endings, SUBJECT_LIMIT)


def short_text(marks: Sequence[str], lead: str, title: str, shock_s: float, chance: Chance | None) -> str:
    """Return the subject's news with the time and the chance in 24 hours too, in 160 characters."""
    when = f", {to_datetime(shock_s):%d %b %H:%M} UTC."
    endings = [when]
    if chance:
        shown = [(days, p) for days, p in chance.windows if days in (1, chance.days)]
        figures = ", ".join(f"{percent(p)} in {span_words(days)}" for days, p in shown)
        endings = [
            f"{when} {start} than {chance.reference}: {figures}." for start in ("Chance of larger", "Larger")
        ]
    return _fitted(marks, lead, title, endings, SHORT_LIMIT)


def _fitted(marks: Sequence[str], lead: str, title: str, endings: list[str], limit: int) -> str:
    """The place gives way, since the figures must not: first its bearing, then its region, its name last."""
    start = "".join(f"[{mark}] " for mark in marks) + f"{lead}: "
    room = limit - len(start) - (0 if "LATE" in marks else len(_LATE))
    terse = title.replace("large earthquake", "large quake")
    near = _COAST.sub(r"\1 ", BEARING.sub("near ", terse).replace("about near ", "near "))
    town = re.sub(r"( (?:near|off) [^,]+),.*", r"\1", near, flags=re.IGNORECASE)
    titles = [title, terse, near, town]
    fitting = [one + ending for ending in endings for one in titles if len(one + ending) <= room]
    ending = endings[-1].replace(" days", " d").replace(" hours", " h")
    titles += [re.sub(r"large quake,?", "large,", town), town.replace("Probably large quake", "Shaking")]
    fitting += [one + end for end in (endings[-1], ending) for one in titles if len(one + end) <= room]
    if fitting:
        return start + fitting[0]
    if room - len(ending) < _LEAST_TITLE:
        ending = ""  # Only a drill on simulated data has so many marks.
    return start + _whole_words(titles[-2], room - len(ending)) + ending


def _whole_words(title: str, limit: int) -> str:
    if len(title) <= limit:
        return title
    kept = title[: limit + 1].rpartition(" ")[0]
    loose_end = r"(,| (near|off|of|the|in|Central|(North|South|East|West)(ern)?))+$"
    return re.sub(loose_end, "", kept) or one_line(title, limit)
