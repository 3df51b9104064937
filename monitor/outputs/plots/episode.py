"""An episode's plots, the same for the dashboard, the replay report and the email."""

import threading
from typing import Literal

from matplotlib.figure import Figure

from monitor.alerts.episode import Episode
from monitor.catalog.events import Catalog
from monitor.core.times import DAY_S
from monitor.outputs.plots import canvas
from monitor.outputs.plots.counts import draw_counts
from monitor.outputs.plots.episode_maps import draw_epicentre, draw_region, placed_stations
from monitor.outputs.plots.heard import draw_heard
from monitor.outputs.plots.probability import draw_probabilities
from monitor.outputs.plots.waveform import draw_envelope, draw_peaks, draw_running_q
from monitor.waveform.reading import Reading

PlotName = Literal[
    "envelope", "envelope-narrow", "q", "peaks", "probability", "map", "map-close", "heard", "heard-narrow"
]

# The narrow ones stay legible on a phone.
SIZES: dict[PlotName, canvas.Size] = {
    "envelope": canvas.Size(960, 310),
    "envelope-narrow": canvas.Size(420, 320),
    "q": canvas.Size(420, 290),
    "peaks": canvas.Size(420, 290),
    "probability": canvas.Size(420, 290),
    "map": canvas.Size(420, 400),
    "map-close": canvas.Size(420, 400),
    "heard": canvas.Size(960, 310),
    "heard-narrow": canvas.Size(420, 340, narrow_legend_rows=3),
}
_EMAIL_SIZE = canvas.Size(640, 330)
_NOTEBOOK_SIZE, _MAP_SIZE = canvas.Size(860, 340), canvas.Size(560, 520)
MAP_HISTORY_S = 10 * DAY_S

# Matplotlib's fonts and its mathtext parser are shared between figures.
_DRAWING = threading.Lock()


def shown_reading(episode: Episode, station: str | None = None) -> Reading | None:
    """Return the reading of the station asked for; by default the deciding one's, or else the strongest."""
    readings = [judged.reading for judged in episode.readings]
    named = next((one for one in readings if one.station == (station or episode.station)), None)
    return named if named or station else max(readings, key=lambda one: one.mu_m, default=None)


def available_plots(episode: Episode, station: str | None = None) -> set[PlotName]:
    """Return the names of the plots that the episode holds data for."""
    reading = shown_reading(episode, station)
    has_curve = bool(reading and reading.curve and reading.curve.low_float32)
    wanted: dict[PlotName, object] = {
        "envelope": has_curve,
        "envelope-narrow": has_curve,
        "q": has_curve and reading and reading.q is not None,
        "peaks": reading and reading.peaks,
        "probability": episode.assessments,
        "map": episode.origin or placed_stations(episode),
        "map-close": episode.origin,
        "heard": episode.heard,
        "heard-narrow": episode.heard,
    }
    return {name for name, has_data in wanted.items() if has_data}


def _draw(
    name: str, episode: Episode, size: canvas.Size, station: str | None, catalog: Catalog | None
) -> Figure:
    if name == "map":
        axes = draw_region(episode, size)
    elif name == "map-close":
        axes = draw_epicentre(episode, catalog, size)
    elif name.startswith("heard"):
        axes = draw_heard(episode, catalog, size)
    elif name == "counts":
        axes = draw_counts(episode, size)
    elif name == "probability":
        axes = draw_probabilities(episode, size)
    else:
        reading = shown_reading(episode, station)
        assert reading is not None
        axes = {"q": draw_running_q, "peaks": draw_peaks}.get(name, draw_envelope)(episode, reading, size)
    canvas.add_marks(axes, episode)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def plot_svg(
    name: PlotName, episode: Episode, station: str | None = None, catalog: Catalog | None = None
) -> bytes | None:
    """Return the plot, or None without data for it. `catalog` gives the listed earthquakes."""
    if name not in available_plots(episode, station):
        return None
    with _DRAWING:
        return canvas.image_bytes(_draw(name, episode, SIZES[name], station, catalog), "svg")


def figure_names(episode: Episode, station: str | None = None) -> set[str]:
    """Return `available_plots`, and `counts` where there are some: pages give those as a table."""
    counted = episode.outlook is not None and episode.outlook.counts
    return {*available_plots(episode, station), *(["counts"] if counted else [])}


def plot_figure(name: str, episode: Episode, station: str | None, catalog: Catalog | None) -> Figure:
    """Return one of `figure_names`, at a size for a notebook."""
    size = _MAP_SIZE if name.startswith("map") else _NOTEBOOK_SIZE
    with _DRAWING:
        return _draw(name, episode, size, station, catalog)


def envelope_png(episode: Episode) -> bytes | None:
    """Return the deciding station's envelope for an email, or None without one. Any thread may call it."""
    if "envelope" not in available_plots(episode):
        return None
    with _DRAWING:
        return canvas.image_bytes(_draw("envelope", episode, _EMAIL_SIZE, None, None), "png", 144)
