"""The three views of one reading: its envelope, its running Q and its peaks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import NDArray

from monitor.alerts.episode import Episode
from monitor.core.times import MINUTE_S, to_words
from monitor.outputs.plots import canvas
from monitor.waveform.index import BLIND_S, PEAK_RANGE
from monitor.waveform.packet import station_of
from monitor.waveform.reading import EnvelopeCurve, Reading
from monitor.waveform.running import running_q
from monitor.waveform.settings import WaveformSettings

_MU_B, _MU_L, _MU_M = (rf"μ$_\mathrm{{{letter}}}$" for letter in "BLM")
_ABOVE_PEAK_MU = 0.3
_PLAIN_NUMBER = FuncFormatter(lambda value, _: f"{value:g}")


def _settings(episode: Episode) -> WaveformSettings:
    """Those that made the episode's readings, as far as this version knows them."""
    stored = episode.provenance.settings.get("waveform", {}) if episode.provenance else {}
    known = {name: value for name, value in stored.items() if name in WaveformSettings.model_fields}
    return WaveformSettings().model_copy(update=known | {"window_s": episode.q_window_s})


def _signed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def _thin(curve: EnvelopeCurve, columns: int) -> tuple[NDArray[np.floating], ...]:
    """At most `columns` steps that keep every extreme."""
    starts = np.arange(0, len(curve.low), max(1, -(-len(curve.low) // columns)))
    return curve.times_s[starts], np.fmin.reduceat(curve.low, starts), np.fmax.reduceat(curve.high, starts)


def _shade_unseen(axes: Axes, reading: Reading, window_min: float) -> None:
    seen_min = reading.window_s / MINUTE_S
    if reading.state == "complete" or seen_min >= window_min:
        return
    axes.axvspan(seen_min, window_min, color=canvas.FAINT, alpha=0.6, linewidth=0, zorder=0)
    if window_min - seen_min > 0.06 * window_min:
        words = {"running": "still to come", "superseded": "cut by a larger shock", "ended": "no record"}
        axes.text(
            (seen_min + window_min) / 2,
            0.36,
            words[reading.state],
            transform=axes.get_xaxis_transform(),
            rotation=0 if window_min - seen_min > 0.45 * window_min else 90,
            ha="center",
            va="center",
            fontsize=canvas.FONT_PT,
            color=canvas.MUTED,
        )


def _name_station(axes: Axes, reading: Reading) -> None:
    canvas.write_literally(axes, 0.01, 0.03, reading.station, transform=axes.figure.transSubfigure)


def _mark_heard(axes: Axes, episode: Episode, reading: Reading, window_min: float) -> None:
    """Each at this station's pick, or else at the pick of another channel of the site."""
    site, marks = station_of(reading.station), []
    for event in episode.heard.events if episode.heard else ():
        picks = [pick for pick in event.picks if station_of(pick.station) == site]
        pick = min(picks, key=lambda one: one.station != reading.station, default=None)
        if pick and 0 < (minutes := (pick.time_s - reading.t_m_s) / MINUTE_S) <= window_min:
            marks.append((minutes, pick.mu + _ABOVE_PEAK_MU))
    if marks:
        axes.plot(*np.transpose(marks), "v", color=canvas.PURPLE, ms=4, mew=0, label=f"{len(marks)} heard")


def draw_envelope(episode: Episode, reading: Reading, size: canvas.Size) -> Axes:
    """Return μ against minutes after t_M, with μ_M, μ_B, μ_L, the peaks in n_obs and those heard."""
    assert reading.curve is not None
    settings = _settings(episode)
    window_min = episode.q_window_s / MINUTE_S
    when = f" at {to_words(reading.t_m_s)}" if size.is_wide else ""
    axes = canvas.new_axes(size, f"Minutes after the shock's peak{when}", f"μ (log₁₀ {settings.units})")
    times_s, low, high = _thin(reading.curve, size.width_px)
    axes.fill_between((times_s - reading.t_m_s) / MINUTE_S, low, high, color=canvas.PALE_BLUE, linewidth=0.4)

    axes.plot(0, reading.mu_m, "D", color=canvas.INK, ms=5, label=f"{_MU_M} {_signed(reading.mu_m)}")
    floor = reading.mu_m - PEAK_RANGE
    axes.plot(
        [BLIND_S / MINUTE_S, window_min],
        [floor] * 2,
        "--",
        color=canvas.ORANGE,
        lw=1.1,
        label=f"{_MU_M} − 2",
    )
    if reading.mu_b is not None:
        span_min = [-settings.background_s / MINUTE_S, 0]
        axes.plot(span_min, [reading.mu_b] * 2, color=canvas.GREEN, label=f"{_MU_B} {_signed(reading.mu_b)}")
    if reading.mu_l is not None:
        span_min = [0, min(window_min, reading.window_s / MINUTE_S)]
        axes.plot(span_min, [reading.mu_l] * 2, color=canvas.BLUE, label=f"{_MU_L} {_signed(reading.mu_l)}")
    counted = reading.peaks[: reading.n_obs]
    axes.plot(
        [(peak.time_s - reading.t_m_s) / MINUTE_S for peak in counted],
        [peak.mu for peak in counted],
        "o",
        color=canvas.ORANGE,
        markeredgecolor="white",
        markeredgewidth=0.7,
        ms=6,
        label=f"{reading.n_obs} for Q",
    )

    _mark_heard(axes, episode, reading, window_min)

    bottom = axes.get_ylim()[0]
    axes.set(xlim=(-10, window_min + 0.5), ylim=(bottom, reading.mu_m + 0.13 * (reading.mu_m - bottom) + 0.1))
    _shade_unseen(axes, reading, window_min)
    _name_station(axes, reading)
    canvas.add_legend(axes, columns=6 if size.is_wide else 3)
    return axes


def draw_running_q(episode: Episode, reading: Reading, size: canvas.Size) -> Axes:
    """Return Q against minutes after t_M, with its range and its threshold."""
    threshold, window_min = episode.q_threshold, episode.q_window_s / MINUTE_S
    axes = canvas.new_axes(size, "Minutes after the shock's peak", "Q")
    times_s, q = running_q(reading, _settings(episode))
    seen_min = min(window_min, reading.window_s / MINUTE_S)
    minutes = (np.asarray(times_s) - reading.t_m_s) / MINUTE_S
    axes.plot(minutes, q, drawstyle="steps-post", color=canvas.BLUE, linewidth=2, label="Running Q")
    axes.axhline(threshold, linestyle="--", color=canvas.ORANGE, lw=1.2, label=f"Threshold {threshold:g}")
    if reading.q_range:
        axes.plot([seen_min] * 2, reading.q_range, "_-", color=canvas.MUTED, lw=1, label="Range of Q")
    axes.axvline(
        window_min, color=canvas.INK, linestyle=":", lw=1.1, label=f"Verdict at {window_min:.0f} min"
    )
    if reading.q is not None:
        axes.plot(seen_min, reading.q, "o", color=canvas.BLUE, ms=5)

    highest = max(threshold, reading.q or 0, *(reading.q_range or ()))
    if highest > 15 * threshold:
        # On a linear axis the threshold would lie on the floor.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(threshold)), linscale=0.5)
        axes.yaxis.set_major_formatter(_PLAIN_NUMBER)
        axes.set_ylim(0, highest * 3 * (highest / threshold) ** 0.2)
    else:
        axes.set_ylim(-0.02 * highest, highest * 1.3)
    axes.set_xlim(0, window_min * 1.02)
    _shade_unseen(axes, reading, window_min)
    _name_station(axes, reading)
    canvas.add_legend(axes, columns=4 if size.is_wide else 2)
    return axes


def draw_peaks(episode: Episode, reading: Reading, size: canvas.Size) -> Axes:
    """Return the number of peaks at or above each μ, with the laws for β = 1 and for the fitted β."""
    axes = canvas.new_axes(size, "Peak μ", "Earthquakes at or above")
    floor = reading.mu_m - PEAK_RANGE
    everything = np.sort([peak.mu for peak in reading.peaks])
    counted = np.sort([peak.mu for peak in reading.peaks[: reading.n_obs]])
    if len(everything) > len(counted):
        label = f"All {len(everything)}, up to a day"
        axes.plot(everything, np.arange(len(everything), 0, -1), "o", color=canvas.BLUE, ms=3.5, label=label)
    label = f"{len(counted)} counted for Q"
    axes.plot(counted, np.arange(len(counted), 0, -1), "o", color=canvas.ORANGE, ms=4.5, label=label)

    above = np.linspace(0, PEAK_RANGE, 80)[:-1]

    def expected(beta: float) -> NDArray[np.float64]:
        """The law cut at both ends, as it is fitted."""
        cut = 10 ** (-(beta or 1e-6) * PEAK_RANGE)
        return len(everything) * (10 ** (-(beta or 1e-6) * above) - cut) / (1 - cut)

    axes.plot(floor + above, expected(1), "--", color=canvas.MUTED, lw=1, label="β = 1")
    if reading.beta is not None:
        error = "" if reading.beta_error is None else f" ± {reading.beta_error:.2f}"
        label = f"Fitted β = {_signed(reading.beta)}{error}"
        axes.plot(floor + above, expected(reading.beta), color=canvas.BLUE, lw=1.2, label=label)

    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if len(everything) < 150 else (1,)))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(_PLAIN_NUMBER)
    axes.set(xlim=(floor - 0.05, reading.mu_m + 0.15), ylim=(0.6, max(5, len(everything)) * 1.8))
    _name_station(axes, reading)
    canvas.add_legend(axes, columns=4 if size.is_wide else 2)
    return axes
