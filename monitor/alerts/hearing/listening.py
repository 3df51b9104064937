"""Listens to one more span of a sequence: its earthquakes, and the detection threshold through it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from monitor.alerts.hearing.merging import Picks, Stations, is_contradicted, measure, merge, slack_s
from monitor.alerts.hearing.paths import SourceArea, p_delay_s, s_delay_s
from monitor.catalog.events import Catalog
from monitor.core.geo import distances_km
from monitor.waveform.hearing.heard import HeardEvent, HearingStation, Pick, ThresholdStep
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.hearing.magnitude import MAGNITUDE_PER_MU, distance_correction
from monitor.waveform.hearing.picks import StationPicks, look_ahead_s, lowest_peak_mu, noise_mu, pick_station

_SHORTEST_STEP_S, _LONGEST_STEP_S, _STEPS_PER_AGE = 30.0, 600.0, 10
_QUANTILES = (np.arange(8) + 0.5) / 8
_WAIT_FOR_STATION_S = 120
_MOST_FOREIGN_SHARE = 0.3
_SHOCK_MU = 3.5
"""Without a record of the noise, a peak this high shows that the station felt the shock."""


@dataclass(frozen=True)
class Listening:
    """The stations that listen to one sequence, at one moment."""

    area: SourceArea
    histories: Mapping[str, EnvelopeHistory]
    known_second: int
    """No second from this one on may be read yet."""
    rivals: Catalog
    """Recent strong earthquakes elsewhere, whose aftershocks a station may hear too."""
    min_magnitude: float

    def lag_s(self, name: str) -> float:
        """Return how much record after an origin time settles what this station hears of it."""
        path_km = self.area.distances_km[name]
        return s_delay_s(path_km) + 1.5 * slack_s(path_km, self.area.spread_km) + look_ahead_s(path_km)

    def settled_s(self) -> float:
        """Return the origin time that the records have settled. A late station is not waited for."""
        ends = {name: min(one.next_second, self.known_second) for name, one in self.histories.items()}
        awaited = max(ends.values()) - _WAIT_FOR_STATION_S
        return math.floor(min(end - self.lag_s(name) for name, end in ends.items() if end >= awaited))

    def tested(self, station: HearingStation) -> HearingStation:
        """Return the station with its noise, and whether it felt the shock, where its record now tells."""
        history, path_km, time_s = self.histories[station.station], station.distance_km, self.area.time_s
        noise = noise_mu(history, time_s - 5) if station.noise_mu is None else station.noise_mu
        if station.felt_shock:
            return replace(station, noise_mu=noise)
        end_second = min(int(time_s + self.lag_s(station.station)), self.known_second)
        _, high, _, clipped = history.span(int(time_s + p_delay_s(path_km)), end_second)
        needed = _SHOCK_MU if noise is None else lowest_peak_mu(noise)
        felt = bool(clipped.any() or (high >= needed).any())
        tells = felt or (len(high) and not np.isnan(high).any())
        return replace(station, noise_mu=noise, felt_shock=felt if tells else station.felt_shock)

    def pick(self, stations: Stations, start_s: float, end_s: float) -> dict[str, StationPicks]:
        """Return each station's picks for these origin times, and a little beyond on both sides."""
        picked = {}
        for name, history in self.histories.items():
            path_km, lowest_mu = stations[name].distance_km, lowest_peak_mu(stations[name].noise_mu)
            first = int(max(start_s - self.lag_s(name), self.area.audible_from_s) + s_delay_s(path_km))
            end = max(int(end_s + self.lag_s(name)), first)
            picked[name] = pick_station(history, first, end, path_km, self.known_second, lowest_mu)
        return picked

    def threshold(
        self, picked: Mapping[str, StationPicks], stations: Stations, start_s: float, end_s: float
    ) -> list[ThresholdStep]:
        """Return steps that lengthen with the sequence's age, each from the station that heard best in it."""
        edges_s = [start_s, *(edge_s for edge_s in step_edges_s(self.area, end_s) if edge_s > start_s), end_s]
        steps = []
        for first_s, last_s in pairwise(edges_s):
            candidates = [
                self._step(picked[name], stations[name], first_s, last_s)
                for name in sorted(picked, key=lambda name: (stations[name].distance_km, name))
                if not self._is_drowned(name, last_s)
            ]
            steps.append(max(candidates, key=_audible_share, default=ThresholdStep(first_s, last_s)))
        return steps

    def associate(
        self, picked: Mapping[str, StationPicks], stations: Stations, steps: Sequence[ThresholdStep]
    ) -> list[tuple[Picks, bool]]:
        """Return each earthquake's picks, and whether the station that gives the threshold has one."""
        starts_s = np.array([step.start_s for step in steps])

        def counts(pick: Pick) -> bool:
            time_s = pick.time_s - s_delay_s(stations[pick.station].distance_km)
            return steps[max(int(starts_s.searchsorted(time_s, "right")) - 1, 0)].station == pick.station

        merged = merge(picked, stations, self.area.spread_km, counts)
        own = (one for one in merged if not all(self._is_drowned(pick.station, pick.time_s) for pick in one))
        return [(picks, any(map(counts, picks))) for picks in own]

    def events(
        self,
        merged: Sequence[tuple[Picks, bool]],
        picked: Mapping[str, StationPicks],
        stations: Stations,
        bias_sigma: float,
    ) -> list[HeardEvent]:
        """Return the merged picks that are large enough, and that the other stations do not contradict."""
        witnesses = [name for name in picked if stations[name].felt_shock]
        measured = (measure(picks, stations, bias_sigma, counted) for picks, counted in merged)
        return [
            event
            for event in measured
            if event.heard_magnitude >= self.min_magnitude
            and not is_contradicted(event, picked, stations, witnesses, self.area.spread_km)
        ]

    def _step(
        self, picks: StationPicks, station: HearingStation, start_s: float, end_s: float
    ) -> ThresholdStep:
        delay_s = s_delay_s(station.distance_km)
        needed = picks.needed_mu[picks.rows(start_s + delay_s, end_s + delay_s)]
        needed = needed[np.isfinite(needed)]
        # The silence of a station that did not record the shock itself says nothing.
        if not len(needed) or (station.felt_shock is False and not picks.picks):
            return ThresholdStep(start_s, end_s)
        kept_mu = (self.min_magnitude - station.magnitude_at_mu_0) / MAGNITUDE_PER_MU
        mu = np.maximum(np.sort(needed)[(_QUANTILES * len(needed)).astype(int)], kept_mu).round(2)
        share = round(min(len(needed) / (end_s - start_s), 1.0), 2)
        return ThresholdStep(
            start_s, end_s, station.station, share, tuple(mu.tolist()), round(station.magnitude_at_mu_0, 2)
        )

    def _is_drowned(self, name: str, time_s: float) -> bool:
        """Whether Omori's law has the station hear too many aftershocks of other earthquakes."""
        rivals, info = self.rivals, self.histories[name].info
        if not len(rivals) or info.latitude is None or info.longitude is None:
            return False
        paths_km = np.hypot(
            distances_km(info.latitude, info.longitude, rivals.latitude, rivals.longitude), 10
        )
        ages_s = np.where(time_s > rivals.time_s, time_s - rivals.time_s, np.inf)
        foreign = (10 ** (rivals.magnitude - distance_correction(paths_km)) / (ages_s + 60)).sum()
        own = 10 ** (self.area.magnitude - distance_correction(self.area.distances_km[name]))
        return bool(foreign > _MOST_FOREIGN_SHARE * own / (time_s - self.area.time_s + 60))


def step_edges_s(area: SourceArea, end_s: float) -> Iterator[float]:
    """Yield the times before `end_s` at which the threshold's steps start."""
    edge_s = float(math.ceil(area.audible_from_s))
    while edge_s < end_s:
        yield edge_s
        edge_s += round(min(max((edge_s - area.time_s) / _STEPS_PER_AGE, _SHORTEST_STEP_S), _LONGEST_STEP_S))


def _audible_share(step: ThresholdStep) -> float:
    return step.share * sum(10**-magnitude for magnitude in step.magnitudes)
