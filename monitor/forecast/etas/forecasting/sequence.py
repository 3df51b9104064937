"""What the catalog and the waveform show of a sequence at one moment. Times are days after the shock."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.events import Catalog, Event
from monitor.core.geo import distances_km, zone_radius_km
from monitor.core.times import DAY_S, YEAR_S, to_words
from monitor.forecast.etas.completeness import half_recorded_after, judge_mc
from monitor.forecast.etas.forecasting.heard import Hearing, bin_heard, heard_span_days
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.waveform.hearing.heard import HeardSequence

# From further down, an error in b would outweigh what more aftershocks tell of the productivity.
_MAGNITUDE_REACH = 3.5
_SMALLEST_USED = 2.5
# Above this, too many of those counted would have saturated heard magnitudes.
_HIGHEST_HEARD_LIMIT = 4.5
_IMPLAUSIBLE_SILENCE_EVENTS = 20
_MASKING_SHOCKS = 4
_SPLITTING_SHOCKS = 30


@dataclass(frozen=True, eq=False)
class Sequence:
    """The time since the shock in bins, and the aftershocks in them from `lowest_magnitude` up."""

    edges_days: Floats
    watched: NDArray[np.bool_]
    """Whether the catalog tells anything of each bin."""
    half_recorded: Floats
    """The magnitude that a typical catalog would record half the time in each bin."""
    lowest_magnitude: float
    bins: NDArray[np.intp]
    aftershocks: Catalog
    triggers: Catalog
    """Known earthquakes, the shock aside, whose own aftershocks are still to be reckoned with."""
    mc: float | None
    observed_days: float
    notes: tuple[str, ...]
    hearing: Hearing | None = None


def observe_sequence(
    shock: Event,
    catalog: Catalog | None,
    at_s: float,
    parameters: Parameters,
    mc: float | None,
    observed_until_s: float,
    heard: HeardSequence | None = None,
) -> Sequence:
    """Return what is known of the sequence at `at_s`. Quiet counts only up to `observed_until_s`."""
    known = _known_beside(shock, catalog, at_s)
    distance_km = distances_km(shock.latitude, shock.longitude, known.latitude, known.longitude)
    in_zone = distance_km <= zone_radius_km(shock.magnitude)
    zone = known.select(in_zone)
    days = (zone.time_s - shock.time_s) / DAY_S
    if mc is None:
        mc = judge_mc(zone.magnitude[days > 0], zone.magnitude[days <= 0], known.magnitude[~in_zone])

    notes, heard_days = [], heard_span_days(heard, shock, at_s)
    observed_days = max(0.0, min(observed_until_s, at_s) - shock.time_s) / DAY_S
    if heard_days and (catalog is None or mc is None):
        observed_days = 0.0
    elif catalog is None:
        observed_days = 0.0
        notes.append("No catalog: the forecast is not updated by aftershocks.")
    elif mc is None:
        observed_days = 0.0
        notes.append("The catalog holds too few events to judge its completeness: no update by aftershocks.")
    else:
        last_s = float(known.time_s.max(initial=shock.time_s))
        last_days = (last_s - shock.time_s) / DAY_S
        if _expected_between(shock, parameters, mc, last_days, observed_days) > _IMPLAUSIBLE_SILENCE_EVENTS:
            observed_days = last_days
            notes.append(f"The catalog shows nothing after {to_words(last_s)}; that is not taken for quiet.")

    largest = np.flatnonzero(days > 0)[np.argsort(-zone.magnitude[days > 0], kind="stable")]
    masking = largest[:_MASKING_SHOCKS]
    masking_days = np.append(days[masking], 0.0)
    elapsed_days = (at_s - shock.time_s) / DAY_S
    edges = _bin_edges(
        masking_days, np.append(days[largest[:_SPLITTING_SHOCKS]], [observed_days, *heard_days]), elapsed_days
    )
    middles = (edges[1:] + edges[:-1]) / 2
    watched = middles < observed_days
    quiet_mc = shock.magnitude if mc is None else mc
    lowest = _between_tenths(max(quiet_mc, shock.magnitude - _MAGNITUDE_REACH, _SMALLEST_USED))
    masking_magnitudes = np.append(zone.magnitude[masking], shock.magnitude)
    half = half_recorded_after(quiet_mc, masking_magnitudes, middles[:, None] - masking_days).max(axis=1)

    counted = (days > 0) & (days <= observed_days) & (zone.magnitude >= lowest)
    # An event belongs to the bin that it ends, so that its own aftershocks do not explain it.
    bins = np.searchsorted(edges, days[counted], side="left") - 1
    triggering = (zone.magnitude >= min(lowest, shock.magnitude - 1)) | (days <= 0) | (days > observed_days)
    triggering &= days > -YEAR_S / DAY_S
    triggers = zone.select(triggering).at_least(parameters.mc)
    hearing = None
    if heard and heard_days:
        reach = min(shock.magnitude - _MAGNITUDE_REACH, _HIGHEST_HEARD_LIMIT)
        hearing = bin_heard(
            heard, shock, at_s, edges, _between_tenths(max(reach, _SMALLEST_USED, heard.min_magnitude + 0.05))
        )
        others = hearing.events.at_least(max(parameters.mc, hearing.lowest_magnitude))
        triggers = Catalog.concatenate([triggers, others.select(~np.isin(others.time_s, triggers.time_s))])
        if not heard.located:
            notes.append("The stations' positions stand in for the epicentre, so heard magnitudes are rough.")
    aftershocks = zone.select(counted)
    return Sequence(
        edges, watched, half, lowest, bins, aftershocks, triggers, mc, observed_days, tuple(notes), hearing
    )


def _known_beside(shock: Event, catalog: Catalog | None, at_s: float) -> Catalog:
    """Events up to `at_s`, without the shock's own entry, whose id or origin time may have been revised."""
    if catalog is None:
        return Catalog.from_events([])
    known = catalog.between(shock.time_s - 5 * YEAR_S, np.nextafter(at_s, np.inf))
    itself = (np.abs(known.time_s - shock.time_s) < 2) & (known.magnitude > shock.magnitude - 0.5)
    if shock.id:
        itself |= known.id == shock.id
    return known.select(~itself)


def _expected_between(shock: Event, parameters: Parameters, mc: float, start: float, end: float) -> float:
    duration = parameters.omori_integral(end) - parameters.omori_integral(start)
    return float(parameters.productivity(shock.magnitude) * parameters.share_above(mc) * duration)


def _bin_edges(masking_days: Floats, splits_days: Floats, elapsed_days: float) -> Floats:
    """Bins that widen after each masking shock and narrow towards the present."""
    after_shock = 10 ** np.arange(-4, 5, 0.125)
    after_others = (masking_days[:, None] + 10 ** np.arange(-3.5, 1, 0.5)).ravel()
    recent = elapsed_days * (1 - 0.5 ** np.arange(2, 10))
    edges = np.concatenate([[0.0, elapsed_days], after_shock, after_others, recent, splits_days])
    return np.unique(edges[edges <= elapsed_days])


def _between_tenths(magnitude: float) -> float:
    """A threshold that counts rightly whether or not the catalog rounds magnitudes to 0.1."""
    return math.ceil(magnitude * 10 - 1e-6) / 10 - 0.05 - 1e-9
