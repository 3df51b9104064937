"""Maps of values on a grid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from monitor.core.times import to_words
from monitor.forecast.etas.forecasting.forecast import SequenceForecast
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.parameters import Floats
from monitor.outputs.plots import canvas
from monitor.outputs.plots.geography import draw_geography

_DECADES_SHOWN = 4


def show_cells(axes: Axes, grid: Grid, values: ArrayLike, colours: str, norm: Normalize) -> AxesImage:
    """Return the image of values in the grid's shape, with a kilometre the same length both ways."""
    north, east = grid.south + grid.n_rows * grid.cell_deg, grid.west + grid.n_columns * grid.cell_deg
    extent, aspect = (grid.west, east, grid.south, north), 1 / np.cos(np.radians(grid.south + north) / 2)
    return axes.imshow(
        values, colours, norm, origin="lower", extent=extent, aspect=aspect, interpolation="nearest"
    )


def draw_cells(
    axes: Axes,
    grid: Grid,
    values: Floats,
    words: str,
    colours: str = "Oranges",
    norm: Normalize | None = None,
) -> None:
    """Draw a map with a colour bar labelled `words`: logarithmic, unless `norm` gives another scale."""
    image = show_cells(
        axes, grid, values, colours, norm or LogNorm(values.max() / 10**_DECADES_SHOWN, values.max())
    )
    axes.figure.colorbar(image, ax=axes, label=words, shrink=0.8)
    axes.set(xlabel="longitude", ylabel="latitude")
    draw_geography(axes)


def forecast_figure(forecast: SequenceForecast, simulated: bool) -> Figure:
    """Return the map of expected earthquakes in each cell, with the shock and its aftershocks so far."""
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
        axes.plot(longitude, events.latitude, style, color=canvas.INK, markersize=size, label=name)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    canvas.mark(axes, ["SIMULATED"] * simulated)
    title = f"{rate_map.days:g} days from {to_words(forecast.larger.issued_s)}"
    axes.set_title(f"{title}\n{forecast.larger.model}", loc="left", parse_math=False)
    return figure
