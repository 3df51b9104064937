"""Sums over pairs of earthquakes, compiled.

The inner loops run in single precision with polynomial logarithms and powers, so that they vectorise. Time
differences are taken in double precision first, and partial sums are added in double precision, which
leaves each rate good to a few parts in a million.
"""

from collections.abc import Callable

import numpy as np
from numba import njit
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from monitor.forecast.etas.parameters import DECAY, LN10, Floats, Parameters
from monitor.forecast.etas.threads import map_in_threads, threads_for

Singles = NDArray[np.float32]

N_SUMS = 11
_BLOCK = 1024
_LN2 = float(np.log(2))
_SQRT_HALF_BITS = 0x3F3504F3


def _polynomial(
    function: Callable[[Floats], Floats], degree: int, low: float, high: float
) -> tuple[f32, ...]:
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=(low, high))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.astype(f32))


_LOG2 = _polynomial(lambda x: np.log1p(x) / (x * _LN2), 7, np.sqrt(0.5) - 1, np.sqrt(2) - 1)
_EXP2 = _polynomial(np.exp2, 5, -0.5, 0.5)
compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@compiled
def fast_log2(x: f32) -> f32:
    """Return log2 of a positive number, to single precision."""
    bits = f32(x).view(i32)
    exponent = i32(i32(bits - _SQRT_HALF_BITS) >> 23)
    f = i32(bits - (exponent << 23)).view(f32) - f32(1)
    c = _LOG2
    series = c[0] + f * (c[1] + f * (c[2] + f * (c[3] + f * (c[4] + f * (c[5] + f * (c[6] + f * c[7]))))))
    return f32(exponent) + f * series


@compiled
def fast_exp2(x: f32) -> f32:
    """Return 2^x to single precision, for x from −80 to 100; beyond them, the value at the limit."""
    x = min(max(x, f32(-80)), f32(100))
    whole = np.floor(x + f32(0.5))
    f = x - whole
    c = _EXP2
    series = c[0] + f * (c[1] + f * (c[2] + f * (c[3] + f * (c[4] + f * c[5]))))
    return series * i32((i32(whole) + 127) << 23).view(f32)


@compiled
def _dot(left: Singles, right: Singles) -> f32:
    total = f32(0)
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@compiled
def _trigger_rows(
    days: Floats,
    sources: Singles,
    rate_factors: Singles,
    width_factors: Singles,
    shape: Singles,
    block: int,
    sums: Floats,
    start: int,
    step: int,
) -> None:
    """Several short loops over a block vectorise twice as wide, and run twice as fast, as one long one."""
    c, p, log2_taper, q = shape[0], shape[1], shape[2], shape[3]
    scratch = np.empty((6, _BLOCK), dtype=f32)
    delay, scaled, log2_time, log2_space = scratch[0], scratch[1], scratch[2], scratch[3]
    term, by_width = scratch[4], scratch[5]
    for row in range(start, len(sums), step):
        target = len(days) - len(sums) + row
        now, x0, y0, z0 = days[target], sources[0, target], sources[1, target], sources[2, target]
        earlier = target if days[target - 1] < now else np.searchsorted(days, now)
        for first in range(max(0, (target // block - 1) * block), earlier, _BLOCK):
            last = min(first + _BLOCK, earlier)
            t, x, y, z = (
                days[first:last],
                sources[0, first:last],
                sources[1, first:last],
                sources[2, first:last],
            )
            log2_peak, per_width2 = sources[3, first:last], sources[4, first:last]
            masked, n = sources[5, first:last], len(t)
            for j in range(n):
                delay[j] = now - t[j]
            for j in range(n):
                dx, dy, dz = x[j] - x0, y[j] - y0, z[j] - z0
                scaled[j] = (dx * dx + dy * dy + dz * dz) * per_width2[j]
            for j in range(n):
                log2_time[j] = fast_log2(delay[j] + c + masked[j])
            for j in range(n):
                log2_space[j] = fast_log2(scaled[j] + f32(1))
            for j in range(n):
                term[j] = fast_exp2(
                    log2_peak[j] - p * log2_time[j] - q * log2_space[j] - log2_taper * delay[j]
                )
            by_c = by_gap = by_p = by_tau = by_q = f32(0)
            for j in range(n):
                time_base, space_base = delay[j] + c + masked[j], scaled[j] + f32(1)
                over_both = term[j] / (time_base * space_base)
                by_c += over_both * space_base
                by_gap += over_both * space_base * masked[j]
                by_p += term[j] * log2_time[j]
                by_tau += term[j] * delay[j]
                by_q += term[j] * log2_space[j]
                by_width[j] = q * over_both * time_base * scaled[j] - term[j]
            for column, value in enumerate((by_c, by_gap, by_p, by_tau, by_q)):
                sums[row, column] += value
            for k in range(len(rate_factors)):
                sums[row, 5 + k] += _dot(rate_factors[k, first:last], term)
            for k in range(len(width_factors)):
                sums[row, 5 + len(rate_factors) + k] += _dot(width_factors[k, first:last], by_width)


@compiled
def _smoothing_rows(
    points: Singles, skipped: NDArray[np.int64], sources: Singles, sums: Floats, start: int, step: int
) -> None:
    for row in range(start, len(sums), step):
        x0, y0, z0 = points[0, row], points[1, row], points[2, row]
        for first, last in ((0, skipped[row, 0]), (skipped[row, 1], sources.shape[1])):
            x, y, z = sources[0, first:last], sources[1, first:last], sources[2, first:last]
            narrow2, wide2 = sources[3, first:last], sources[4, first:last]
            narrow_weight, wide_weight = sources[5, first:last], sources[6, first:last]
            narrow_sum = wide_sum = f32(0)
            for j in range(len(x)):
                dx, dy, dz = x[j] - x0, y[j] - y0, z[j] - z0
                squared = dx * dx + dy * dy + dz * dz
                narrow, wide = squared + narrow2[j], squared + wide2[j]
                over_both = f32(1) / (narrow * wide)
                narrow, wide = wide * over_both, narrow * over_both
                narrow_sum += narrow_weight[j] * narrow * narrow
                wide_sum += wide_weight[j] * wide * wide
            sums[row, 0] += narrow_sum
            sums[row, 1] += wide_sum


def _in_threads(kernel: Callable[..., None], n_pairs: int, *arguments: object) -> None:
    """Each row is one thread's work, so the result does not depend on how many there are."""
    n_threads = threads_for(n_pairs)
    list(map_in_threads(lambda start: kernel(*arguments, start, n_threads), range(n_threads), n_threads))


def law_of(parameters: Parameters, q: float) -> Singles:
    """Return c, p, the taper's halvings a day, and q, as the compiled loops take them."""
    return np.array([parameters.c_days, parameters.p, 1 / (parameters.tau_days * _LN2), q], dtype=f32)


def _trigger_sums(
    law: Singles, days: Floats, n_targets: int, block: int | None, *tables: Floats | list[Floats]
) -> Floats:
    sources, rate_factors, width_factors = (np.array(table, dtype=f32) for table in tables)
    sums = np.zeros((n_targets, 5 + len(rate_factors) + len(width_factors)))
    block = block or len(days)
    _in_threads(
        _trigger_rows, n_targets * block, days, sources, rate_factors, width_factors, law, block, sums
    )
    return sums


def triggered_density(
    parameters: Parameters, days: Floats, position_km: Floats, magnitude: Floats, n_targets: int
) -> tuple[Floats, Floats]:
    """Return recorded aftershocks per day and km² at each of the last `n_targets` events, from earlier ones.

    Also its gradient in the order of `likelihood.FITTED`. Every pair is summed.
    """
    return density_and_gradient(parameters, density_sums(parameters, days, position_km, magnitude, n_targets))


def density_sums(
    parameters: Parameters,
    days: Floats,
    position_km: Floats,
    magnitude: Floats,
    n_targets: int,
    block: int | None = None,
) -> Floats:
    """Return the `N_SUMS` sums at each target from which `density_and_gradient` follows.

    With `block`, only the events of a target's own block of that many count, and those of the one before.
    """
    q, width2 = parameters.q, parameters.width_km(magnitude) ** 2
    log2_peak = np.log2(parameters.productivity(magnitude) * (q - 1) / (np.pi * width2))
    sources = [*position_km.T, log2_peak, 1 / width2, parameters.masked_days(magnitude)]
    floor = parameters.floor_km**2 / width2
    width_factors = [floor, 1 - floor, (1 - floor) * (magnitude - parameters.mc)]
    rate_factors = productivity_factors(parameters, magnitude)
    return _trigger_sums(law_of(parameters, q), days, n_targets, block, sources, rate_factors, width_factors)


def density_and_gradient(parameters: Parameters, sums: Floats) -> tuple[Floats, Floats]:
    """Return what `triggered_density` does, from `density_sums`."""
    by_c, by_gap, by_p, by_tau, by_q, rate = sums.T[:6]
    gradient = [
        LN10 * sums[:, 5:8],
        -LN10 * parameters.p * parameters.c_days * by_c,
        LN10 * parameters.p / DECAY * by_gap,
        -_LN2 * by_p,
        LN10 * by_tau / parameters.tau_days,
        2 * LN10 * sums[:, 8:],
        rate / (parameters.q - 1) - _LN2 * by_q,
    ]
    return rate, np.column_stack(gradient)


def triggered_rate(
    parameters: Parameters, days: Floats, magnitude: Floats, n_targets: int, block: int | None = None
) -> Floats:
    """Return `triggered_density` over the whole plane, per day. `block` is as in `density_sums`."""
    zeros, ones = np.zeros(len(days)), np.ones((1, len(days)))
    log2_peak = np.log2(parameters.productivity(magnitude))
    sources = [zeros, zeros, zeros, log2_peak, zeros, parameters.masked_days(magnitude)]
    return _trigger_sums(law_of(parameters, 0.0), days, n_targets, block, sources, ones, ones[:0])[:, 5]


def productivity_factors(parameters: Parameters, magnitude: Floats) -> Floats:
    """Derivatives of log10 of the productivity in a, alpha and alpha_large."""
    small = np.minimum(magnitude, parameters.knee)
    return np.array([np.ones(len(magnitude)), small - parameters.mc, magnitude - small])


def smoothed_density(
    points_km: Floats, skipped: NDArray[np.int64], sources_km: Floats, widths_km: Floats, weights: Floats
) -> Floats:
    """Σ weight · h² / (π (r² + h²)²) at each point, for two columns of widths h and weights.

    Row i of `skipped` is the range of sources that point i leaves out.
    """
    columns = [*sources_km.T, *(widths_km**2).T, *(weights * widths_km**2 / np.pi).T]
    sums = np.zeros((len(points_km), 2))
    points = np.ascontiguousarray(points_km.T, dtype=f32)
    _in_threads(
        _smoothing_rows, len(points_km) * len(sources_km), points, skipped, np.array(columns, dtype=f32), sums
    )
    return sums
