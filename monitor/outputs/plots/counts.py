"""The aftershocks to expect, against the length of the forecast."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from monitor.alerts.episode import Episode
from monitor.outputs.plots import canvas

_COLOURS = canvas.BLUE, canvas.GREEN, canvas.ORANGE, canvas.RED, canvas.PURPLE


def draw_counts(episode: Episode, size: canvas.Size) -> Axes:
    """Return the median count and its 95% range, for each window and each magnitude that may occur."""
    assert episode.outlook is not None
    counts = episode.outlook.counts
    windows = sorted({count.days for count in counts})
    magnitudes = sorted({count.magnitude for count in counts if count.high}) or [counts[0].magnitude]
    axes = canvas.new_axes(size, "Within the next", "Earthquakes: median, 95% range")
    for place, (magnitude, colour) in enumerate(zip(magnitudes, _COLOURS, strict=False)):
        own = [count for count in counts if count.magnitude == magnitude]
        x = np.array([windows.index(count.days) for count in own]) + 0.13 * (
            place - (len(magnitudes) - 1) / 2
        )
        axes.vlines(x, [count.low for count in own], [count.high for count in own], colour, linewidth=1.6)
        axes.plot(x, [count.median for count in own], "o", color=colour, ms=5, label=f"M{magnitude:g}+")
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.5, len(windows) - 0.5), ylim=(-0.3, 4 * max(3, *(count.high for count in counts))))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if value < 1000 else f"{value / 1000:g}k")
    )
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_xticks(range(len(windows)), [f"{days:g} day{'s' * (days != 1)}" for days in windows])
    axes.grid(False, axis="x")
    canvas.add_legend(axes, columns=len(_COLOURS))
    return axes
