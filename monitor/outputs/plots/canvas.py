"""What every plot shares: size, colours, axes and the SIMULATED and EXERCISE marks.

Nothing here touches pyplot or `rcParams`, which belong to the whole process.
"""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.alerts.episode import Episode
from monitor.alerts.messaging import wording

INK = "#1f2933"
MUTED = "#5b6773"
FAINT = "#e3e7eb"
BLUE = "#1f66ad"
PALE_BLUE = "#8db4da"
ORANGE = "#bf5700"
GREEN = "#19785f"
PURPLE = "#7440b0"
FONT_PT = 9.5

_PX_PER_INCH = 96
_LEFT_PX, _RIGHT_PX, _BOTTOM_PX = 58, 14, 44


@dataclass(frozen=True, slots=True)
class Size:
    width_px: int
    height_px: int

    @property
    def is_wide(self) -> bool:
        """Wide enough for a legend in one row."""
        return self.width_px > 600


def new_axes(size: Size, x_label: str, y_label: str) -> Axes:
    """Margins are fixed: a layout engine would double the cost, and shift a live plot as its ticks change."""
    width, height = size.width_px, size.height_px
    legend_px = 30 if size.is_wide else 48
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
    """Above the axes, where it hides no data."""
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


def _width_px(axes: Axes) -> float:
    return axes.bbox.width / axes.figure.dpi * _PX_PER_INCH


def write_literally(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    """For words from outside, such as a station code: `$` stays a dollar sign."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    axes.text(x, y, printable, parse_math=False, fontsize=FONT_PT - 1, color=INK, **style)


def add_marks(axes: Axes, episode: Episode) -> None:
    """A plot may be saved or forwarded without its page, so it carries the marks itself."""
    if marks := wording.labels(episode):
        axes.text(
            0.985,
            0.975,
            " · ".join(marks),
            transform=axes.transAxes,
            ha="right",
            va="top",
            fontsize=FONT_PT,
            fontweight="bold",
            color=PURPLE,
            bbox={"facecolor": "white", "edgecolor": PURPLE, "linewidth": 0.8, "alpha": 0.85, "pad": 2.5},
            zorder=10,
        )
