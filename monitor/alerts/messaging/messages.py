"""The words of an alert: what happened, the probabilities, what they rest on, and what comes next."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from monitor.alerts.documents import AlertAnswer, episode_summary_json
from monitor.alerts.episode import Alert, AlertKind, Assessment, Episode, Level
from monitor.alerts.messaging.answer import Chance, plain_answer
from monitor.alerts.messaging.public import public_paragraph
from monitor.alerts.messaging.reasons import level_caveat, reason_for, subject_lead
from monitor.alerts.messaging.scheduled import update_times_s
from monitor.alerts.messaging.subject import short_text, subject_line
from monitor.alerts.messaging.wording import (
    combined_condition,
    episode_title,
    labels,
    largest_words,
    minute_words,
    percent,
    q_words,
)
from monitor.alerts.settings import AlertSettings
from monitor.core.times import DAY_S, MINUTE_S, duration_words, to_datetime, to_words

NEXT_UPDATE = "Next update"
"""The label of the last plain fact. Those after it are for the seismologist."""
FOR_THE_PUBLIC = "For the public"
NAMED = "named"
"""The slug of a message that only names a shock, whose other news goes with a larger one's."""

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
    if "accelerometer" in deciding.flags:
        return f"None: {where} is an accelerometer."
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
    if forecast.n_heard:
        update = f"updated by {count} listed and {forecast.n_heard} heard aftershocks"
    table = f" and the {assessment.skill_table}" * bool(episode.readings)
    return [
        ("ETAS", _etas_sentence(assessment)),
        ("With Q", _combined_sentence(episode, assessment)),
        ("Q", q_sentence(episode)),
        ("Rests on", f"ETAS ({forecast.model}, {update}, as of {to_words(forecast.issued_s)}){table}."),
    ]


def cautions(episode: Episode) -> list[str]:
    """Return the episode's notes, then those of its latest forecast."""
    return [*episode.notes, *(episode.assessments[-1].forecast.notes if episode.assessments else ())]


def _followers_sentence(followers: Sequence[Episode]) -> str:
    def line(follower: Episode) -> str:
        size = f"M{follower.origin.magnitude:.1f}" if follower.origin else "probably large"
        q = f" (Q {follower.verdict})" if follower.verdict != "undetermined" else ""
        return f"{size} at {to_datetime(follower.shock_s):%d %b %H:%M} UTC{q}"

    unlisted = len(followers) - _LISTED_FOLLOWERS
    listed = "; ".join(map(line, followers[-_LISTED_FOLLOWERS:]))
    if unlisted <= 0:
        return f"{listed}."
    return f"{listed}; and {unlisted} before these{largest_words(followers[:unlisted])}."


def _held_facts(episode: Episode, settings: AlertSettings) -> list[tuple[str, str]]:
    """Why a watch stands beside a probability that would not raise one."""
    raised = [alert for alert in episode.alerts if alert.kind == "level" and alert.level == episode.level]
    if episode.level != "watch" or episode.q_is_firm or not raised or not raised[-1].episode:
        return []
    if (episode.p_etas or 0) >= settings.watch_probability:
        return []
    then = f"{to_words(raised[-1].created_s)}, when the chance was {percent(raised[-1].episode['p_etas'])}"
    return [("Level", f"The watch dates from {then}. A level holds for {settings.hold_hours:g} h.")]


def _next_update(
    episode: Episode, news: News, settings: AlertSettings, now_s: float, verdict_due_s: float | None
) -> tuple[float | None, str]:
    """When the next message is due at the latest, and that in words."""
    if news.kind == "close":
        return None, "None."
    if news.slug == NAMED or (episode.sequence_id and episode.status == "open" and verdict_due_s is None):
        return None, "With those on the larger shock."
    if episode.status != "open" or episode.level == "info":
        return None, "None, unless the catalog shows a large earthquake after all."
    planned = [(episode.shock_s + settings.episode_days * DAY_S, ", to close the episode")]
    if episode.sequence_id is None:
        planned += [(time_s, "") for time_s in update_times_s(episode, settings) if time_s > now_s]
    if verdict_due_s is not None:
        planned.append((max(verdict_due_s, now_s), ", with the verdict of the waveforms"))
    time_s, purpose = min(planned)
    return time_s, f"About {minute_words(time_s)}{purpose}; sooner if there is news."


def _since_last_facts(chance: Chance | None, last: Alert | None) -> list[tuple[str, str]]:
    before = last.answer if last else None
    if not (chance and last and before and before["p"] is not None):
        return []
    than = f"M{before['larger_than']:.1f}" if before["larger_than"] is not None else "that shock"
    old, new = percent(before["p"]), percent(chance.p)
    trend = f"has {'risen' if chance.p > before['p'] else 'fallen'} from {old} to {new}"
    if before["larger_than"] is not None and than != chance.reference:
        words = f"The chance was then {old}, for one larger than {than}"
    elif before["larger_than"] is None and chance.larger_than is not None:
        words = f"The chance was then {old}, before the magnitude was known"
    else:
        words = f"The {chance.days:g}-day chance of one larger than {chance.reference} "
        words += trend if old != new else f"is still {new}"
    return [("Since the last message", f"{words}.")]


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
    """Return the alert: first the plain answer, then the grounds, then a paragraph for the public.

    `level` is the sequence's, `earlier` the messages updated, and `followers` its large aftershocks.
    """
    age_s = now_s - news.rests_on_s if news.rests_on_s is not None else 0.0
    late = age_s > settings.late_minutes * MINUTE_S
    answer, reason = plain_answer(episode), reason_for(episode, news.kind, news.slug, level, earlier)
    chance, last = answer.chance, earlier[-1] if earlier else None
    change = f"{news.change} {level_caveat(reason, level, earlier)}".strip()
    warning = f"{' and '.join(labels(episode))}, not a real alert. " if labels(episode) else ""
    next_update_s, next_update = _next_update(episode, news, settings, now_s, verdict_due_s)
    public = public_paragraph(episode, answer)

    facts = [("Late", f"This news is {duration_words(age_s)} old.")] if late else []
    facts += answer.facts
    if news.kind != "cancel":
        facts += [("Large aftershocks", _followers_sentence(followers))] if followers else []
        facts += _since_last_facts(chance, last) + _held_facts(episode, settings)
    if news.kind in ("cancel", "close"):
        facts.append(("Note", _NOT_ALL_CLEAR))
    facts.append((NEXT_UPDATE, next_update))
    if news.kind != "cancel":
        facts += probability_facts(episode) + [("Note", note) for note in cautions(episode)]
    facts.append(("Episode", episode.id))
    facts += [(FOR_THE_PUBLIC, public)] if public else []

    marks, lead, title = (
        labels(episode) + ["LATE"] * late,
        subject_lead(episode, reason, news.kind, level),
        episode_title(episode),
    )
    in_force = None if news.kind == "close" else chance
    stem = f"{episode.id}-{news.slug}-"
    closes_s = episode.shock_s + settings.episode_days * DAY_S
    return Alert(
        id=f"{stem}{1 + sum(sent.id.rpartition('-')[0] + '-' == stem for sent in episode.alerts)}",
        episode_id=episode.id,
        kind=news.kind,
        level=level,
        audience=audience,
        created_s=now_s,
        subject=subject_line(marks, lead, title, in_force),
        headline=f"{warning}{answer.what} {change}",
        facts=tuple(facts),
        references=tuple((sent.id, sent.created_s) for sent in earlier),
        exercise=episode.exercise,
        simulated=episode.simulated,
        late=late,
        expires_s=max(closes_s, now_s + DAY_S) if episode.level != "info" else now_s + DAY_S,
        episode=episode_summary_json(episode),
        answer=AlertAnswer.dump(
            **(asdict(chance) if chance else dict.fromkeys(Chance.__slots__)),
            reason=reason,
            title=title,
            change=change,
            short=short_text(marks, lead, title, episode.shock_s, in_force),
            public=public or None,
            counts=list(map(asdict, answer.counts)),
            n_heard=len(episode.heard.events) if episode.heard else None,
            n_listed=episode.heard.n_listed if episode.heard else None,
            previous_level=last.level if last else None,
            previous_p=last.answer["p"] if last and last.answer else None,
            next_update_s=next_update_s,
            link=None,
        ),
    )
