"""The scorecard in plain sentences, and as JSON."""

import math
from dataclasses import asdict
from typing import Any

from monitor.alerts.documents import origin_json
from monitor.alerts.messaging.wording import percent
from monitor.alerts.scorecard.card import Scorecard
from monitor.alerts.scorecard.cases import Case
from monitor.core.times import duration_words, to_iso
from monitor.forecast.etas.worldwide.shipped import not_blind_words
from monitor.forecast.scoring.limits import MIN_FORESHOCKS
from monitor.forecast.scoring.scores import Estimate, share

_FORMAT_VERSION = 1
_RANGE_HOLDS = 0.95
_RANGES_TO_CONCLUDE = 30
_LEFT_OUT = {
    "replay": "from replays (ask for them with --replays)",
    "drill": "from drills",
    "simulated": "simulated",
    "stood_down": "stood down as not large",
    "no_forecast": "without a large catalog origin or a forecast",
    "repeat": "of an earthquake that is already counted",
}


def conclusions(card: Scorecard) -> list[tuple[str, str]]:
    """Return a labelled passage for each score, saying what so few cases can show."""
    cautions = [
        "SIMULATED shocks: this says nothing of real earthquakes." * card.simulated,
        "Replays were chosen with hindsight and see a revised catalog, so they are no prospective test."
        * bool(card.n_replayed),
        not_blind_words(
            case.shock.time_s
            for case in card.cases
            if case.state == "resolved" and case.forecast.is_calibrated_default and not card.simulated
        ),
    ]
    left_out = "; ".join(f"{count} {_LEFT_OUT[reason]}" for reason, count in card.left_out.items())
    passages = {
        "Caution": " ".join(filter(None, cautions)),
        "Shocks": _shocks(card),
        "ETAS": _etas(card),
        "Counts": _counts(card),
        "Q": _q(card),
        "Alerts": _first_alert(card),
        "Left out": left_out and f"Episodes: {left_out}.",
    }
    return [(label, text) for label, text in passages.items() if text]


def _shocks(card: Scorecard) -> str:
    words = "No forecast has run its days and can be judged yet."
    if n := card.n_resolved:
        followed, n_sequences = card.first_shocks
        words = (
            f"A larger earthquake followed {card.n_followed} of {_some(n, 'large shock')}; the forecasts "
            f"expected {card.n_expected:.2g}. It followed the first shock in {followed} of "
            f"{_some(n_sequences, 'sequence')}: {share(followed, n_sequences):.0%}."
        )
    if n := card.count("open"):
        exceeded = sum(case.state == "open" and case.larger is not None for case in card.cases)
        words += f" Still open: {n}" + f", of which {exceeded} already exceeded" * bool(exceeded) + "."
    if n := card.count("unverified"):
        words += f" Not judged, since the catalog does not cover their days: {n}."
        words += " Give a longer one with --catalog."
        words += " Until then the share is too high, since only the exceeded ones can be known." * bool(
            card.n_followed
        )
    return words


def _etas(card: Scorecard) -> str:
    if card.etas is None:
        return ""
    return (
        f"Log score {card.etas.log_score:.3f} a shock, a gain of {card.etas.log_gain:+.3f} over a constant "
        f"{percent(card.base_rate)}. {_gain_words(card.etas.log_gain, 'the forecasts', 'that base rate')}"
    )


def _gain_words(gain: Estimate, tested: str, reference: str) -> str:
    if math.isnan(gain.low):
        return (
            f"That is too few cases to conclude anything: it takes {MIN_FORESHOCKS} sequences of either "
            "outcome, and only about one shock in 30 is exceeded."
        )
    if gain.low <= 0 <= gain.high:
        return f"These cases cannot tell {tested} from {reference}."
    return f"So far {tested} did {'better' if gain.low > 0 else 'worse'} than {reference}."


def _counts(card: Scorecard) -> str:
    if (coverage := card.coverage) is None:
        return "No count forecast can be judged yet." * bool(card.cases)
    inside = coverage.n - coverage.n_below - coverage.n_above
    if coverage.inside.high < _RANGE_HOLDS:
        finding = "The ranges have been too narrow, or the catalog is incomplete."
    elif coverage.n < _RANGES_TO_CONCLUDE:
        finding = "So few cases could show only a gross error."
    else:
        finding = "That is no less than they promise."
    return (
        f"The 95% range held the count that followed for {inside} of {_some(coverage.n, 'shock')}: "
        f"{coverage.inside:.0%}. Below it: {coverage.n_below}; above: {coverage.n_above}. {finding}"
    )


def _q(card: Scorecard) -> str:
    if card.q is None:
        return "No final verdict of Q can be judged yet." * bool(card.cases)
    table = card.q.table
    words = (
        f"Q was anomalous, at a threshold of {card.q.threshold:g}, for {table.hits} of "
        f"{_some(table.foreshocks, 'foreshock')} and {table.false_alarms} of "
        f"{_some(table.others, 'other shock')}. "
    )
    if min(table.foreshocks, table.others) < MIN_FORESHOCKS:
        return words + f"That is too few to conclude anything: it takes {MIN_FORESHOCKS} of either kind."
    ratio, gain = table.ratio("anomalous"), card.q.combined.log_gain
    return words + (
        f"An anomalous Q multiplied the odds by {Estimate(ratio.value, ratio.low, ratio.high):.1f}, which "
        f"{'shows' if table.shows_skill else 'does not show'} skill. The combined probability gained "
        f"{gain:+.3f} in log score. {_gain_words(gain, 'the forecasts with Q', 'ETAS alone')}"
    )


def _first_alert(card: Scorecard) -> str:
    if (delays := card.first_alert) is None:
        return ""
    median = delays.median_s
    spread = (
        "too few for an interval"
        if math.isnan(median.low)
        else f"{duration_words(median.low)} to {duration_words(median.high)}"
    )
    return (
        f"The first alert was made a median of {duration_words(median.value)} after the origin time "
        f"({spread}), and {duration_words(delays.longest_s)} after it at the latest, over "
        f"{_some(delays.n, 'shock')}."
    )


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def outcome_words(case: Case) -> str:
    """Return what followed the shock, in a few words."""
    if case.larger:
        return f"M{case.larger.magnitude:.1f} after {duration_words(case.larger.time_s - case.shock.time_s)}"
    return {"resolved": "none larger", "open": "still open", "unverified": "not in the catalog's span"}[
        case.state
    ]


def scorecard_json(card: Scorecard) -> dict[str, Any]:
    """Return the document of `monitor scorecard --json`. An interval's ends are NaN where it has none."""
    q, n = card.q, card.n_resolved
    return {
        "version": _FORMAT_VERSION,
        "simulated": card.simulated,
        "n_resolved": n,
        "n_followed": card.n_followed,
        "n_expected": card.n_expected,
        "n_open": card.count("open"),
        "n_unverified": card.count("unverified"),
        "n_replayed": card.n_replayed,
        "left_out": card.left_out,
        "n_sequences": card.first_shocks[1],
        "first_shocks_followed": asdict(share(*card.first_shocks)) if n else None,
        "base_rate": card.base_rate,
        "scores": card.etas and asdict(card.etas),
        "coverage": card.coverage and asdict(card.coverage),
        "coverage_by_range": [
            {"days": days, "magnitude": magnitude, **asdict(coverage)}
            for (days, magnitude), coverage in card.coverage_by_range.items()
        ],
        "q": q
        and {
            "threshold": q.threshold,
            "table": asdict(q.table),
            "anomalous_ratio": asdict(q.table.ratio("anomalous")),
            "normal_ratio": asdict(q.table.ratio("normal")),
            "scores": asdict(q.combined),
        },
        "first_alert": card.first_alert and asdict(card.first_alert),
        "conclusions": [text for _, text in conclusions(card)],
        "shocks": list(map(_case_json, card.cases)),
    }


def _case_json(case: Case) -> dict[str, Any]:
    issued, verdict = case.issued, case.issued.verdict
    return {
        "episode_id": issued.episode_id,
        "run": issued.run,
        "origin": origin_json(case.shock),
        "state": case.state,
        "issued": to_iso(case.forecast.issued_s),
        "p_etas": case.forecast.p_larger,
        "larger_than": case.to_exceed.magnitude,
        "larger": case.larger and origin_json(case.larger),
        "verdict": verdict and verdict.verdict,
        "q": verdict and verdict.q,
        "p_combined": verdict and verdict.assessment.p_combined,
        "followed_after_verdict": case.followed_after_verdict,
        "counts_issued": issued.outlook and to_iso(issued.outlook.issued_s),
        "counts": [asdict(one.forecast) | {"observed": one.observed} for one in case.counts],
        "first_alert_s": issued.alerted_s and issued.alerted_s - case.shock.time_s,
    }
