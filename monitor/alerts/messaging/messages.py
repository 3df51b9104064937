"""The words of an alert: what happened, the probabilities, what they rest on, and what comes next."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.alerts.documents import episode_summary_json
from monitor.alerts.episode import Alert, AlertKind, Assessment, Episode, Level
from monitor.alerts.messaging.wording import combined_condition, episode_title, labels, percent, q_words
from monitor.alerts.settings import AlertSettings
from monitor.core.times import DAY_S, MINUTE_S, duration_words, to_datetime, to_words

_LISTED_FOLLOWERS = 5
_NOT_ALL_CLEAR = "Earthquakes remain possible at any time."


@dataclass(frozen=True, slots=True)
class News:
    """Why a message goes out."""

    kind: AlertKind
    slug: str
    """Names the news in the alert's id, so that any daemon gives the same news the same id."""
    change: str
    rests_on_s: float | None = None
    """When the newest fact behind it happened; long ago means that the message is late."""


def q_sentence(episode: Episode) -> str:
    """Q at the episode's station, and what it can and cannot say yet."""
    deciding = episode.deciding
    if deciding is None:
        return "Undetermined: no station has a reading of this shock."
    reading = deciding.reading
    where = reading.station + (
        f" ({deciding.distance_km:.0f} km)" if deciding.distance_km is not None else ""
    )
    faults = "; ".join(deciding.failures)
    if episode.size == "small":
        return f"{q_words(reading.q)} at {where}. Q counts only for a large shock."
    if episode.verdict == "undetermined" and faults not in ("", "clipped"):
        return (
            f"Undetermined: no station qualifies. The best, {where}, has Q {q_words(reading.q)} ({faults})."
        )
    seen = f"{reading.window_s / MINUTE_S:.0f} of {episode.q_window_s / MINUTE_S:.0f} min"
    threshold = f"the threshold of {episode.q_threshold:g}"
    q = q_words(reading.q) if q_words(reading.q) != q_words(episode.q_threshold) else f"{reading.q:.4g}"
    if episode.verdict == "anomalous":
        sentence = f"Anomalous: {q} at {where}, above {threshold} after {seen}."
    elif episode.verdict == "normal":
        sentence = f"Normal: {q} at {where}, under {threshold} after {seen}."
    elif reading.state == "running":
        so_far = f"{q_words(reading.q)} so far" if reading.q else "no aftershock counted yet"
        sentence = f"Undetermined: {so_far} at {where} after {seen}. It can only grow; {threshold} decides."
    else:
        cause = {"superseded": "a stronger shock came", "ended": "the record ends"}.get(
            reading.state, "it has gaps"
        )
        sentence = f"Undetermined: {q_words(reading.q)} at {where} after {seen}, but {cause}."
    if faults:
        sentence += " The station clipped and no other qualifies, so Q changes no probability."
    elif episode.verdict != "undetermined" and "short_background" in deciding.flags:
        sentence += " Data are missing before the shock, so it is marginal and changes no probability."
    elif episode.verdict != "undetermined" and "marginal" in deciding.flags:
        spread = f" ({' to '.join(map(q_words, reading.q_range))})" if reading.q_range else ""
        sentence += f" It is marginal{spread} and changes no probability."
    return sentence


def _etas_sentence(assessment: Assessment) -> str:
    forecast = assessment.forecast
    larger = f"above M{forecast.magnitude:.1f}" if assessment.magnitude_known else "larger than this one"
    return (
        f"{percent(forecast.p_larger)} chance of an earthquake {larger} "
        f"within {forecast.days:g} days and {forecast.zone_radius_km:.0f} km."
    )


def _combined_sentence(episode: Episode, assessment: Assessment) -> str:
    if assessment.likelihood_ratio != 1:
        low, high = map(percent, assessment.p_combined_range)
        words = (
            f"{percent(assessment.p_combined)} (95% range {low} to {high}) {combined_condition(assessment)}"
        )
        return words.strip() + "."
    reason = "Q is undetermined"
    if episode.verdict == "normal" and not assessment.trusted:
        reason = "a normal Q lowers no probability until its skill here is shown"
    elif episode.verdict != "undetermined":
        reason = "this Q changes no probability"
    return f"{percent(assessment.p_combined)}, the same: {reason}."


def probability_facts(episode: Episode) -> list[tuple[str, str]]:
    """ETAS first, then the combined probability, then Q and the grounds of all three."""
    if not episode.assessments:
        return [("Q", q_sentence(episode))]
    assessment = episode.assessments[-1]
    forecast = assessment.forecast
    count = forecast.n_aftershocks
    update = f"updated by {count} aftershock{'s' * (count > 1)}" if count else "no aftershock counted"
    return [
        ("ETAS", _etas_sentence(assessment)),
        ("With Q", _combined_sentence(episode, assessment)),
        ("Q", q_sentence(episode)),
        (
            "Rests on",
            f"ETAS ({forecast.model}, {update}, "
            f"as of {to_words(forecast.issued_s)}) and the {assessment.skill_table}.",
        ),
    ]


def cautions(episode: Episode) -> list[str]:
    """Return the episode's notes, then those of its latest forecast."""
    return [*episode.notes, *(episode.assessments[-1].forecast.notes if episode.assessments else ())]


def _followers_sentence(followers: Sequence[Episode]) -> str:
    def line(follower: Episode) -> str:
        size = f"M{follower.origin.magnitude:.1f}" if follower.origin else "probably large"
        return f"{size} at {to_datetime(follower.shock_s):%d %b %H:%M} UTC (Q {follower.verdict})"

    unlisted = len(followers) - _LISTED_FOLLOWERS
    listed = "; ".join(map(line, followers[-_LISTED_FOLLOWERS:]))
    return f"{listed}; and {unlisted} before these." if unlisted > 0 else f"{listed}."


def _held_facts(episode: Episode, settings: AlertSettings) -> list[tuple[str, str]]:
    """Why a watch stands beside a probability that would not raise one."""
    raised = [alert for alert in episode.alerts if alert.kind == "level" and alert.level == episode.level]
    if episode.level != "watch" or episode.verdict == "anomalous" or not raised or not raised[-1].episode:
        return []
    if (episode.p_etas or 0) >= settings.watch_probability:
        return []
    then = f"{to_words(raised[-1].created_s)}, when ETAS gave {percent(raised[-1].episode['p_etas'])}"
    return [("Level", f"The watch dates from {then}. A level holds for {settings.hold_hours:g} h.")]


def _next_update(episode: Episode, verdict_due_s: float | None, closes_s: float) -> str:
    if episode.status != "open" or episode.level == "info":
        return "None, unless the catalog shows a large earthquake after all."
    if verdict_due_s is not None:
        sooner = "the level changes" if episode.verdict == "anomalous" else "Q passes its threshold"
        return f"About {to_datetime(verdict_due_s):%H:%M} UTC, with the final Q; sooner if {sooner}."
    return f"When the level changes; else a closing message on {to_datetime(closes_s):%Y-%m-%d}."


def _subject(episode: Episode, news: News, level: Level, late: bool) -> str:
    marks = "".join(f"[{label}] " for label in labels(episode) + ["LATE"] * late)
    lead = {"cancel": "STAND-DOWN", "close": "CLOSED"}.get(news.kind, level.upper())
    lead += {"update": " update", "verdict": f", Q {episode.verdict}"}.get(news.kind, "")
    subject = f"{marks}{lead}: {episode_title(episode)}"
    if news.kind in ("cancel", "close") or not episode.assessments:
        return subject
    subject += f". Larger shock: {percent(episode.p_etas)} by ETAS"
    assessment = episode.assessments[-1]
    if assessment.likelihood_ratio != 1:
        subject += f", {percent(episode.p_combined)} with Q{'' if assessment.trusted else ' (unproven here)'}"
    return subject


def compose(
    episode: Episode,
    news: News,
    now_s: float,
    settings: AlertSettings,
    *,
    level: Level,
    audience: Level,
    earlier: Sequence[Alert],
    followers: Sequence[Episode],
    verdict_due_s: float | None,
) -> Alert:
    """`level` is the sequence's, `earlier` the messages updated, and `followers` its large aftershocks."""
    age_s = now_s - news.rests_on_s if news.rests_on_s is not None else 0.0
    late = age_s > settings.late_minutes * MINUTE_S
    closes_s = episode.shock_s + settings.episode_days * DAY_S
    origin = episode.origin
    depth = f", {origin.depth_km:.0f} km deep" if origin and origin.depth_km is not None else ""
    headline = f"{episode_title(episode)}{depth}, at {to_words(episode.shock_s)}. {news.change}"
    if marks := labels(episode):
        headline = f"{' and '.join(marks)}, not a real alert. {headline}"

    facts = [("Late", f"This news is {duration_words(age_s)} old.")] if late else []
    if news.kind != "cancel":
        facts += probability_facts(episode) + _held_facts(episode, settings)
        facts += [("Large aftershocks", _followers_sentence(followers))] if followers else []
        facts += [("Note", note) for note in cautions(episode)]
    if news.kind in ("cancel", "close"):
        facts.append(("Note", _NOT_ALL_CLEAR))
    next_update = "None." if news.kind == "close" else _next_update(episode, verdict_due_s, closes_s)
    facts += [("Next update", next_update), ("Episode", episode.id)]

    stem = f"{episode.id}-{news.slug}-"
    return Alert(
        id=f"{stem}{1 + sum(sent.id.rpartition('-')[0] + '-' == stem for sent in episode.alerts)}",
        episode_id=episode.id,
        kind=news.kind,
        level=level,
        audience=audience,
        created_s=now_s,
        subject=_subject(episode, news, level, late),
        headline=headline,
        facts=tuple(facts),
        references=tuple((sent.id, sent.created_s) for sent in earlier),
        exercise=episode.exercise,
        simulated=episode.simulated,
        late=late,
        expires_s=max(closes_s, now_s + DAY_S) if episode.level != "info" else now_s + DAY_S,
        episode=episode_summary_json(episode),
    )
