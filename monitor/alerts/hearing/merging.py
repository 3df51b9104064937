"""Merges the stations' picks into earthquakes, and tells those from noise at one station."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from monitor.alerts.hearing.paths import p_delay_s, s_delay_s
from monitor.waveform.hearing.heard import HeardEvent, HearingStation, Pick
from monitor.waveform.hearing.magnitude import SCATTER
from monitor.waveform.hearing.picks import StationPicks
from monitor.waveform.packet import station_of

Stations = Mapping[str, HearingStation]
Picks = tuple[Pick, ...]

_P_PENALTY = 1.0
"""Most peaks are S waves."""
_CONTRADICTION_SIGMAS = 2.0


def slack_s(distance_km: float, spread_km: float) -> float:
    """Return how far a peak may be from the time that the typical aftershock's would have."""
    return 2 + spread_km / 3.5 + 0.02 * distance_km


def origin_time_s(picks: Picks, stations: Stations) -> float:
    """Return the median of the origin times that the picks give as S waves; of two, the later.

    Far stations are left out where there are near ones, whose peaks are sharper.
    """
    paths_km = [stations[pick.station].distance_km for pick in picks]
    near_km = 2 * min(paths_km) + 20
    times_s = sorted(
        pick.time_s - s_delay_s(km) for pick, km in zip(picks, paths_km, strict=True) if km <= near_km
    )
    return round(times_s[len(times_s) // 2], 1)


def network_magnitude(picks: Picks, stations: Stations) -> float:
    """Return the median of the stations' magnitudes. Clipped peaks serve only where there are no others."""
    whole = [stations[pick.station].magnitude(pick.mu) for pick in picks if not pick.clipped]
    return median(whole) if whole else max(stations[pick.station].magnitude(pick.mu) for pick in picks)


def measure(picks: Picks, stations: Stations, bias_sigma: float, counted: bool) -> HeardEvent:
    """Return the earthquake that the picks make, with its time and magnitude."""
    sigma = math.hypot(SCATTER / math.sqrt(len(picks)), SCATTER / 2, bias_sigma)
    magnitude = round(network_magnitude(picks, stations), 2)
    return HeardEvent(origin_time_s(picks, stations), magnitude, round(sigma, 2), picks, counted)


def merge(
    picked: Mapping[str, StationPicks], stations: Stations, spread_km: float, counts: Callable[[Pick], bool]
) -> list[Picks]:
    """Return the picks of each earthquake, at most one a station, in order of origin time.

    The stations join nearest first. A pick that finds no partner starts an earthquake of its own, unless it
    could be another phase of one that is known and does not `count` towards the rate.
    """
    merged: list[Picks] = []
    for name in sorted(picked, key=lambda name: (stations[name].distance_km, name)):
        station, picks = stations[name], picked[name].picks
        times_s = [origin_time_s(one, stations) for one in merged]
        magnitudes = [network_magnitude(one, stations) for one in merged]
        slack = slack_s(station.distance_km, spread_km)
        s_s, p_s = s_delay_s(station.distance_km), p_delay_s(station.distance_km) + 1
        pairs = []
        for pick in picks:
            first, end = (
                bisect_left(times_s, pick.time_s - s_s - 1.5 * slack),
                bisect_right(times_s, pick.time_s - p_s + slack),
            )
            for row in range(first, end):
                delay_s = pick.time_s - times_s[row]
                late = min(abs(delay_s - s_s) / slack * 2, abs(delay_s - p_s) / slack * 2 + _P_PENALTY)
                loud = abs(station.magnitude(pick.mu) - magnitudes[row]) / (2 * SCATTER)
                pairs.append((late + loud - magnitudes[row], row, pick))
        joined: dict[int, Pick] = {}
        taken = set()
        for _, row, pick in sorted(pairs, key=lambda pair: pair[:2]):
            if row not in joined and pick not in taken:
                joined[row] = pick
                taken.add(pick)
        doubtful = {pick for _, _, pick in pairs}
        merged = [(*one, joined[row]) if row in joined else one for row, one in enumerate(merged)]
        merged += [(pick,) for pick in picks if pick not in taken and (pick not in doubtful or counts(pick))]
        merged.sort(key=lambda one: origin_time_s(one, stations))
    return merged


def is_contradicted(
    event: HeardEvent,
    picked: Mapping[str, StationPicks],
    stations: Stations,
    witnesses: Collection[str],
    spread_km: float,
) -> bool:
    """Return whether as many sites were too quiet for the event as picked it.

    Only `witnesses`, the channels known to work, can say so, and a lone one does not outweigh many that were
    loud enough.
    """
    picking = {station_of(name) for name in event.stations}
    own_sigma = min(stations[name].term_sigma for name in event.stations)
    quiet: set[str] = set()
    loud: set[str] = set()
    for name in witnesses:
        station, site = stations[name], station_of(name)
        slack = slack_s(station.distance_km, spread_km)
        first_s = event.heard_time_s + p_delay_s(station.distance_km) - slack
        last_s = event.heard_time_s + 2 * s_delay_s(station.distance_km) - p_delay_s(station.distance_km)
        high = picked[name].high_mu[picked[name].rows(first_s, last_s + slack)]
        if site in picking or not len(high) or np.isnan(peak := float(high.max())):
            continue
        # An aftershock at the far end of the rupture is weaker here, and stronger where it was picked.
        placing = 0.7 * math.log10(1 + spread_km / min(station.distance_km, _nearest_km(event, stations)))
        sigma = math.hypot(SCATTER, SCATTER, station.term_sigma, own_sigma, placing)
        too_quiet = station.magnitude(peak) < event.heard_magnitude - _CONTRADICTION_SIGMAS * sigma
        (quiet if too_quiet else loud).add(site)
    return len(quiet) >= max(len(picking), len(loud - quiet) / 3)


def _nearest_km(event: HeardEvent, stations: Stations) -> float:
    return min(stations[name].distance_km for name in event.stations)


def remeasure(events: Sequence[HeardEvent], stations: Stations, bias_sigma: float) -> list[HeardEvent]:
    """Return the events as new distances and terms make them, in time order."""
    measured = (
        replace(measure(one.picks, stations, bias_sigma, one.counted), twin=one.twin) for one in events
    )
    return sorted(measured, key=lambda event: event.heard_time_s)
