"""A backtest's diagrams: ROC, Molchan and reliability."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.workflows.backtest.report import Backtest
from monitor.workflows.backtest.skill import Skill

NAMES = {
    "base_rate": "Base rate",
    "etas": "ETAS",
    "etas_with_q": "ETAS with Q",
    "q": "Q, β = 1",
    "q_beta": "Q, fitted β",
    "q_by_mu": "Q, β = 1, label by μ_M",
    "q_beta_by_mu": "Q, fitted β, label by μ_M",
}
_COLOURS = {"etas": "#1f66ad", "q": "#bf5700", "q_beta": "#19785f", "etas_with_q": "#bf5700"}


def backtest_png(backtest: Backtest) -> bytes:
    figure = Figure(figsize=(13, 5), layout="constrained")
    roc, molchan, reliability = figure.subplots(1, 3)
    _draw_curves(roc, molchan, backtest.skill)
    _draw_reliability(reliability, backtest.skill)
    for axes in figure.axes:
        axes.set_box_aspect(1)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, frameon=False)
        else:
            axes.text(0.5, 0.8, "too few shocks", ha="center", transform=axes.transAxes)
    figure.suptitle("\n".join(backtest.conclusions), fontsize=9, wrap=True)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()


def _draw_curves(roc: Axes, molchan: Axes, skill: Skill) -> None:
    for name, curve in skill.rocs.items():
        colour, style = _COLOURS[name.removesuffix("_by_mu")], ":" if name.endswith("_by_mu") else "-"
        false_alarms = [0.0, *(point.false_alarm_rate.value for point in curve.points)]
        hits = [0.0, *(point.hit_rate.value for point in curve.points)]
        roc.plot(false_alarms, hits, style, color=colour, label=f"{NAMES[name]}: {curve.area:.2f}")
        if name == ("q" if "q" in skill.rocs else "etas"):
            low, high = zip(
                *((point.hit_rate.low, point.hit_rate.high) for point in curve.points), strict=True
            )
            roc.fill_between(false_alarms[1:], low, high, color=colour, alpha=0.15, linewidth=0)
        if name != "etas":
            tau = [0.0, *(point.etas_share for point in curve.points)]
            molchan.plot(tau, [1 - hit for hit in hits], style, color=colour, label=NAMES[name])
    roc.plot([0, 1], [0, 1], "--", color="grey", linewidth=0.8)
    roc.set(title="ROC, with areas (95%)", xlabel="False alarm rate", ylabel="Hit rate")
    molchan.plot([0, 1], [1, 0], "--", color="grey", linewidth=0.8)
    molchan.set(
        title="Molchan: Q against ETAS", xlabel="Share of ETAS probability under alarm", ylabel="Miss rate"
    )


def _draw_reliability(axes: Axes, skill: Skill) -> None:
    top = 0.1
    for name, comparison in (("etas", skill.all_shocks), ("etas_with_q", skill.q and skill.q.comparison)):
        if comparison:
            bins = comparison.scores[name].reliability
            forecasts = [one.mean_forecast for one in bins]
            axes.plot(
                forecasts, [one.observed.value for one in bins], "o", color=_COLOURS[name], label=NAMES[name]
            )
            low, high = [one.observed.low for one in bins], [one.observed.high for one in bins]
            axes.vlines(forecasts, low, high, color=_COLOURS[name], linewidth=1)
            top = max(top, *forecasts)
    axes.plot([0, top], [0, top], "--", color="grey", linewidth=0.8)
    axes.set(title="Reliability (95%)", xlabel="Forecast", ylabel="Share followed by a larger one")
