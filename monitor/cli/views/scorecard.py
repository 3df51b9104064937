"""The scorecard in the terminal."""

import textwrap

from monitor.alerts.messaging.wording import minute_words, origin_title, percent, span_words
from monitor.alerts.scorecard.card import Scorecard
from monitor.alerts.scorecard.cases import Case
from monitor.alerts.scorecard.telling import conclusions, outcome_words
from monitor.cli.output import print_table, say

_SHOCKS_SHOWN = 20


def print_scorecard(card: Scorecard) -> None:
    """Print the conclusions, the count ranges and the latest shocks."""
    for label, text in conclusions(card):
        say(
            textwrap.fill(
                text, 100, initial_indent=f"{label:<10}", subsequent_indent=" " * 10, break_on_hyphens=False
            )
        )
    if not card.cases:
        return
    say("\nRanges in brackets are 95% intervals.\n")
    if card.coverage_by_range:
        rows = [
            (span_words(days), f"M{magnitude:g}+", one.n, f"{one.inside:.0%}", one.n_below, one.n_above)
            for (days, magnitude), one in card.coverage_by_range.items()
        ]
        print_table(("Span", "Size", "Shocks", "In range", "Below", "Above"), rows, "Count ranges")
    title = f"The last {_SHOCKS_SHOWN} shocks; all are in --json" if card.cases[_SHOCKS_SHOWN:] else "Shocks"
    print_table(
        ("Time", "Shock", "First forecast", "Q", "What followed"),
        map(_row, card.cases[-_SHOCKS_SHOWN:]),
        title,
    )


def _row(case: Case) -> tuple[object, ...]:
    verdict = case.issued.verdict
    return (
        minute_words(case.shock.time_s),
        origin_title(case.shock) + " (replay)" * (case.issued.run == "replay"),
        percent(case.forecast.p_larger),
        verdict and verdict.verdict,
        outcome_words(case),
    )
