"""Episodes in the terminal."""

import shutil
import textwrap
from collections.abc import Sequence

from monitor.alerts.episode import Episode, JudgedReading
from monitor.alerts.messaging.answer import plain_answer
from monitor.alerts.messaging.messages import cautions, probability_facts
from monitor.alerts.messaging.wording import count_words, episode_title, labels, percent, q_words
from monitor.cli.output import print_table, say
from monitor.core.times import duration_words, to_datetime, to_words

_SMALL_SHOWN = 12
_STATIONS_SHOWN = 15
_HEARD_SHOWN = 5
_PLAIN_LABELS = {"Larger earthquake": "Larger", "So far": "So far"}
"""The counts of the plain answer have a table."""


def print_episodes(episodes: Sequence[Episode]) -> None:
    """Print large shocks in full, and small ones a line each."""
    if not episodes:
        say("No episode: no strong shock was recorded or listed.")
    small = [episode for episode in episodes if episode.size == "small" and not _has_alerted(episode)]
    large = [episode for episode in episodes if episode.size != "small" or _has_alerted(episode)]
    if small:
        _print_small(small)
    followers = [episode for episode in large if _is_grouped(episode)]
    for episode in large:
        if not _is_grouped(episode):
            _print_large(episode)
    if followers:
        _print_followers(followers)


def _has_alerted(episode: Episode) -> bool:
    return any(alert.level != "info" for alert in episode.alerts)


def _is_grouped(episode: Episode) -> bool:
    return episode.sequence_id is not None and not _has_alerted(episode)


def _title(episode: Episode) -> str:
    return "".join(f"[{label}] " for label in labels(episode)) + episode_title(episode)


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:.2f}"


def _print_small(episodes: Sequence[Episode]) -> None:
    def peak(episode: Episode) -> float:
        return max((judged.reading.mu_m for judged in episode.readings), default=0.0)

    shown = sorted(sorted(episodes, key=peak)[-_SMALL_SHOWN:], key=lambda episode: episode.shock_s)
    which = f", the {len(shown)} strongest of {len(episodes)}" if len(shown) < len(episodes) else ""
    rows = [(to_words(one.shock_s), _title(one), _number(peak(one)), len(one.readings)) for one in shown]
    print_table(("Time", "Shock", "Highest μ_M", "Stations"), rows, f"INFO: smaller shocks{which}")


def _print_followers(episodes: Sequence[Episode]) -> None:
    rows = [
        (to_words(one.shock_s), _title(one), one.level, q_words(one.q), one.verdict, one.station)
        for one in episodes
    ]
    title = "Large aftershocks, grouped into the updates of a larger shock"
    print_table(("Time", "Shock", "Level", "Q", "Verdict", "Station"), rows, title)


def _print_fact(label: str, text: str) -> None:
    width = min(shutil.get_terminal_size((110, 24)).columns, 110)
    say(textwrap.fill(text, width, initial_indent=f"  {label:<10}", subsequent_indent=" " * 12))


def _print_large(episode: Episode) -> None:
    lead = "STOOD DOWN" if episode.status == "cancelled" else episode.level.upper()
    say(f"{lead}: {_title(episode)}, {to_words(episode.shock_s)}")
    if episode.assessments and episode.status != "cancelled":
        first, last = episode.assessments[0], episode.assessments[-1]
        _print_fact("As of", f"{duration_words(last.time_s - episode.shock_s)} after the shock")
        for label, text in plain_answer(episode).facts:
            if label in _PLAIN_LABELS:
                _print_fact(_PLAIN_LABELS[label], text)
        for label, text in probability_facts(episode):
            if label == "ETAS" and first is not last:
                text += f" It was {percent(first.forecast.p_larger)} at the first alert."
            _print_fact(label, text)
    for note in episode.notes if episode.status == "cancelled" else cautions(episode):
        _print_fact("Note", note)
    for number, alert in enumerate(episode.alerts):
        _print_fact(
            "" if number else "Alerts", f"{to_datetime(alert.created_s):%m-%d %H:%M:%S}  {alert.subject}"
        )
    if episode.status != "cancelled":
        _print_aftershocks(episode)
    if episode.readings:
        _print_stations(episode)
    say()


def _print_aftershocks(episode: Episode) -> None:
    if episode.heard and episode.heard.events:
        largest = sorted(episode.heard.events, key=lambda event: event.magnitude)[-_HEARD_SHOWN:]
        rows = [
            (
                to_words(event.time_s),
                f"{event.magnitude:.1f}" + (" or more" if event.lower_bound else ""),
                "listed" if event.listed else f"heard only, ±{event.magnitude_sigma:.1f}",
                len(event.picks),
            )
            for event in sorted(largest, key=lambda event: event.time_s)
        ]
        title = f"The largest of {len(episode.heard.events):,} heard aftershocks"
        if episode.heard.b is not None:
            title += f" (b = {episode.heard.b:.2f} ± {episode.heard.b_sigma or 0:.2f})"
        print_table(("Time", "Magnitude", "", "Stations"), rows, title)
    if episode.outlook and (counts := episode.outlook.counts):
        spans = sorted({count.days for count in counts})
        cells = {
            (one.magnitude, one.days): "{} ({}–{})".format(*map(count_words, (one.median, one.low, one.high)))
            for one in counts
        }
        print_table(
            ("", *(f"{days:g} day{'s' * (days != 1)}" for days in spans)),
            (
                (f"M{magnitude:g}+", *(cells.get((magnitude, days)) for days in spans))
                for magnitude in sorted({count.magnitude for count in counts if count.high})
            ),
            "Earthquakes to expect: median (95% range)",
        )


def _print_stations(episode: Episode) -> None:
    def row(judged: JudgedReading) -> tuple[object, ...]:
        reading = judged.reading
        role = "; ".join(judged.failures) or "qualifies"
        if reading.station == episode.station:
            role = "DECIDES" if judged.qualifies else f"best, but {role}"
        flags = [flag for flag in judged.flags if flag not in role]
        return (
            reading.station,
            None if judged.distance_km is None else f"{judged.distance_km:.0f}",
            *map(_number, (reading.mu_m, reading.mu_b, reading.mu_l)),
            reading.n_obs,
            None if reading.q is None else q_words(reading.q),
            _number(reading.beta),
            role + (f" ({', '.join(flags)})" if flags else ""),
        )

    ranked = sorted(
        episode.readings, key=lambda one: (one.reading.station != episode.station, len(one.failures))
    )
    print_table(("Station", "km", "μ_M", "μ_B", "μ_L", "n", "Q", "β", ""), map(row, ranked[:_STATIONS_SHOWN]))
    if len(ranked) > _STATIONS_SHOWN:
        say(f"  {len(ranked) - _STATIONS_SHOWN} more stations are in the JSON and the report.")
