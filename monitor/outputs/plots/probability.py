"""The probabilities of an episode over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from monitor.alerts.episode import Episode
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.outputs.plots import canvas


def draw_probabilities(episode: Episode, size: canvas.Size) -> Axes:
    """Return the chance of a larger earthquake, in percent, against the time since the shock."""
    assessments = episode.assessments
    after_s = np.array([max(0.0, assessment.time_s - episode.shock_s) for assessment in assessments])
    etas = 100 * np.array([assessment.forecast.p_larger for assessment in assessments])
    combined = 100 * np.array([assessment.p_combined for assessment in assessments])
    low, high = 100 * np.array([assessment.p_combined_range for assessment in assessments]).T

    long = after_s[-1] > 2 * HOUR_S
    after = after_s if long else after_s / MINUTE_S
    axes = canvas.new_axes(size, f"{'Time' if long else 'Minutes'} after the shock", "Chance of a larger one")
    steps: dict[str, Any] = {"drawstyle": "steps-post", "marker": "o", "markersize": 5, "markevery": [-1]}
    axes.plot(after, etas, color=canvas.BLUE, linewidth=2, label="ETAS", zorder=3, **steps)
    if not np.allclose(etas, combined):
        label = "With Q" if assessments[-1].trusted else "With Q (unproven here)"
        axes.plot(after, combined, color=canvas.ORANGE, linewidth=1.6, label=label, **steps)
        axes.fill_between(
            after, low, high, step="post", color=canvas.ORANGE, alpha=0.15, lw=0, label="Its 95% range"
        )
        axes.plot([after[-1]] * 2, [low[-1], high[-1]], "_-", color=canvas.ORANGE, linewidth=0.8)
    if long:
        canvas.stretch_first_minutes(axes)
    axes.set_xlim(0, after[-1] * 1.3 if long else max(after[-1], episode.q_window_s / MINUTE_S) * 1.03)
    axes.set_ylim(0, min(102, 1.25 * max(etas.max(), high.max(), 1)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    canvas.add_legend(axes, columns=3 if size.is_wide else 2)
    return axes
