"""A paragraph for the public and the press. It holds no level, no Q and no instruction."""

from monitor.alerts.episode import Episode
from monitor.alerts.messaging.answer import Answer
from monitor.alerts.messaging.wording import labels, odds_words, origin_place, span_words
from monitor.core.times import to_datetime

_LIMITS = (
    "No one can predict the time or place of an earthquake, and these figures will change. "
    "Safety advice comes from the emergency authorities."
)


def public_paragraph(episode: Episode, answer: Answer) -> str:
    """Return the paragraph; empty for a shock that was never taken for a large one."""
    moment = to_datetime(episode.shock_s)
    when = f"at {moment:%H:%M} UTC on {moment.day} {moment:%B %Y}"
    if episode.status == "cancelled":
        sentences = [f"The forecast that was issued for the shaking reported {when} is withdrawn."]
    elif answer.chance:
        sentences = [_what_happened(episode, when), *_what_to_expect(answer), _LIMITS]
    else:
        return ""
    marks = [f"{' and '.join(labels(episode))}: not a real forecast."] if labels(episode) else []
    return " ".join(marks + sentences)


def _round_number(count: int) -> str:
    return f"{round(count, 2 - len(str(count))):,}"


def _what_happened(episode: Episode, when: str) -> str:
    if origin := episode.origin:
        return f"An earthquake of magnitude {origin.magnitude:.1f} occurred {when} ({origin_place(origin)})."
    return (
        f"Instruments recorded strong shaking {when}, probably from a large earthquake. "
        "This is an automatic report, and the magnitude is not yet known."
    )


def _what_to_expect(answer: Answer) -> list[str]:
    chance = answer.chance
    assert chance is not None
    sentences = ["Aftershocks are normal after such an earthquake, and some can be damaging."]
    for count in answer.counts:
        if (count.days, count.magnitude) == (1, 3) and count.high:
            number = f"{_round_number(count.low)} to" if count.low else "up to"
            sentences.append(
                f"In the next 24 hours, {number} {_round_number(count.high)} of magnitude 3 or more "
                "are likely; these can be felt nearby."
            )
    if chance.p < 0.5:
        sentences.append("Most likely they will become less frequent over the coming days and weeks.")
    than = "this one" if chance.larger_than is None else f"magnitude {chance.larger_than:.1f}"
    sentences.append(
        f"The chance of an earthquake larger than {than} in the same area "
        f"within the next {span_words(chance.days)} is {odds_words(chance.p)}."
    )
    return sentences
