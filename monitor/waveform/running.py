"""The running Q of a reading, second by second, for plots."""

import numpy as np
from numpy.typing import NDArray

from monitor.waveform.index import q_index
from monitor.waveform.reading import Reading
from monitor.waveform.settings import WaveformSettings

_DEFAULTS = WaveformSettings()


def running_q(
    reading: Reading, settings: WaveformSettings = _DEFAULTS
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times from t_M on, and Q as it stood at each: zero before the first aftershock, `reading.q` at last.

    Both are empty for a reading without a curve or a background.
    """
    curve = reading.curve
    if curve is None or reading.mu_b is None:
        return np.empty(0), np.empty(0)
    times_s = curve.times_s
    inside = (times_s + curve.step_s > reading.t_m_s) & (times_s <= reading.t_m_s + settings.window_s)
    mu_l = np.fmin.accumulate(curve.low[inside].astype(np.float64))
    counted_s = [peak.time_s for peak in reading.peaks[: reading.n_obs]]
    n_obs = np.searchsorted(counted_s, times_s[inside] + curve.step_s)
    q = np.where(n_obs > 0, q_index(n_obs, reading.mu_b, mu_l), 0.0)
    return np.maximum(times_s[inside], reading.t_m_s), q
