"""What the figures share: panels, the look of ensembles, the SIMULATED mark and the file."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.times import to_iso
from monitor.forecast.foreshocks.estimates import Floats, ratio
from monitor.forecast.foreshocks.study import Study

CLASS_COLOURS = ("#1f2933", "#1f66ad", "#bf5700", "#19785f", "#7440b0", "#b02a4a")
VARIANT_LINES = {"etas": ":", "etasi2": "--", "etafs": "-"}

_FORMATS = ("png", "svg", "pdf")


def new_panels(title: str, study: Study, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.4 * columns, 3.7 * rows + 0.4), layout="constrained", facecolor="white")
    mark = "SIMULATED catalog · " if study.catalog.simulated else ""
    period = f"{to_iso(study.start_s)[:10]} to {to_iso(study.end_s)[:10]}"
    figure.suptitle(f"{mark}{title} · M ≥ {study.min_magnitude:g}, {period}", fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def label(axes: Axes, title: str, x_label: str, y_label: str, log: str = "xy") -> None:
    """Call it after plotting. `log` names the logarithmic axes."""
    axes.set_title(title, fontsize=10)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e3e7eb", linewidth=0.6)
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
    """The mean of the runs, as a line; the catalog under study is drawn with markers."""
    mean = ratio(np.nansum(curves, axis=0), np.isfinite(curves).sum(axis=0))
    name = f"{variant.upper()}, simulated" if named else None
    axes.plot(x, mean, VARIANT_LINES[variant], color=colour, linewidth=1.1, label=name)


def figure_format(path: Path) -> str:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .{', .'.join(_FORMATS)}")
    return path.suffix[1:].lower()


def save_figure(figure: Figure, path: Path) -> None:
    content = io.BytesIO()
    figure.savefig(content, format=figure_format(path), dpi=110)
    write_atomically(path, content.getvalue())
