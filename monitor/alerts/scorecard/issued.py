"""What was said of one large shock, picked from its episode by rules that cannot see the outcome."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from monitor.alerts.assessment.association import LONGEST_TRAVEL_S, explains_most
from monitor.alerts.episode import Alert, Assessment, Episode, Outlook
from monitor.catalog.events import Catalog, Event
from monitor.core.times import HOUR_S, parse_time
from monitor.forecast.etas.forecasting.results import CountForecast
from monitor.waveform.reading import Verdict

Run = Literal["live", "replay", "drill"]
_COUNTS_BY_S = HOUR_S


@dataclass(frozen=True, slots=True)
class FinalVerdict:
    """Q's verdict when its window ended, with the probabilities that stood then."""

    time_s: float
    verdict: Verdict
    q: float | None
    q_threshold: float
    assessment: Assessment


@dataclass(frozen=True, slots=True)
class Issued:
    episode_id: str
    run: Run
    simulated: bool
    stood_down: bool
    origin: Event | None
    updated_s: float
    first: Assessment | None
    """The first forecast for a known magnitude, or else the first of all."""
    verdict: FinalVerdict | None
    outlook: Outlook | None
    """The counts that stood an hour after the shock, or else the first."""
    alerted_s: float | None
    """When its first message above `info` was made."""


def run_of(episode: Episode) -> Run:
    """Return what made the episode. A replay that notifies is an exercise too, but no drill."""
    return "replay" if episode.id.startswith("replay-") else "drill" if episode.exercise else "live"


def with_origin(episode: Episode, catalog: Catalog) -> Episode:
    """Return a shock that the waveforms alone called large with the large origin that explains it, if any."""
    if episode.origin or not episode.assessments or not episode.readings:
        return episode
    large = episode.assessments[0].forecast.magnitude
    readings = [judged.reading for judged in episode.readings]
    near = catalog.between(episode.shock_s - LONGEST_TRAVEL_S, episode.shock_s + LONGEST_TRAVEL_S).at_least(
        large
    )
    fitting = (origin for origin in near if explains_most(origin, readings, large))
    return replace(episode, origin=max(fitting, key=lambda origin: origin.magnitude, default=None))


def issued_in(episode: Episode, earlier_outlooks: Iterable[Outlook] = ()) -> Issued:
    """Return the forecasts by which the episode is judged."""
    sized = [one for one in episode.assessments if one.magnitude_known] or episode.assessments
    sent = filter(None, map(_outlook_sent, episode.alerts))
    outlooks = [one for one in (*sent, *earlier_outlooks, episode.outlook) if one and one.counts]
    outlooks.sort(key=lambda one: one.issued_s)
    early = [one for one in outlooks if one.issued_s <= episode.shock_s + _COUNTS_BY_S]
    return Issued(
        episode_id=episode.id,
        run=run_of(episode),
        simulated=episode.simulated,
        stood_down=episode.size == "small",
        origin=episode.origin,
        updated_s=episode.updated_s,
        first=sized[0] if sized else None,
        verdict=_final_verdict(episode, sized),
        outlook=early[-1] if early else next(iter(outlooks), None),
        alerted_s=next((one.created_s for one in episode.alerts if one.level != "info"), None),
    )


def _final_verdict(episode: Episode, sized: Sequence[Assessment]) -> FinalVerdict | None:
    told = next((one for one in episode.alerts if one.kind == "verdict" and one.episode), None)
    deciding = episode.deciding
    if told and told.episode:
        time_s, verdict, q = told.created_s, told.episode["verdict"], told.episode["q"]
    elif deciding and deciding.reading.state == "complete":
        # A shock that follows a larger one has no message of its own. Its forecast is renewed at the end.
        ended_s = deciding.reading.t_m_s + episode.q_window_s
        time_s = next((one.time_s for one in sized if one.time_s >= ended_s), ended_s)
        verdict, q = episode.verdict, episode.q
    else:
        return None
    standing = [one for one in sized if one.time_s <= time_s] or sized[:1]
    if verdict == "undetermined" or not standing:
        return None
    return FinalVerdict(time_s, verdict, q, episode.q_threshold, standing[-1])


def _outlook_sent(alert: Alert) -> Outlook | None:
    """Release 0.1.0 kept an episode's last outlook only, but each message holds the one of its time."""
    sent = (alert.episode or {}).get("outlook")
    if not sent:
        return None
    names = "days", "magnitude", "probability", "median", "low", "high"
    counts = tuple(CountForecast(*(row[name] for name in names)) for row in sent["counts"])
    return Outlook(parse_time(sent["issued"]), sent["model"], counts)
