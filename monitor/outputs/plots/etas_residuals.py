"""Plots that show where a fitted model departs from its catalog."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting.fit import Fit
from monitor.forecast.etas.fitting.likelihood import recorded_children
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.etas.rates import background_on_grid, spread_on_grid
from monitor.outputs.plots import canvas
from monitor.outputs.plots.grid_maps import draw_cells

_DATA, _MODEL = canvas.INK, canvas.ORANGE
_TIME_POINTS = 150
_RESIDUAL_CELLS = 1200


def residual_figure(fit: Fit) -> Figure:
    """Return the catalog beside the model: counts in time and in transformed time, magnitudes and maps."""
    figure = Figure(figsize=(16, 9), dpi=100, layout="constrained")
    figure.suptitle(f"Residuals of the {fit.model.name}", x=0.01, ha="left")
    (in_time, transformed, steady), (sizes, mapped, in_space) = figure.subplots(2, 3)
    _draw_counts(in_time, transformed, fit)
    _draw_background_count(steady, fit)
    _draw_magnitudes(sizes, fit)
    per_km2_year = 365.25 * fit.background.per_day / fit.background.grid.areas_km2()
    draw_cells(mapped, fit.background.grid, per_km2_year, "earthquakes a year and km²")
    mapped.set_title("Background", loc="left")
    _draw_spatial_residuals(in_space, fit)
    for axes in (in_time, transformed, steady, sizes):
        axes.legend(frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _dates(fit: Fit, days: Floats) -> np.ndarray:
    return (fit.record.start_s + days * DAY_S).astype("datetime64[s]")


def _mean_background(fit: Fit) -> float:
    return fit.background.total_per_day / fit.record.background_trend


def _children_until(fit: Fit, days: float) -> Floats:
    return recorded_children(fit.model.parameters, fit.observed, days)[0]


def _draw_counts(in_time: Axes, transformed: Axes, fit: Fit) -> None:
    rows = np.unique(np.linspace(0, fit.observed.n_targets - 1, _TIME_POINTS).astype(int))
    days, seen = fit.observed.days[fit.observed.first_target :][rows], rows + 1
    expected = _mean_background(fit) * days + np.array([_children_until(fit, day).sum() for day in days])
    in_time.plot(_dates(fit, days), seen, color=_DATA, label="catalog")
    in_time.plot(_dates(fit, days), expected, "--", color=_MODEL, label="model")
    in_time.set_title("Cumulative count", loc="left")
    spread = 2 * np.sqrt(expected)
    transformed.fill_between(
        expected, -spread, spread, color=_MODEL, alpha=0.2, linewidth=0, label="model, ± 2σ"
    )
    transformed.plot(expected, seen - expected, color=_DATA, label="catalog")
    transformed.set(xlabel="transformed time: the expected count", ylabel="count less expected")
    transformed.set_title("Excess in transformed time", loc="left")


def _draw_background_count(axes: Axes, fit: Fit) -> None:
    days, ends = fit.observed.days[fit.observed.first_target :], np.array([0, fit.observed.end_days])
    axes.plot(
        _dates(fit, days),
        np.cumsum(fit.background_weights),
        color=_DATA,
        label="declustered catalog",
    )
    axes.plot(_dates(fit, ends), ends * _mean_background(fit), "--", color=_MODEL, label="steady rate")
    axes.set_title("Cumulative background count", loc="left")


def _draw_magnitudes(axes: Axes, fit: Fit) -> None:
    parameters, magnitude = fit.model.parameters, fit.observed.targets.magnitude
    edges = np.arange(parameters.mc, magnitude.max(), 0.1)
    above = len(magnitude) - np.searchsorted(np.sort(magnitude), edges)
    axes.semilogy(edges, above, "o", color=_DATA, markersize=4, label="catalog")
    axes.semilogy(
        edges,
        len(magnitude) * parameters.share_above(edges),
        "--",
        color=_MODEL,
        label=f"b = {parameters.b:.2f}",
    )
    axes.set(xlabel="magnitude", ylabel="earthquakes above it")
    axes.set_title("Magnitudes", loc="left")


def _draw_spatial_residuals(axes: Axes, fit: Fit) -> None:
    events, targets = fit.observed.catalog, fit.observed.targets
    grid = Grid.over(fit.region, _RESIDUAL_CELLS)
    children = _children_until(fit, fit.observed.end_days)
    expected = spread_on_grid(
        fit.model.parameters, events.latitude, events.longitude, events.magnitude, children, grid
    )
    expected += background_on_grid(fit.background, grid) * fit.observed.end_days / fit.record.background_trend
    seen = np.bincount(grid.cell_of(targets.latitude, targets.longitude), minlength=expected.size).reshape(
        grid.shape
    )
    # Square roots give Poisson counts about one variance, however small their mean.
    deviations = np.where(
        grid.touches(fit.region), 2 * (np.sqrt(seen + 0.375) - np.sqrt(expected + 0.375)), np.nan
    )
    draw_cells(axes, grid, deviations, "catalog less model, in σ", "RdBu_r", Normalize(-5, 5))
    axes.set_title("Excess in space", loc="left")
