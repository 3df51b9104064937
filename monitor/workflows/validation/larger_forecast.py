"""The reliability of our own P(larger) on the worldwide catalog."""

from monitor.forecast.scoring.scores import ReliabilityBin
from monitor.workflows.backtest.reliability import PeriodReliability, larger_reliability
from monitor.workflows.validation.data import Data
from monitor.workflows.validation.findings import Finding, Section, paragraph, table

_TOLERANCE = 0.3


def reliability_section(data: Data) -> Section:
    """Return the section that sets P(larger) beside what followed the first shocks of M6 and up."""
    result = larger_reliability(data.global_m5)
    periods = {"before 2005": result.earlier, "from 2005": result.later, "all years": result.overall}
    gain = result.later.scores.log_gain
    findings = [
        *(_mean_finding(words, periods[words]) for words in ("all years", "from 2005")),
        *(_magnitude_finding(row) for row in result.overall.by_magnitude),
        *(_gain_finding(words, periods[words]) for words in ("all years", "from 2005")),
    ]
    blocks = [
        paragraph(
            "This is the forecast in every alert: the chance of a larger earthquake in the zone within 10"
            " days, with the default settings, issued 45 minutes after each"
            f" first shock of M ≥ 6 in the worldwide M ≥ 5 catalog. {result.n_left_out} first shocks are"
            " left out, being exceeded within those minutes or too near the catalog's end. The rival is a"
            f" constant {result.constant_rate:.2%}, the rate before 2005. Brackets hold 95% intervals."
        ),
        table(
            [
                "Years",
                "Shocks",
                "Exceeded",
                "Observed",
                "Mean forecast",
                "Brier score",
                "Log score",
                "Gain over the constant",
            ],
            (
                [
                    words,
                    f"{period.n_shocks:,}",
                    period.n_foreshocks,
                    f"{period.observed:.2%}",
                    f"{period.scores.mean_forecast:.2%}",
                    f"{period.scores.brier:.4f}",
                    f"{period.scores.log_score:.4f}",
                    f"{period.scores.log_gain:+.4f}",
                ]
                for words, period in periods.items()
            ),
        ),
        table(
            ["Years", "Magnitude", *_BIN_COLUMNS],
            (
                [words, _magnitudes(row), *_bin_cells(row)]
                for words in ("before 2005", "from 2005")
                for row in periods[words].by_magnitude
            ),
        ),
        table(
            ["Forecast, all years", *_BIN_COLUMNS],
            (
                [f"{row.low:.0%} to {row.high:.0%}", *_bin_cells(row)]
                for row in result.overall.scores.reliability
            ),
        ),
        paragraph(
            "A magnitude class agrees when its mean forecast lies inside the interval of the observed rate."
            f" From 2005 the forecast scores {'above' if gain.value > 0 else 'no better than'} the constant"
            f" rate, and the interval {'includes' if gain.low <= 0 <= gain.high else 'excludes'} zero."
        ),
        paragraph(
            "This is no blind test: the default forecast's constants were fitted to first shocks from 1990"
            " to 2019, these among them. Its table of past sequences tells a shock only of earlier periods."
            " [The forecast](forecast.md#how-well-it-does) has the scores on held-out years."
        ),
    ]
    return Section("P(larger)", "Reliability of P(larger)", findings, blocks)


_BIN_COLUMNS = ("Shocks", "Exceeded", "Observed", "Mean forecast")


def _bin_cells(row: ReliabilityBin) -> list[object]:
    return [f"{row.n_shocks:,}", row.n_foreshocks, f"{row.observed:.1%}", f"{row.mean_forecast:.1%}"]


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
