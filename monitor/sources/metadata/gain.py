"""From a response to the one number, counts per m/s, that holds in the band of the envelope."""

import math
import re
import threading
import warnings
from typing import Any

import numpy as np
from obspy.core.inventory import InstrumentSensitivity

from monitor.core.errors import InputError
from monitor.waveform.packet import Quantity

BAND_CENTRE_HZ = 4.5
_MOST_MISMATCH_DB = 3.0
_PLAIN_AGREEMENT_DB = 1.5
_LEAST_RATE_HZ = 20.0
_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/S2": 2, "/S/S": 2, "S-1": 1, "S-2": 2}
_LAPLACE_SCALES = {"LAPLACE (RADIANS/SECOND)": 2 * math.pi, "LAPLACE (HERTZ)": 1.0}
_EVALRESP_LOCK = threading.Lock()  # The C library keeps global state.


def sensitivity_in_band(response: Any, rate_hz: float | None) -> tuple[float, Quantity, str | None]:
    """Counts per m/s or m/s², which of the two, and a remark. Raises `InputError` with the bare reason."""
    stated = response.instrument_sensitivity if response else None
    if stated is None or not stated.value or not math.isfinite(stated.value):
        stated = _total_of_stages(response)
    units = parse_units(stated.input_units)
    if units is None or (units[1] == 0 and not stated.frequency):
        raise InputError(f"its sensitivity is per {stated.input_units!r}, not per m/s or m/s²")
    if re.fullmatch(r"m?v(olts?)?", (stated.output_units or "").strip(), re.IGNORECASE):
        raise InputError(f"its sensitivity is in {stated.output_units!r}, not in counts")
    metres, derivative = units
    quantity: Quantity = "acceleration" if derivative == 2 else "velocity"
    sensitivity = abs(stated.value) / metres
    if derivative == 0:
        sensitivity /= 2 * math.pi * abs(stated.frequency)
    if (rate_hz or _LEAST_RATE_HZ) < _LEAST_RATE_HZ:
        return sensitivity, quantity, None
    full = _dissenting_response(response, sensitivity, max(derivative, 1))
    if full is None:
        return sensitivity, quantity, None
    remark = (
        f"the stated sensitivity, {sensitivity:.4g}, is {_decibels(sensitivity / full):+.1f} dB from the "
        f"full response at {BAND_CENTRE_HZ} Hz, {full:.4g}; the full response is used"
    )
    return full, quantity, remark


def _total_of_stages(response: Any) -> Any:
    """The product of the gains, where they lead from the ground to counts. It becomes the response's own."""
    stages = response.response_stages if response else []
    total = math.prod(stage.stage_gain or math.nan for stage in stages)
    if not any(_is_counts(stage.output_units) for stage in stages) or not 0 < abs(total) < math.inf:
        raise InputError("its sensitivity is missing or zero" + ", and its stages give none" * bool(stages))
    first = stages[0]
    stated = InstrumentSensitivity(total, first.stage_gain_frequency, first.input_units, "COUNTS")
    response.instrument_sensitivity = stated
    return stated


def parse_units(text: str | None) -> tuple[float, int] | None:
    """Return the length unit in metres and the order of the time derivative; None for other units."""
    spelling = (text or "").replace("µ", "u").replace("μ", "u").replace("²", "2").upper()
    spelling = re.sub(r"[\s*^().]", "", spelling).replace("SEC", "S")
    match = re.fullmatch(r"([CMUN]?M)(.*)", spelling)
    if match is None or match[2] not in _DERIVATIVES:
        return None
    return _METRES[match[1]], _DERIVATIVES[match[2]]


def _is_counts(units: str | None) -> bool:
    return bool(re.search(r"count|^du$", units or "", re.IGNORECASE))


def _decibels(ratio: float) -> float:
    return 20 * math.log10(ratio) if ratio > 0 else math.inf


def _dissenting_response(response: Any, sensitivity: float, derivative: int) -> float | None:
    """The gain at the band's centre, where the stages lead from the ground to counts and say otherwise."""
    stages = response.response_stages
    units = parse_units(stages[0].input_units) if stages else None
    if units is None or not any(_is_counts(stage.output_units) for stage in stages):
        return None
    scale = (2 * math.pi * BAND_CENTRE_HZ) ** (units[1] - derivative) / units[0]
    # Importing evalresp takes two seconds, which most responses give no cause to spend.
    if all(
        abs(_decibels(gain * scale / sensitivity)) <= _PLAIN_AGREEMENT_DB for gain in _rough_gains(stages)
    ):
        return None
    gain = _evaluated_gain(response) * scale
    return gain if _MOST_MISMATCH_DB < abs(_decibels(gain / sensitivity)) < math.inf else None


def _rough_gains(stages: list[Any]) -> tuple[float, float]:
    """With FIR filters taken as flat; NaN for stages of other kinds.

    Poles and zeros are scaled once by their stated factor, and once to 1 at the stage's own frequency.
    """
    gains = np.ones(2)
    with np.errstate(all="ignore"):
        for stage in stages:
            gains *= abs(stage.stage_gain or math.nan)
            if hasattr(stage, "poles"):
                per_hz = _LAPLACE_SCALES.get(stage.pz_transfer_function_type, math.nan)
                s = 1j * per_hz * np.array([[BAND_CENTRE_HZ], [stage.stage_gain_frequency or 0.0]])
                zeros, poles = (np.array(roots, complex) for roots in (stage.zeros, stage.poles))
                in_band, at_own = np.abs(np.prod(s - zeros, axis=1) / np.prod(s - poles, axis=1))
                gains *= in_band * abs(stage.normalization_factor or math.nan), in_band / at_own
            elif any(getattr(stage, name, None) for name in ("denominator", "response_list_elements")):
                gains *= math.nan
    return gains[0], gains[1]


def _evaluated_gain(response: Any) -> float:
    """Counts for one unit of the first stage's input; NaN when the stages cannot be evaluated."""
    # ObsPy knows only some spellings and prefixes of units, so it is told one that needs no scaling.
    response.response_stages[0].input_units = response.instrument_sensitivity.input_units = "M/S"
    with _EVALRESP_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            (value,) = response.get_evalresp_response_for_frequencies(
                [BAND_CENTRE_HZ], hide_sensitivity_mismatch_warning=True
            )
        except Exception:  # ObsPy raises many kinds, the bare one included.
            return math.nan
    return float(abs(value))
