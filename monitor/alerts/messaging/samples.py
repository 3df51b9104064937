"""One made-up alert for each reason to send one, on which to try a template or a recipient's settings."""

from dataclasses import replace
from typing import Any

from monitor.alerts.episode import Alert, Assessment, Episode, JudgedReading, Outlook
from monitor.alerts.messaging.messages import News, compose
from monitor.alerts.settings import AlertSettings
from monitor.catalog.events import Event
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast
from monitor.waveform.reading import Reading

_SHOCK_S = parse_time("2020-02-02T02:14:07Z")
_ORIGIN = Event("sample", _SHOCK_S, -30.0, -140.0, 6.2, 9.0, place="18 km NE of Example Town")
_COUNTS = (
    CountForecast(1, 3, 1.0, 31, 5, 190),
    CountForecast(1, 5, 0.31, 0, 0, 3),
    CountForecast(7, 3, 1.0, 48, 8, 310),
    CountForecast(7, 5, 0.42, 0, 0, 4),
)
_READING = Reading(
    id="sample",
    station="XX.SIM1..HHZ",
    as_of_s=_SHOCK_S + 110,
    onset_s=_SHOCK_S + 7,
    t_m_s=_SHOCK_S + 16,
    mu_m=6.3,
    mu_b=-1.0,
    mu_l=3.1,
    n_obs=0,
    q=0.0,
    q_range=None,
    verdict="undetermined",
    state="running",
    window_s=90,
    background_s=400.0,
    strong_motion_s=90.0,
)


def sample_alerts() -> list[Alert]:
    """Return alerts marked SIMULATED: with and without an origin, a station, counts and a chance."""
    alerts: list[Alert] = []

    def say(episode: Episode, after_s: float, news: News, p: float | None, **changes: Any) -> Episode:
        now_s, episode = _SHOCK_S + after_s, replace(episode, **changes)
        if p is not None:
            magnitude = episode.origin.magnitude if episode.origin else 6.0
            forecast = LargerForecast(
                now_s, p, 10, magnitude, 100, "made up", 0, p_larger_day=0.6 * p, p_larger_week=0.95 * p
            )
            known = episode.origin is not None
            assessment = Assessment(now_s, forecast, 1.0, p, (p, p), "made-up table", False, known)
            outlook = Outlook(now_s, "made up", _COUNTS) if known else None
            episode = replace(episode, assessments=(assessment,), outlook=outlook)
        earlier = [sent for sent in alerts if sent.level != "info"]
        alert = compose(
            episode,
            news,
            now_s,
            AlertSettings(),
            level=episode.level,
            audience="warning",
            earlier=earlier,
            followers=(),
            verdict_due_s=None,
        )
        alerts.append(alert)
        return replace(episode, alerts=(*episode.alerts, alert))

    reading = JudgedReading(_READING, None, (), ())
    shock = Episode(
        "sample-1", _SHOCK_S, _SHOCK_S, readings=(reading,), station=_READING.station, simulated=True
    )
    say(shock, 110, News("level", "info", "Strong shaking, but no large earthquake."), None)
    news = News("level", "advisory", "A larger earthquake may follow.")
    shock = say(shock, 110, news, 0.044, size="probably_large", level="advisory")
    news = News("update", "origin-m62", "The catalog confirms a large earthquake.")
    shock = say(shock, 180, news, 0.045, size="large", origin=_ORIGIN)
    shock = say(shock, 1200, News("level", "watch", "Raised to watch."), 0.11, level="watch")
    shock = say(shock, 2720, News("verdict", "verdict-normal", "The level stays watch."), 0.09)
    shock = say(shock, 6 * HOUR_S, News("update", "after-6h", "Scheduled update."), 0.06)
    shock = say(shock, 8 * HOUR_S, News("update", "aftershocks", "1 more large aftershock."), 0.08)
    shock = say(shock, 9 * HOUR_S, News("update", "other", "Other news."), 0.07)

    later_s = _SHOCK_S + DAY_S
    later = replace(shock, id="sample-2", shock_s=later_s, origin=None, size="probably_large", alerts=())
    later = say(later, DAY_S + 110, News("level", "watch", "It may be LARGER than the M6.2."), 0.12)
    origin = replace(_ORIGIN, time_s=later_s, magnitude=7.0, depth_km=None)
    later = replace(later, size="large", origin=origin, readings=(), station=None)
    later = say(later, DAY_S + 180, News("update", "origin-m70", "It is LARGER than the M6.2."), 0.1)
    say(shock, DAY_S + 200, News("update", "named", "It came before the larger M7.0."), None, status="closed")
    later = say(later, 4 * DAY_S, News("level", "advisory", "Lowered to advisory."), 0.01, level="advisory")
    say(later, 11 * DAY_S, News("close", "close", "This episode ends."), 0.005, status="closed")
    news = News("cancel", "cancel", "The advisory is withdrawn.")
    say(later, 11 * DAY_S, news, None, status="cancelled", size="small", level="info", origin=None)
    return alerts
