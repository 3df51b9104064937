"""The reliability of our own P(larger) on the worldwide catalog."""

from monitor.forecast.scoring.scores import ReliabilityBin
from monitor.workflows.backtest.reliability import PeriodReliability, larger_reliability
from monitor.workflows.validation.data import Data
from monitor.workflows.validation.findings import Finding, Section, paragraph, table

_TOLERANCE = 0.3


def reliability_section(data: Data) -> Section:
    """Return the section that sets P(larger) beside what followed the first shocks of M6 and up."""
    result = larger_reliability(data.global_m5)
    periods = {"all years": result.overall, "from 2005": result.later}
    findings = [
        *(_mean_finding(words, period) for words, period in periods.items()),
        *(_magnitude_finding(row) for row in result.overall.by_magnitude),
        *(_gain_finding(words, period) for words, period in periods.items()),
    ]
    blocks = [
        paragraph(
            f"The default forecast, 45 minutes after each of {result.overall.n_shocks:,} first shocks of M6+"
            f" in the worldwide M5+ catalog. Left out: {result.n_left_out} that were exceeded by then or lie"
            f" too near its end. The constant is {result.constant_rate:.2%}, the rate before 2005. Brackets"
            " hold 95% intervals, and a magnitude class agrees when its mean forecast lies inside."
        ),
        table(
            ["Forecast", "Shocks", "Exceeded", "Observed", "Mean forecast"],
            (
                [
                    f"{row.low:.0%}–{row.high:.0%}",
                    f"{row.n_shocks:,}",
                    row.n_foreshocks,
                    f"{row.observed:.1%}",
                    f"{row.mean_forecast:.1%}",
                ]
                for row in result.overall.scores.reliability
            ),
        ),
        paragraph(
            "**This is no blind test**: the default was fitted to 1990–2019."
            " [The forecast](forecast.md#how-well-it-does) has its scores on held-out years."
        ),
    ]
    return Section("P(larger)", "Reliability of P(larger)", findings, blocks)


def _magnitudes(row: ReliabilityBin) -> str:
    return f"M{row.low:g}+" if row.high >= 10 else f"M{row.low:g}–{row.high:g}"


def _mean_finding(words: str, period: PeriodReliability) -> Finding:
    share = period.forecast_over_observed
    wanted = f"1, within {_TOLERANCE:.0%}"
    return Finding(
        f"Mean forecast over observed rate, {words}", wanted, f"{share:.2f}", abs(share - 1) <= _TOLERANCE
    )


def _gain_finding(words: str, period: PeriodReliability) -> Finding:
    gain = period.scores.log_gain
    agrees = True if gain.low > 0 else False if gain.high < 0 else None
    return Finding(f"Log score less that of the constant rate, {words}", "above 0", f"{gain:+.4f}", agrees)


def _magnitude_finding(row: ReliabilityBin) -> Finding:
    inside = row.observed.low <= row.mean_forecast <= row.observed.high
    return Finding(
        f"Mean forecast at {_magnitudes(row)}",
        f"observed {row.observed:.1%}",
        f"{row.mean_forecast:.1%}",
        inside,
    )
