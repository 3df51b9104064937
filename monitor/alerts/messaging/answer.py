"""The plain answer to "is a larger one coming?". Messages and the dashboard both lead with it."""

from dataclasses import dataclass

from monitor.alerts.episode import Assessment, Episode
from monitor.alerts.messaging.wording import chance_words, count_words, episode_title, percent, span_words
from monitor.core.times import DAY_S, MINUTE_S, to_words
from monitor.forecast.etas.forecasting.results import CountForecast

_DROWNED_S = 5 * MINUTE_S
_COUNT_DAYS = 1, 7
_COUNT_MAGNITUDES = 3, 5
_GREAT_MAGNITUDE, _GREAT_COUNT_MAGNITUDE = 7.5, 7
"""After so great a shock a larger one is unlikely, but that must not hide the M7 aftershocks."""


@dataclass(frozen=True, slots=True)
class Chance:
    """The chance of an earthquake above `larger_than`, within `zone_km`, from `as_of_s` on."""

    larger_than: float | None
    """None until the catalog gives a magnitude: it then means larger than the shock itself."""
    p_day: float | None
    """In 24 hours."""
    p: float
    """In `days`."""
    days: float
    zone_km: float
    as_of_s: float
    p_without_q: float | None
    """The ETAS probability, where a trusted Q has been weighed into `p`. An untrusted Q never is."""
    p_week: float | None = None
    """In 7 days."""

    @property
    def reference(self) -> str:
        """What the chance is larger than: `M6.4`, or `this one`."""
        return "this one" if self.larger_than is None else f"M{self.larger_than:.1f}"

    @property
    def windows(self) -> list[tuple[float, float]]:
        """Pairs of days and probability, shortest first."""
        shorter = (1.0, self.p_day), (7.0, self.p_week)
        return [
            *((days, p) for days, p in shorter if p is not None and days < self.days),
            (self.days, self.p),
        ]


@dataclass(frozen=True, slots=True)
class Answer:
    what: str
    """Magnitude, place, depth and time, as a sentence."""
    chance: Chance | None
    """None for a small shock, one that was stood down, and one that a larger has replaced."""
    counts: tuple[CountForecast, ...]
    """The aftershocks to expect, once they have been computed."""
    facts: tuple[tuple[str, str], ...]
    """The chance, the counts and the aftershocks so far, as labelled sentences."""


def plain_answer(episode: Episode) -> Answer:
    """Return what is known of an episode, in words that need no seismology."""
    origin = episode.origin
    depth = f", {origin.depth_km:z.0f} km deep" if origin and origin.depth_km is not None else ""
    what = f"{episode_title(episode)}{depth}, at {to_words(episode.shock_s)}."
    if episode.size == "small" or not episode.assessments or _was_replaced(episode):
        return Answer(what, None, (), ())
    chance = chance_of(episode.assessments[-1])
    counts = headline_counts(episode)
    facts = [("Larger earthquake", chance_sentence(chance)), *count_facts(counts)]
    if not counts and chance.larger_than is None:
        facts.append(
            ("Aftershocks", "Expect them. Numbers follow once some are heard, or the magnitude is known.")
        )
    if so_far := _so_far_sentence(episode):
        facts.append(("So far", so_far))
    return Answer(what, chance, counts, tuple(facts))


def headline_counts(episode: Episode) -> tuple[CountForecast, ...]:
    """Return a message's counts: M3+, M5+ and after a great shock M7+, in a day and a week."""
    great = episode.assessments[-1].forecast.magnitude >= _GREAT_MAGNITUDE
    magnitudes = (*_COUNT_MAGNITUDES, *[_GREAT_COUNT_MAGNITUDE] * great)
    return tuple(
        count
        for count in (episode.outlook.counts if episode.outlook else ())
        if count.days in _COUNT_DAYS and count.magnitude in magnitudes
    )


def chance_of(assessment: Assessment) -> Chance:
    """Return the chance to act on: that of ETAS, with Q weighed in only where Q is trusted."""
    forecast = assessment.forecast
    with_q = assessment.trusted and assessment.likelihood_ratio != 1 and forecast.p_larger > 0
    p = assessment.p_combined if with_q else forecast.p_larger
    # Q bears on whether a larger shock comes, not on when.
    factor = p / forecast.p_larger if with_q else 1.0
    p_day, p_week = (part and part * factor for part in (forecast.p_larger_day, forecast.p_larger_week))
    return Chance(
        forecast.magnitude if assessment.magnitude_known else None,
        p_day,
        p,
        forecast.days,
        forecast.zone_radius_km,
        forecast.issued_s,
        forecast.p_larger if with_q else None,
        p_week,
    )


def _was_replaced(episode: Episode) -> bool:
    """Closed before its days were up, which only a larger shock does."""
    last = episode.assessments[-1]
    return episode.status == "closed" and last.time_s < episode.shock_s + last.forecast.days * DAY_S - 1


def chance_sentence(chance: Chance) -> str:
    """Return the chance in each window, with what it is larger than."""
    *shorter, whole = (
        f"{percent(p)} in 7 days"
        if 1 < days < chance.days
        else f"{chance_words(p)} in the next {span_words(days)}"
        for days, p in chance.windows
    )
    windows = f"{', '.join(shorter)} and {whole}" if shorter else whole
    larger = f"an earthquake larger than {chance.reference} within {chance.zone_km:.0f} km"
    sentence = f"The chance of {larger} is {windows}."
    if chance.p_without_q is not None:
        sentence += f" That includes the waveform's sign, Q; ETAS alone gives {percent(chance.p_without_q)}."
    return sentence


def count_facts(counts: tuple[CountForecast, ...]) -> list[tuple[str, str]]:
    """Return a labelled sentence for each window."""

    def words(count: CountForecast) -> str:
        size, spread = f"M{count.magnitude:g}+", f"{count_words(count.low)} to {count_words(count.high)}"
        if count.median:
            return f"about {count_words(count.median)} of {size} (range {spread})"
        spread = f"range {spread}; " if count.high else ""
        return f"probably none of {size} ({spread}chance of any {percent(count.probability)})"

    return [
        (f"Aftershocks, next {span_words(days)}", f"Expect {_listed(within)}.")
        for days in _COUNT_DAYS
        if (within := [words(count) for count in counts if count.days == days])
    ]


def _listed(parts: list[str]) -> str:
    return ", and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _so_far_sentence(episode: Episode) -> str:
    heard, forecast = episode.heard, episode.assessments[-1].forecast
    if heard is None:
        listed = f"{_aftershocks(forecast.n_aftershocks)} in the catalog, counting only the larger ones"
        if forecast.n_heard:
            return f"{listed}, and {forecast.n_heard:,} more heard in the waveforms."
        return f"{listed}." if forecast.n_aftershocks else ""
    sentence = f"{_aftershocks(len(heard.events))} heard in the waveforms"
    if heard.n_unlisted and heard.n_listed:
        sentence += f" ({heard.n_unlisted:,} of them not in the catalog)"
    largest = max(heard.events, key=lambda event: event.magnitude, default=None)
    size = ""
    if largest:
        doubt = "" if largest.listed else "at least " if largest.lower_bound else "about "
        size = f" The largest heard is {doubt}M{largest.magnitude:.1f}."
    early = heard.until_s < episode.shock_s + _DROWNED_S
    hidden = " The shaking still hides most." * early
    return f"{sentence}; {heard.n_listed:,} listed in the catalog.{size}{hidden}"


def _aftershocks(count: int) -> str:
    return f"{count:,} aftershock{'s' * (count != 1)}"
