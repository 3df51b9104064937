"""What every plot shares: the palette, the axes, the SIMULATED and EXERCISE marks, and saving.

Nothing here touches pyplot or `rcParams`, which belong to the whole process.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from monitor.alerts.episode import Episode
from monitor.alerts.messaging import wording
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S, HOUR_S

INK = "#1f2933"
MUTED = "#5b6773"
GREY = "#9aa5b1"
FAINT = "#e3e7eb"
BLUE = "#1f66ad"
PALE_BLUE = "#8db4da"
ORANGE = "#bf5700"
GREEN = "#19785f"
PURPLE = "#7440b0"
RED = "#b02a4a"
YELLOW = "#ffd23f"
FONT_PT = 9.5

_FORMATS = ("png", "svg", "pdf")
_PX_PER_INCH = 96
_TIME_TICKS = {0: "0", 600: "10 min", 3600: "1 h", 6 * HOUR_S: "6 h", DAY_S: "1 d", 10 * DAY_S: "10 d"}
_LEFT_PX, _RIGHT_PX, _BOTTOM_PX = 58, 14, 44


@dataclass(frozen=True, slots=True)
class Size:
    width_px: int
    height_px: int
    narrow_legend_rows: int = 2

    @property
    def is_wide(self) -> bool:
        """Wide enough for a legend in one row."""
        return self.width_px > 600


def new_axes(size: Size, x_label: str, y_label: str) -> Axes:
    """Return the axes of a new figure.

    Margins are fixed: a layout engine would double the cost, and shift a live plot as its ticks change.
    """
    width, height = size.width_px, size.height_px
    legend_px = 30 if size.is_wide else 14 + 17 * size.narrow_legend_rows
    figure = Figure(figsize=(width / _PX_PER_INCH, height / _PX_PER_INCH), facecolor="white")
    axes = figure.add_axes(
        (
            _LEFT_PX / width,
            _BOTTOM_PX / height,
            (width - _LEFT_PX - _RIGHT_PX) / width,
            (height - legend_px - _BOTTOM_PX) / height,
        )
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(labelsize=FONT_PT, colors=MUTED, length=3)
    axes.set_xlabel(x_label, fontsize=FONT_PT, color=MUTED)
    axes.set_ylabel(y_label, fontsize=FONT_PT, color=MUTED)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=width // 80, axis="x")
    axes.locator_params(nbins=5, axis="y")
    return axes


def add_legend(axes: Axes, columns: int) -> None:
    """Put the legend above the axes, where it hides no data."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(-(_LEFT_PX - 8) / _width_px(axes), 1.0),
        ncols=columns,
        frameon=False,
        fontsize=FONT_PT,
        labelcolor=INK,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.1,
        labelspacing=0.2,
        borderaxespad=0.3,
        borderpad=0.1,
    )


def stretch_first_minutes(axes: Axes) -> None:
    """Make the x axis, in seconds, logarithmic after 10 min: a sequence changes fast, and lasts for days."""
    axes.set_xscale("symlog", linthresh=600, linscale=0.5)
    axes.set_xticks(list(_TIME_TICKS), list(_TIME_TICKS.values()))
    axes.xaxis.set_minor_locator(NullLocator())


def _width_px(axes: Axes) -> float:
    return axes.bbox.width / axes.figure.dpi * _PX_PER_INCH


def write_literally(axes: Axes, x: float, y: float, text: str, color: str = INK, **style: Any) -> None:
    """Write words from outside, such as a station code: `$` stays a dollar sign."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    axes.text(x, y, printable, parse_math=False, fontsize=FONT_PT - 1, color=color, **style)


def mark(area: Axes | Figure, labels: Sequence[str]) -> None:
    """Write labels such as SIMULATED in the top right corner: a plot may be forwarded without its page."""
    if labels:
        frame = {"facecolor": "white", "edgecolor": PURPLE, "linewidth": 0.8, "alpha": 0.85, "pad": 2.5}
        style: dict[str, Any] = {"fontsize": FONT_PT, "fontweight": "bold", "color": PURPLE, "bbox": frame}
        shares = area.transAxes if isinstance(area, Axes) else area.transFigure
        area.text(
            0.985, 0.975, " · ".join(labels), transform=shares, ha="right", va="top", zorder=10, **style
        )


def add_marks(axes: Axes, episode: Episode) -> None:
    """Write the episode's EXERCISE and SIMULATED marks."""
    mark(axes, wording.labels(episode))


def image_bytes(figure: Figure, format: str, dpi: float | None = None) -> bytes:
    """Return the figure as a file's content. An SVG holds no date or maker."""
    content = io.BytesIO()
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if format == "svg" else None
    figure.savefig(content, format=format, dpi=dpi or "figure", metadata=metadata)
    return content.getvalue()


def figure_format(path: Path) -> str:
    """Return `png`, `svg` or `pdf`, by the file's name; any other is an `InputError`."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .{', .'.join(_FORMATS)}")
    return path.suffix[1:].lower()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure, whole or not at all, in the format that its name gives."""
    write_atomically(path, image_bytes(figure, figure_format(path), 110))
