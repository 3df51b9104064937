"""Phrases shared by messages, the terminal, the report and the dashboard."""

import re
from collections.abc import Sequence

from monitor.alerts.episode import Assessment, Episode, Level
from monitor.catalog.events import Event
from monitor.catalog.places import place_name
from monitor.core.times import to_datetime
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Reading

BEARING = re.compile(r"\b(\d+) ?km [NSEW]{1,3} of ")
"""How the name of a place starts, in `18 km NE of Ridgecrest`."""
_NEAR_KM = 60

LEVEL_MEANINGS: dict[Level, str] = {
    "info": "Strong motion was recorded, but no large earthquake.",
    "advisory": "A large earthquake. A larger one is possible, as after any such shock.",
    "watch": "A large earthquake, with a raised chance of a larger one or a possible foreshock sign.",
    "warning": "A large earthquake, a trusted anomalous Q and a high combined probability.",
}

FLAG_MEANINGS = {
    "clipped": "the record reached the instrument's limit, so μ_M is too low",
    "gaps": "data are missing or unusable inside the window",
    "short_window": "the window after the shock is not complete, so Q is a lower bound",
    "noisy": "the background before the shock is too high for Q",
    "far": "the station is too far from the shock for Q",
    "narrow_band": "the sampling rate cuts into the 2–10 Hz band",
    "superseded": "a stronger shock ended the reading",
    "in_sequence": "the shock follows a larger one",
    "short_background": "data are missing before the shock, which can only raise Q",
    "short_beta": "β rests on less than a day of aftershocks",
    "accelerometer": "an accelerometer shows the shock's size, but its own noise leaves no Q",
    "set_aside": "the station reports shaking that others do not feel",
    "implausible": "its amplitudes or its noise do not suit its sensitivity",
    "clock": "the station recorded the shock at the wrong time",
    "marginal": "equally defensible choices could give the other verdict",
}


def percent(probability: float | None) -> str:
    """No more digits than a forecast deserves, and never 0% or 100%."""
    if probability is None:
        return "unknown"
    if probability < 0.001:
        return "under 0.1%"
    if probability > 0.99:
        return "over 99%"
    return f"{probability:.1%}" if probability < 0.0995 else f"{probability:.0%}"


def odds_words(probability: float) -> str:
    """Return a probability as people say it, such as `about 1 in 30`."""
    if probability < 0.001:
        return "less than 1 in 1,000"
    if probability > 0.95:
        return "more than 9 in 10"
    if probability >= 0.36:
        tenths = min(round(10 * probability), 9)
        return "about 1 in 2" if tenths == 5 else f"about {tenths} in 10"
    return f"about 1 in {one_in(probability):,}"


def one_in(probability: float) -> int:
    """Return the round number N of "1 in N", at most 1,000."""
    n = 1 / max(probability, 0.001)
    step = next(step for below, step in ((15, 1), (50, 5), (150, 10), (500, 50), (1001, 100)) if n < below)
    return round(n / step) * step


def chance_words(probability: float) -> str:
    """Return both forms, such as `3.3% (about 1 in 30)`."""
    return f"{percent(probability)} ({odds_words(probability)})"


def count_words(count: int) -> str:
    """Return a forecast count, to two significant digits."""
    return f"{round(count, 2 - len(str(count))):,}"


def span_words(days: float) -> str:
    """Return `6 hours`, `24 hours` or `10 days`."""
    return f"{days:.3g} days" if days >= 2 else f"{days * 24:.3g} hour{'s' * (round(days * 24, 2) != 1)}"


def minute_words(time_s: float) -> str:
    """Return a time such as `2019-07-04 18:19 UTC`."""
    return f"{to_datetime(time_s):%Y-%m-%d %H:%M} UTC"


def q_words(q: float | None) -> str:
    """Return Q to two significant digits, or `unknown`."""
    if q is None:
        return "unknown"
    return f"{q:.0f}" if 10 <= q < 1e5 else f"{q:.2g}"


def one_line(text: str, limit: int = 120) -> str:
    """Outside text, such as a place name, made fit for a subject line."""
    words = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return words if len(words) <= limit else words[: limit - 1] + "…"


def position_words(latitude: float, longitude: float) -> str:
    """Return a position such as `35.71°N 117.50°W`."""
    return f"{abs(latitude):.2f}°{'NS'[latitude < 0]} {abs(longitude):.2f}°{'EW'[longitude < 0]}"


def origin_place(origin: Event) -> str:
    """Return the catalog's name for the place, or else its bearing from a town."""
    return one_line(origin.place) or place_name(origin.latitude, origin.longitude)


def origin_title(origin: Event) -> str:
    """Return magnitude and place, such as `M6.4, Searles Valley`."""
    return f"M{origin.magnitude:.1f}, {origin_place(origin)}"


def episode_title(episode: Episode) -> str:
    """Such as `M6.4, Searles Valley`, or `Probably large earthquake near Ridgecrest, California`."""
    if episode.origin:
        return origin_title(episode.origin)
    if episode.withdrawn_origin and (episode.size == "small" or not episode.readings):
        return f"{origin_title(episode.withdrawn_origin)} (withdrawn)"
    if not episode.readings:
        return "Withdrawn earthquake"
    first = min((judged.reading for judged in episode.readings), key=lambda reading: reading.onset_s)
    if episode.size == "probably_large":
        return f"Probably large earthquake{_whereabouts(first)}"
    return f"Shock near {station_of(first.station)}"


def largest_words(episodes: Sequence[Episode]) -> str:
    """Return ` (M6.1)` for one shock, ` (up to M6.7)` for several, and nothing where none is listed."""
    magnitudes = [episode.origin.magnitude for episode in episodes if episode.origin]
    return f" ({'up to ' * (len(episodes) > 1)}M{max(magnitudes):.1f})" if magnitudes else ""


def _whereabouts(reading: Reading) -> str:
    """No nearer than the station that felt it first can say."""
    if reading.latitude is None or reading.longitude is None:
        return f" near station {station_of(reading.station)}"
    place = place_name(reading.latitude, reading.longitude)
    if (bearing := BEARING.match(place)) is None:
        return f", {place}"
    return f" about {place}" if int(bearing[1]) > _NEAR_KM else f" near {place[bearing.end() :]}"


def foreshock_sign_words(episode: Episode) -> str:
    """Return Q's verdict, and what weight it has, as a clause for one who does not know Q."""
    trusted = bool(episode.assessments) and episode.assessments[-1].trusted
    if episode.verdict == "undetermined":
        return "the test of the shaking for a foreshock sign (Q) has no result"
    if episode.verdict == "normal":
        return "the shaking shows no foreshock sign (Q), which does not rule out a larger earthquake"
    if not episode.q_is_firm:
        return "the shaking shows a foreshock sign (Q), but one too doubtful to count"
    caveat = "" if trusted else ". That sign is unproven here, so the chances below leave it out"
    return f"the shaking shows a sign seen after some foreshocks (Q){caveat}"


def labels(episode: Episode) -> list[str]:
    """The marks that every output must carry."""
    return ["EXERCISE"] * episode.exercise + ["SIMULATED"] * episode.simulated


def combined_condition(assessment: Assessment) -> str:
    """What must follow a combined probability that rests on an untrusted Q; else empty."""
    if assessment.trusted or assessment.likelihood_ratio == 1:
        return ""
    if assessment.skill_table.startswith("published"):
        return "if the published skill holds here"
    return "by a calibration that shows no clear skill"
