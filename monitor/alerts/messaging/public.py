"""A paragraph for the public and the press. It holds no level, no Q and no instruction."""

from monitor.alerts.episode import Episode
from monitor.alerts.messaging.answer import Answer
from monitor.alerts.messaging.wording import count_words, labels, odds_words, origin_place, span_words
from monitor.core.times import to_datetime

_LIMITS = (
    "No one can predict the time or place of an earthquake, and these figures will change. "
    "Safety advice comes from the emergency authorities."
)


def public_paragraph(episode: Episode, answer: Answer) -> str:
    """Return the paragraph; empty for a shock that was never taken for a large one."""
    when = _when(episode.shock_s)
    if episode.status == "cancelled":
        sentences = [f"The forecast that was issued for the shaking reported {when} is withdrawn."]
    elif answer.chance:
        sentences = [
            _what_happened(episode, when, answer.chance.larger_than),
            *_what_to_expect(answer),
            f"This forecast was made {_when(answer.chance.as_of_s)}.",
            _LIMITS,
        ]
    else:
        return ""
    marks = [f"{' and '.join(labels(episode))}: not a real forecast."] if labels(episode) else []
    return " ".join(marks + sentences)


def _when(time_s: float) -> str:
    moment = to_datetime(time_s)
    return f"at {moment:%H:%M} UTC on {moment.day} {moment:%B %Y}"


def _what_happened(episode: Episode, when: str, largest: float | None) -> str:
    if origin := episode.origin:
        words = f"An earthquake of magnitude {origin.magnitude:.1f} occurred {when} ({origin_place(origin)})."
        if largest is not None and largest > origin.magnitude:
            words += f" It follows one of magnitude {largest:.1f} in the same area."
        return words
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
            number = f"{count_words(count.low)} to" if count.low else "up to"
            number += f" {count_words(count.high)} aftershock{'s' * (count.high > 1)}"
            sentences.append(
                f"In the next 24 hours, {number} "
                "of magnitude 3 or more can be expected; these can be felt nearby."
            )
        elif count.days == 7 and count.magnitude >= 5:
            sentences.append(
                f"The chance of at least one of magnitude {count.magnitude:g} or more "
                f"within 7 days is {odds_words(count.probability)}."
            )
    if chance.p < 0.5:
        sentences.append("Most likely, aftershocks will become less frequent over the coming days and weeks.")
    than = "this one" if chance.larger_than is None else f"magnitude {chance.larger_than:.1f}"
    sentences.append(
        f"The chance of an earthquake larger than {than} in the same area "
        f"within the next {span_words(chance.days)} is {odds_words(chance.p)}."
    )
    return sentences
