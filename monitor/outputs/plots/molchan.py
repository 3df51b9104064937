"""The alarm's maps and its Molchan diagrams."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from monitor.core.times import to_iso
from monitor.forecast.foreshocks.cells import CellValues
from monitor.forecast.foreshocks.ensemble import Ensemble
from monitor.forecast.foreshocks.study import Study
from monitor.forecast.scoring.molchan import RANKING_WORDS, REFERENCE_WORDS, AlarmScore, Molchan, Target
from monitor.outputs.plots import canvas
from monitor.outputs.plots.geography import draw_land
from monitor.outputs.plots.grid_maps import show_cells
from monitor.outputs.plots.panels import CLASS_COLOURS, VARIANT_LINES, label, new_panels

_COLUMNS = 4
_DECADES = 6
_ZOOM_CELLS = 8


def alarm_figure(study: Study, score: AlarmScore, ensembles: Sequence[Ensemble[AlarmScore]]) -> Figure:
    """Return a Molchan diagram against each reference, and the alarm's maps."""
    used = len(REFERENCE_WORDS) + len(score.maps)
    figure, panels = new_panels("Foreshock alarm", study, -(-used // _COLUMNS), min(used, _COLUMNS))
    for axes, (reference, words) in zip(panels, REFERENCE_WORDS.items(), strict=False):
        rows = [index for index, row in enumerate(score.molchan) if row.reference == reference]
        for index, colour in zip(rows, CLASS_COLOURS[1:], strict=False):
            row = score.molchan[index]
            name = f"{RANKING_WORDS[row.ranking]}: gain {row.gain:.3g}"
            axes.plot(
                *_trajectory([row]), "o-", drawstyle="steps-post", color=colour, markersize=4, label=name
            )
        for ensemble in ensembles:
            pooled = _trajectory([run.molchan[rows[0]] for run in ensemble.results])
            name = f"alarm on {ensemble.variant.upper()}, simulated"
            axes.plot(*pooled, VARIANT_LINES[ensemble.variant], color=canvas.PURPLE, label=name)
        if score.targets:
            tau = np.geomspace(max(min(min(score.molchan[index].tau) for index in rows) / 2, 1e-9), 1, 100)
            axes.plot(tau, 1 - tau, color=canvas.GREY, label="no skill")
        label(axes, f"Molchan diagram against {words}", "share under alarm, τ", "miss rate", log="x")
    highest = max(float(per_day.max()) for _, per_day in score.maps) or 1.0
    scale = LogNorm(highest / 10**_DECADES, highest, clip=True)
    for axes, (target, per_day) in zip(panels[len(REFERENCE_WORDS) :], score.maps, strict=False):
        image = _draw_map(axes, score, target, per_day, scale)
    words = f"M ≥ {score.target_magnitude:g} a day and cell, at the moment of issue"
    figure.colorbar(image, ax=panels, shrink=0.7, aspect=40, pad=0.01, label=words)
    for axes in panels[used:]:
        axes.set_axis_off()
    return figure


def _trajectory(rows: Sequence[Molchan]) -> tuple[np.ndarray, np.ndarray]:
    tau = np.sort(np.concatenate([row.tau for row in rows]))
    return tau, 1 - np.arange(1, len(tau) + 1) / max(len(tau), 1)


def _draw_map(
    axes: Axes, score: AlarmScore, target: Target | None, per_day: CellValues, scale: LogNorm
) -> AxesImage:
    grid = score.grid
    values = per_day.reshape(grid.shape)
    image = show_cells(axes, grid, values, "YlOrRd", scale)
    draw_land(axes)
    if target is None:
        axes.set_title(f"Latest, issued {to_iso(score.latest.issued_s)[:16]}", fontsize=10)
        return image
    event, reach_deg = target.event, _ZOOM_CELLS * grid.cell_deg
    zoom = axes.inset_axes((0.66, 0.66, 0.33, 0.33), xticks=[], yticks=[])
    show_cells(zoom, grid, values, "YlOrRd", scale)
    longitude = (event.longitude - grid.west) % 360 + grid.west
    axes.plot(longitude, event.latitude, "o", markersize=15, fillstyle="none", color=canvas.BLUE)
    zoom.plot(longitude, event.latitude, "+", markersize=8, color=canvas.BLUE)
    zoom.set_xlim(longitude - reach_deg, longitude + reach_deg)
    zoom.set_ylim(event.latitude - reach_deg, event.latitude + reach_deg)
    axes.set_title(f"Before M{event.magnitude:.1f} (ring, inset), {to_iso(event.time_s)[:16]}", fontsize=10)
    return image
