"""A backtest's diagrams: ROC, Molchan and reliability."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.forecast.scoring.roc import Roc
from monitor.forecast.scoring.scores import ReliabilityBin
from monitor.outputs.plots import canvas

NAMES = {
    "base_rate": "Base rate",
    "etas": "ETAS",
    "etas_with_q": "ETAS with Q",
    "etas_with_heard": "ETAS with heard",
    "q": "Q, β = 1",
    "q_beta": "Q, fitted β",
    "q_by_mu": "Q, β = 1, label by μ_M",
    "q_beta_by_mu": "Q, fitted β, label by μ_M",
}
_COLOURS = {
    "etas": canvas.BLUE,
    "q": canvas.ORANGE,
    "q_beta": canvas.GREEN,
    "etas_with_q": canvas.ORANGE,
    "etas_with_heard": canvas.PURPLE,
}


def curves_png(rocs: Mapping[str, Roc], bins: Mapping[str, Sequence[ReliabilityBin]], title: str) -> bytes:
    """Return the three diagrams as a PNG. The keys of the curves are those of `NAMES`."""
    figure = Figure(figsize=(13, 5), layout="constrained")
    roc, molchan, reliability = figure.subplots(1, 3)
    _draw_curves(roc, molchan, rocs)
    _draw_reliability(reliability, bins)
    for axes in figure.axes:
        axes.set_box_aspect(1)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, frameon=False)
        else:
            axes.text(0.5, 0.8, "too few shocks", ha="center", transform=axes.transAxes)
    figure.suptitle(title, fontsize=9, wrap=True)
    return canvas.image_bytes(figure, "png", 110)


def _draw_curves(roc: Axes, molchan: Axes, rocs: Mapping[str, Roc]) -> None:
    for name, curve in rocs.items():
        colour, style = _COLOURS[name.removesuffix("_by_mu")], ":" if name.endswith("_by_mu") else "-"
        false_alarms = [0.0, *(point.false_alarm_rate.value for point in curve.points)]
        hits = [0.0, *(point.hit_rate.value for point in curve.points)]
        roc.plot(false_alarms, hits, style, color=colour, label=f"{NAMES[name]}: {curve.area:.2f}")
        if name == ("q" if "q" in rocs else "etas"):
            low, high = zip(*(astuple(point.hit_rate)[1:] for point in curve.points), strict=True)
            roc.fill_between(false_alarms[1:], low, high, color=colour, alpha=0.15, linewidth=0)
        if name.startswith("q"):
            tau = [0.0, *(point.etas_share for point in curve.points)]
            molchan.plot(tau, [1 - hit for hit in hits], style, color=colour, label=NAMES[name])
    roc.plot([0, 1], [0, 1], "--", color=canvas.GREY, linewidth=0.8)
    roc.set(title="ROC, with areas (95%)", xlabel="False alarm rate", ylabel="Hit rate")
    molchan.plot([0, 1], [1, 0], "--", color=canvas.GREY, linewidth=0.8)
    molchan.set(
        title="Molchan: Q against ETAS", xlabel="Share of ETAS probability under alarm", ylabel="Miss rate"
    )


def _draw_reliability(axes: Axes, bins_by_name: Mapping[str, Sequence[ReliabilityBin]]) -> None:
    top = 0.1
    for name, bins in bins_by_name.items():
        forecasts, colour = [one.mean_forecast for one in bins], _COLOURS[name]
        observed, low, high = zip(*(astuple(one.observed) for one in bins), strict=True)
        axes.plot(forecasts, observed, "o", color=colour, label=NAMES[name])
        axes.vlines(forecasts, low, high, color=colour, linewidth=1)
        top = max(top, *forecasts)
    axes.plot([0, top], [0, top], "--", color=canvas.GREY, linewidth=0.8)
    axes.set(title="Reliability (95%)", xlabel="Forecast", ylabel="Share followed by a larger one")
