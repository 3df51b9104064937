"""Maps of values on a grid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from monitor.core.times import to_words
from monitor.forecast.etas.forecasting.forecast import SequenceForecast
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.parameters import Floats

_DECADES_SHOWN = 4


def draw_cells(
    axes: Axes,
    grid: Grid,
    values: Floats,
    words: str,
    colours: str = "Oranges",
    norm: Normalize | None = None,
) -> None:
    """On a logarithmic scale, unless `norm` gives another."""
    north, east = grid.south + grid.n_rows * grid.cell_deg, grid.west + grid.n_columns * grid.cell_deg
    norm = norm or LogNorm(values.max() / 10**_DECADES_SHOWN, values.max())
    extent = grid.west, east, grid.south, north
    aspect = 1 / np.cos(np.radians(grid.south + north) / 2)
    image = axes.imshow(
        values, colours, norm, origin="lower", extent=extent, aspect=aspect, interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, label=words, shrink=0.8)
    axes.set(xlabel="longitude", ylabel="latitude")


def forecast_figure(forecast: SequenceForecast, simulated: bool) -> Figure:
    rate_map, grid, shock = forecast.rate_map, forecast.grid, forecast.assessment.shock
    figure = Figure(figsize=(7.5, 6.5), dpi=120, layout="constrained")
    axes = figure.add_subplot()
    words = f"expected M{rate_map.magnitude:g}+ in each {grid.cell_deg:g}° cell"
    draw_cells(axes, grid, np.array(rate_map.rows), words)
    seen = forecast.assessment.sequence.aftershocks
    for events, style, size, name in (
        (seen, ".", 2, "aftershocks so far"),
        (shock, "*", 13, f"M{shock.magnitude:g}"),
    ):
        longitude = grid.west + (events.longitude - grid.west) % 360
        axes.plot(longitude, events.latitude, style, color="#14304f", markersize=size, label=name)
    axes.legend(loc="upper right")
    title = f"{'SIMULATED: ' * simulated}{rate_map.days:g} days from {to_words(forecast.larger.issued_s)}"
    axes.set_title(f"{title}\n{forecast.larger.model}", loc="left", parse_math=False)
    return figure
