"""What triggers the future of a sequence. Times are days after the moment of issue."""

from dataclasses import dataclass

import numpy as np

from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S
from monitor.forecast.etas.forecasting.larger import SequenceState
from monitor.forecast.etas.forecasting.update import productivity_in_zone
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.etas.simulation.cascade import Quakes

_MOST_ALONG_AFTERSHOCKS = 0.7
_HALF_ALONG_AT_AFTERSHOCKS = 10


@dataclass(frozen=True, eq=False)
class Parents:
    """The `scaled` sources grow with the shock's own productivity."""

    fixed: Quakes
    scaled: Quakes
    outline: Quakes
    """Where the children of sources without an epicentre start from, by the shares in `productivity`."""
    background: Background | None


def gather_past(assessment: SequenceState) -> Parents:
    """Return the sources of the sequence's future, with epicentres where they are known."""
    shock, model, sources = assessment.shock, assessment.model, assessment.sources
    known, aftershocks = assessment.sequence.triggers, assessment.sequence.aftershocks
    placed = as_sources(
        (known.time_s - assessment.at_s) / DAY_S,
        productivity_in_zone(model.parameters, shock, known.magnitude),
        np.where(np.isnan(known.latitude), np.nan, known.magnitude),
        known.latitude,
        known.longitude,
    )
    days = sources.days[~sources.known] - assessment.elapsed_days
    # A rupture is no disc about its epicentre; its aftershocks outline it better the more there are.
    along = _MOST_ALONG_AFTERSHOCKS / (len(aftershocks) + _HALF_ALONG_AT_AFTERSHOCKS)
    shares = np.append(1 - along * len(aftershocks), np.full(len(aftershocks), along))
    outline = as_sources(
        np.zeros(len(shares)),
        shares,
        np.append(shock.magnitude, np.full(len(aftershocks), shock.magnitude - 1)),
        np.append(shock.latitude, aftershocks.latitude),
        np.append(shock.longitude, aftershocks.longitude),
    )
    radius_km = zone_radius_km(shock.magnitude)
    return Parents(
        Quakes.concatenate([placed, as_sources(days, sources.fixed[~sources.known])]),
        as_sources(days, sources.scaled[~sources.known]),
        outline,
        model.background and model.background.within(shock.latitude, shock.longitude, radius_km),
    )


def expected_children(parameters: Parameters, sources: Quakes, days: float) -> Floats:
    """Return each source's expected direct aftershocks above `mc`, from day 0 to `days`."""
    duration = parameters.omori_integral(days - sources.days) - parameters.omori_integral(-sources.days)
    return sources.productivity * duration


def as_sources(days: Floats, productivity: Floats, *place: Floats) -> Quakes:
    """Return these sources as one run. `place` is magnitude, latitude and longitude, where they are known."""
    magnitude, latitude, longitude = place or np.full((3, len(days)), np.nan)
    run = np.zeros(len(days), dtype=np.int64)
    return Quakes(run, days, magnitude, latitude, longitude, productivity, run - 1)
