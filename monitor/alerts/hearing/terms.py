"""Station terms: how the stations differ from each other, and all of them from the catalog."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

from monitor.alerts.hearing.merging import Stations
from monitor.waveform.hearing.heard import HeardEvent, HearingStation
from monitor.waveform.hearing.magnitude import SCATTER, heard_magnitude

SITE_SIGMA = 0.25
"""Of a term about which nothing is known: the ground under the station, and errors in its gain."""

_REGION_SIGMA = 0.2
"""What the stations of a region share: its attenuation, and its catalog's magnitude scale."""
_PATH_SIGMA = 0.15
"""By how much a station's term differs from one sequence to the next."""
_SCALE_SIGMA = 0.07
_MEDIAN_SCATTER = 1.25 * SCATTER
_TEACHING_MAGNITUDES = 2.0, 5.2
_LATEST_EVENTS = 400
_FEWEST_TO_KEEP = 3
_SEQUENCES_KEPT = 10


@dataclass(frozen=True, slots=True)
class StationTerm:
    """What the listed earthquakes of one sequence showed: their magnitude less the law's, at one station."""

    station: str
    episode_id: str
    term: float
    n_listed: int
    sensitivity: float
    """The term lapses when the channel's gain changes."""


def remembered(station: HearingStation, memory: Iterable[StationTerm]) -> HearingStation:
    """Return the station with the term that earlier sequences give it; zero where there are none."""
    own = [one for one in memory if one.station == station.station]
    weights = [1 / (_PATH_SIGMA**2 + _MEDIAN_SCATTER**2 / one.n_listed) for one in own]
    if not own:
        return replace(station, term=0.0, term_sigma=SITE_SIGMA, n_listed=0)
    precision = sum(weights) + 1 / (SITE_SIGMA**2 + _REGION_SIGMA**2)
    term = sum(weight * one.term for weight, one in zip(weights, own, strict=True)) / precision
    sigma = math.sqrt(1 / precision + _PATH_SIGMA**2)
    return replace(station, term=term, term_sigma=sigma, n_listed=sum(one.n_listed for one in own))


def learn_terms(
    events: Sequence[HeardEvent], priors: Stations, distance_sigma: float
) -> tuple[dict[str, HearingStation], float]:
    """Return the stations with their terms, and the standard deviation of the error that all of them share.

    Earthquakes picked at several stations give the differences between those. The level of all comes from
    the listed earthquakes, weighed against the `priors`. Medians keep a wrong gain or match from mattering.
    """
    shifts, n_compared = _differences(events[-_LATEST_EVENTS:], priors)
    used = {name for event in events[-_LATEST_EVENTS:] for name in event.stations} or set(priors)
    known_share = sum(priors[name].n_listed > 0 for name in used) / len(used)
    prior_variance = distance_sigma**2 + (1 - 0.75 * known_share) * _REGION_SIGMA**2
    prior_variance += median(priors[name].term_sigma for name in used) ** 2 * min(1.5 / len(used), 1)

    teachers = _teachers(events)
    level, variance = 0.0, prior_variance
    if teachers:
        residuals = [
            event.magnitude - median(value + shifts[name] for name, value in _readings(event, priors).items())
            for event in teachers
        ]
        # The larger they are, the less they tell of the small ones that make up the count.
        scale_sigma = _SCALE_SIGMA + 0.1 * max(median(event.magnitude for event in teachers) - 3.5, 0)
        observed_variance = _MEDIAN_SCATTER**2 / len(residuals) + scale_sigma**2
        observed = median(residuals)
        # Several that agree on a great offset show a wrong gain, which the prior does not allow for.
        prior_variance = max(prior_variance, observed**2 * (len(residuals) >= _FEWEST_TO_KEEP))
        variance = 1 / (1 / prior_variance + 1 / observed_variance)
        level = observed * variance / observed_variance
    stations = {
        name: replace(
            prior,
            term=round(prior.term + shifts[name] + level, 2),
            term_sigma=round((prior.term_sigma**-2 + n_compared[name] / _MEDIAN_SCATTER**2) ** -0.5, 2),
            n_listed=prior.n_listed + sum(name in event.stations for event in teachers),
        )
        for name, prior in priors.items()
    }
    return stations, round(math.sqrt(variance), 2)


def with_lessons(
    memory: Iterable[StationTerm],
    episode_id: str,
    events: Sequence[HeardEvent],
    stations: Stations,
    sensitivities: Mapping[str, float],
) -> list[StationTerm]:
    """Return the memory with what this sequence's listed earthquakes show now, less each station's oldest."""
    residuals = defaultdict(list)
    for event in _teachers(events):
        for pick in event.picks:
            if not pick.clipped and pick.station in sensitivities:
                law = heard_magnitude(pick.mu, stations[pick.station].distance_km)
                residuals[pick.station].append(event.magnitude - law)
    by_station = defaultdict(list)
    for one in memory:
        if one.episode_id != episode_id or one.station not in sensitivities:
            by_station[one.station].append(one)
    for name, values in residuals.items():
        if len(values) >= _FEWEST_TO_KEEP:
            term = StationTerm(name, episode_id, round(median(values), 2), len(values), sensitivities[name])
            by_station[name].append(term)
    return [one for terms in by_station.values() for one in terms[-_SEQUENCES_KEPT:]]


def _teachers(events: Sequence[HeardEvent]) -> list[HeardEvent]:
    low, high = _TEACHING_MAGNITUDES
    listed = (event for event in events if event.twin and low <= event.magnitude <= high)
    return [event for event in listed if not all(pick.clipped for pick in event.picks)][-_LATEST_EVENTS:]


def _readings(event: HeardEvent, stations: Stations) -> dict[str, float]:
    return {
        pick.station: stations[pick.station].magnitude(pick.mu) for pick in event.picks if not pick.clipped
    }


def _differences(events: Sequence[HeardEvent], priors: Stations) -> tuple[dict[str, float], dict[str, int]]:
    """Median polish: the shift that brings each station into line, and the events that it rests on."""
    shared = [readings for event in events if len(readings := _readings(event, priors)) > 1]
    shifts, counts = dict.fromkeys(priors, 0.0), dict.fromkeys(priors, 0)
    for _ in range(3 if shared else 0):
        residuals = defaultdict(list)
        for readings in shared:
            middle = median(value + shifts[name] for name, value in readings.items())
            for name, value in readings.items():
                residuals[name].append(middle - value)
        for name, values in residuals.items():
            counts[name] = len(values)
            shifts[name] = median(values) * len(values) / (len(values) + 0.5)
    if compared := [name for name in priors if counts[name]]:
        # Stations whose terms are known anchor the others.
        anchor = median(
            shifts[name] for name in [one for one in compared if priors[one].n_listed] or compared
        )
        shifts |= {name: shifts[name] - anchor for name in compared}
    return shifts, counts
