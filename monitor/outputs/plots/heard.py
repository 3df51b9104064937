"""Magnitude against time: the heard aftershocks, the listed ones, and what could be heard."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from monitor.alerts.episode import Episode
from monitor.catalog.events import Catalog
from monitor.core.times import HOUR_S, MINUTE_S
from monitor.outputs.plots import canvas
from monitor.waveform.hearing.heard import HeardSequence

_SAME_SHOCK_S = 2.0
_MOST_MARKS = 1500
"""Of each kind. Beyond it a mark is left out where another of its kind covers it."""


def _listed_only(
    episode: Episode, heard: HeardSequence, catalog: Catalog | None
) -> list[tuple[float, float]]:
    if catalog is None or episode.origin is None:
        return []
    twins_s = {round(event.time_s, 2) for event in heard.events if event.listed}
    listed = catalog.between(episode.shock_s + _SAME_SHOCK_S, heard.until_s).in_zone(episode.origin)
    pairs = zip(listed.time_s.tolist(), listed.magnitude.tolist(), strict=True)
    return [pair for pair in pairs if round(pair[0], 2) not in twins_s]


def _visible(axes: Axes, points: np.ndarray) -> np.ndarray:
    if len(points) <= _MOST_MARKS:
        return points
    cells = np.round(axes.transData.transform(points) / 4)
    return points[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def draw_heard(episode: Episode, catalog: Catalog | None, size: canvas.Size) -> Axes:
    """Return the sequence's magnitudes against the time since the shock, over the detection threshold."""
    heard = episode.heard
    assert heard is not None
    span_s = max(heard.until_s - episode.shock_s, 5 * MINUTE_S)
    long = span_s > 2 * HOUR_S
    unit_s = 1.0 if long else MINUTE_S
    axes = canvas.new_axes(size, f"{'Time' if long else 'Minutes'} after the shock", "Magnitude")
    if long:
        canvas.stretch_first_minutes(axes)
    unlisted = [event for event in heard.events if not event.listed]
    kinds: list[tuple[str, list[tuple[float, float]], dict[str, Any]]] = [
        (
            "Heard only",
            [(one.time_s, one.magnitude) for one in unlisted if not one.lower_bound],
            {"marker": "o", "color": canvas.PURPLE, "mew": 0},
        ),
        (
            "Heard, at least",
            [(one.time_s, one.magnitude) for one in unlisted if one.lower_bound],
            {"marker": "^", "color": canvas.PURPLE},
        ),
        (
            "Heard and listed",
            [(one.time_s, one.magnitude) for one in heard.events if one.listed],
            {"marker": "s", "color": canvas.GREEN, "mew": 0, "zorder": 1.5},
        ),
        (
            "Listed only",
            _listed_only(episode, heard, catalog),
            {"marker": "x", "color": canvas.GREY, "mew": 0.9, "zorder": 1},
        ),
    ]
    steps = [(at_s, step.magnitude) for step in heard.threshold for at_s in (step.start_s, step.end_s)]
    steps = [(episode.shock_s, None), (steps[0][0], None), *steps] if steps else []
    edges_s, threshold = np.array(steps, dtype=float).reshape(-1, 2).T
    magnitudes = [magnitude for _, pairs, _ in kinds for _, magnitude in pairs]
    magnitudes += threshold[np.isfinite(threshold)].tolist()
    bottom, top = min(magnitudes, default=2) - 0.3, max([4, *magnitudes]) + 0.6
    axes.set(xlim=(0, 1.02 * span_s / unit_s), ylim=(bottom, top))

    # Where nothing could be heard, the shade reaches the top.
    after, needed = (edges_s - episode.shock_s) / unit_s, np.nan_to_num(threshold, nan=top + 1)
    axes.fill_between(after, bottom, needed, color=canvas.FAINT, alpha=0.8, linewidth=0, zorder=0)
    axes.plot(after, threshold, color=canvas.INK, linewidth=0.8, label="Detection threshold")
    for label, pairs, style in kinds:
        if pairs:
            points = _visible(axes, (np.array(pairs) - (episode.shock_s, 0)) / (unit_s, 1))
            ms = 5 if len(magnitudes) < 600 else 3.2
            axes.plot(*points.T, linestyle="none", ms=ms, label=f"{label} ({len(pairs):,})", **style)
    canvas.add_legend(axes, columns=5 if size.is_wide else 2)
    return axes
