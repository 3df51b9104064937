"""Aftershock sequences complete down to the small events that hold the coda up."""

import numpy as np

from monitor.catalog.events import Catalog, Event
from monitor.core.geo import KM_PER_DEGREE, rupture_length_km

_OMORI_C_S = 60.0
_SMALLEST_MAGNITUDE, _WIDEST_RANGE = 1.0, 5.5
_BELOW_SHOCK = 1.5
_COUNTED_BELOW_SHOCK, _COUNTED_PER_E_FOLD = 3.0, 3.5
_USUAL_B, _SAWTOOTH_B = 1.0, 0.4


def simulate_aftershocks(shock: Event, duration_s: float, seed: int, sawtooth: bool = False) -> Catalog:
    """The shock and its aftershocks: Omori times with p = 1, Gutenberg–Richter sizes, along the rupture.

    `sawtooth` plants what the method takes for a foreshock: about as many large aftershocks, but so few
    small ones (b = 0.4, not 1) that the envelope falls back between them.
    """
    generator = np.random.default_rng(seed)
    b = _SAWTOOTH_B if sawtooth else _USUAL_B
    largest = shock.magnitude - _BELOW_SHOCK
    smallest = min(max(_SMALLEST_MAGNITUDE, shock.magnitude - _WIDEST_RANGE), largest)
    above_smallest = 10 ** (b * (largest - smallest)) - 1
    above_counted = 10 ** (b * (_COUNTED_BELOW_SHOCK - _BELOW_SHOCK)) - 1
    e_folds = np.log1p(duration_s / _OMORI_C_S)
    count = generator.poisson(_COUNTED_PER_E_FOLD * e_folds * above_smallest / above_counted)

    delay_s = _OMORI_C_S * np.expm1(e_folds * np.sort(generator.random(count)))
    magnitude = largest - np.log10(1 + above_smallest * generator.random(count)) / b
    along_km = rupture_length_km(shock.magnitude) * generator.uniform(-0.5, 0.5, count)
    offset_km = (along_km + 1j * generator.normal(0, 1.5, count)) * np.exp(1j * generator.uniform(0, np.pi))
    aftershocks = Catalog.from_columns(
        shock.time_s + delay_s.round(2),
        (shock.latitude + offset_km.imag / KM_PER_DEGREE).round(4),
        (shock.longitude + offset_km.real / KM_PER_DEGREE / np.cos(np.radians(shock.latitude))).round(4),
        magnitude.round(2),
        np.abs((shock.depth_km or 10.0) + generator.normal(0, 2, count)).round(1),
        id=[f"{shock.id}-{number}" for number in range(1, count + 1)],
        magnitude_type=shock.magnitude_type,
        place=shock.place,
        simulated=True,
    )
    return Catalog.concatenate([Catalog.from_events([shock]), aftershocks])
