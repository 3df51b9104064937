"""An alert as one recipient gets it: in their time zone, with their link, form and wording."""

import logging
import re
from dataclasses import replace
from datetime import tzinfo
from urllib.parse import quote
from zoneinfo import ZoneInfo

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.messages import FOR_THE_PUBLIC, NEXT_UPDATE
from monitor.alerts.messaging.subject import SHORT_LIMIT, SUBJECT_LIMIT, marked
from monitor.core.errors import InputError
from monitor.core.times import parse_time, to_datetime
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.delivery.templates import Template

_log = logging.getLogger(__name__)

LINK = "Details"
"""The label of the fact that links to the episode."""

_UTC_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)? UTC")
_CUT = "(Shortened to fit.)"


class Presentation:
    def __init__(self, settings: NotifySettings) -> None:
        self.short = settings.style == "short"
        self._zone = ZoneInfo(settings.timezone) if settings.timezone else None
        self._dashboard_url = settings.dashboard_url and settings.dashboard_url.rstrip("/")
        self.template = Template(settings.template, self._zone) if settings.template else None
        self.trouble = self.template.problem if self.template else ""
        """Why the template was last passed over; empty while it works."""

    def of(self, alert: Alert) -> Alert:
        """Return the alert to send. It never raises: what cannot be reworded goes as it is."""
        if alert.answer is None:
            return alert
        try:
            alert = self.localised(alert)
            if self.template:
                alert = self._worded(alert, self.template)
            if self.short and alert.answer:
                lines = filter(None, (alert.answer["short"], alert.answer["link"]))
                alert = replace(alert, headline="\n".join(lines), facts=())
        except Exception:
            _log.exception("%s goes in its built-in wording", alert.id)
        return alert

    def localised(self, alert: Alert) -> Alert:
        """Return the alert with local times beside those in UTC, and with the link."""
        assert alert.answer and alert.episode and alert.episode_id
        link = self._dashboard_url and f"{self._dashboard_url}/episodes/{quote(alert.episode_id, safe='')}"
        facts = []
        for label, line in alert.facts:
            facts.append((label, self._with_local_times(line) if label == NEXT_UPDATE else line))
            facts += [(LINK, link)] if link and label == NEXT_UPDATE else []
        short = marked(alert.answer["short"], _marks(alert), SHORT_LIMIT)
        local = short.replace(" UTC.", f" UTC{_local_words(alert.episode['time'], self._zone, '%H:%M')}.", 1)
        answer = alert.answer | {"link": link, "short": local if len(local) <= SHORT_LIMIT else short}
        return replace(
            alert, headline=self._with_local_times(alert.headline), facts=tuple(facts), answer=answer
        )

    def _with_local_times(self, text: str) -> str:
        return _UTC_TIME.sub(lambda found: found[0] + _local_words(found[0], self._zone, "%a %H:%M"), text)

    def _worded(self, alert: Alert, template: Template) -> Alert:
        assert alert.answer
        try:
            words = template.render(alert)
        except InputError as error:
            _log.info("%s goes in its built-in wording: %s", alert.id, error)
            self.trouble = str(error)
            return alert
        self.trouble, marks, answer = "", _marks(alert), alert.answer
        # No template can make a drill look real.
        if words.subject:
            alert = replace(alert, subject=marked(words.subject, marks, SUBJECT_LIMIT))
        if short := words.short or words.subject:
            alert = replace(alert, answer=answer | {"short": marked(short, marks, SHORT_LIMIT)})
        if words.body:
            start = "".join(f"[{mark}] " for mark in marks if mark not in words.body)
            alert = replace(alert, headline=start + words.body, facts=())
        return alert


def _marks(alert: Alert) -> list[str]:
    return ["EXERCISE"] * alert.exercise + ["SIMULATED"] * alert.simulated + ["LATE"] * alert.late


def _local_words(utc_time: str, zone: tzinfo | None, layout: str) -> str:
    """Such as ` (Thu 10:33 PDT)`; empty where local time is UTC. No zone means the machine's."""
    moment = to_datetime(parse_time(utc_time)).astimezone(zone)
    if not moment.utcoffset():
        return ""
    name = moment.tzname() or ""
    if not name.isalpha():
        name = f"{str(zone or 'local').rpartition('/')[2].replace('_', ' ')} time"
    return f" ({moment.strftime(layout)} {name})"


def fitted_text(alert: Alert, limit: int) -> str:
    """Return the text and the id within `limit` characters. Whole facts go, the least urgent first."""
    ending = f"\n\nAlert {alert.id}"
    if len(whole := alert.text.rstrip() + ending) <= limit:
        return whole
    ending = f"\n{_CUT}{ending}"
    facts = [fact for fact in alert.facts if fact[0] != FOR_THE_PUBLIC]
    while len(text := replace(alert, facts=tuple(facts)).text.rstrip()) + len(ending) > limit:
        if not (spare := [place for place, (label, _) in enumerate(facts) if label != LINK]):
            return text[: max(limit - len(ending) - 1, 0)] + "…" + ending
        del facts[spare[-1]]
    return text + ending
