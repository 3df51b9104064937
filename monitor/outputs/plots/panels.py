"""What the figures of the catalog methods share: panels, and the look of ensembles."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.core.times import to_iso
from monitor.forecast.foreshocks.estimates import Floats, ratio
from monitor.forecast.foreshocks.study import Study
from monitor.outputs.plots import canvas

figure_format, save_figure = canvas.figure_format, canvas.save_figure

CLASS_COLOURS = (canvas.INK, canvas.BLUE, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, canvas.RED)
VARIANT_LINES = {"etas": ":", "etasi2": "--", "etafs": "-"}


def new_panels(title: str, study: Study, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Return a figure headed by the study's magnitudes and period, and its panels, row by row."""
    figure = Figure(figsize=(4.4 * columns, 3.7 * rows + 0.4), layout="constrained", facecolor="white")
    canvas.mark(figure, ["SIMULATED catalog"] * study.catalog.simulated)
    period = f"{to_iso(study.start_s)[:10]} to {to_iso(study.end_s)[:10]}"
    figure.suptitle(f"{title} · M ≥ {study.min_magnitude:g}, {period}", fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def label(axes: Axes, title: str, x_label: str, y_label: str, log: str = "xy") -> None:
    """Name a panel and its axes, after plotting. `log` names the logarithmic axes."""
    axes.set_title(title, fontsize=10)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color=canvas.FAINT, linewidth=0.6)
    if not any(np.any(np.asarray(line.get_ydata(), dtype=float) > 0) for line in axes.lines):
        axes.text(0.5, 0.5, "too few earthquakes", ha="center", transform=axes.transAxes)
        return
    if "x" in log:
        axes.set_xscale("log")
    if "y" in log:
        axes.set_yscale("log", nonpositive="mask")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=7.5, framealpha=0.85)


def draw_ensemble(
    axes: Axes, variant: str, x: Floats, curves: Sequence[Floats], colour: str, named: bool = True
) -> None:
    """Draw the mean of the runs as a line; the catalog under study is drawn with markers."""
    mean = ratio(np.nansum(curves, axis=0), np.isfinite(curves).sum(axis=0))
    name = f"{variant.upper()}, simulated" if named else None
    axes.plot(x, mean, VARIANT_LINES[variant], color=colour, linewidth=1.1, label=name)
