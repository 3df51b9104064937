"""Simulated sequences, recorded at simulated stations and run through the pipeline."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from monitor.alerts.engine import RunContext
from monitor.alerts.pipeline import Pipeline
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, EventVersion
from monitor.catalog.known import Coverage, KnownCatalog
from monitor.core.geo import KM_PER_DEGREE, rupture_length_km
from monitor.core.times import DAY_S
from monitor.sources.files.playing import play_slab
from monitor.sources.simulation.records import simulate_records, simulated_lookup

SMALLEST = 1.5
_GENERIC_A = -2.45


def omori_sequence(shock, a, rng, duration_s, p=1.0, c_days=0.002, b=1.0):
    """The shock and its cascade, at a direct rate of 10^(a + M − 3 − b (m − 3)) (t + c)^−p a day above m."""
    end_days, grid = duration_s / DAY_S, np.linspace(0, 1, 400)
    days, magnitudes, parents = [], [], [(0.0, shock.magnitude, a)]
    while parents:
        start, magnitude, productivity = parents.pop()
        delays = c_days * np.expm1(grid * math.log1p((end_days - start) / c_days))
        reached = np.append(0, np.cumsum(np.diff(delays) * (delays[1:] + c_days) ** -p))
        count = rng.poisson(10 ** (productivity + magnitude - 3 - b * (SMALLEST - 3)) * reached[-1])
        born = start + np.interp(rng.random(count) * reached[-1], reached, delays)
        sizes = SMALLEST + rng.exponential(1 / (b * math.log(10)), count)
        born, sizes = born[sizes < shock.magnitude - 0.2], sizes[sizes < shock.magnitude - 0.2]
        days += born.tolist()
        magnitudes += sizes.tolist()
        parents += [(t, m, _GENERIC_A) for t, m in zip(born, sizes, strict=True) if m >= 4]
    along_km = rupture_length_km(shock.magnitude) * (rng.random(len(days)) - rng.random())
    offsets = (
        (along_km + 1j * rng.normal(0, 2, len(days))) * np.exp(2j * np.pi * rng.random()) / KM_PER_DEGREE
    )
    aftershocks = Catalog.from_columns(
        shock.time_s + np.array(days) * DAY_S,
        shock.latitude + offsets.imag,
        shock.longitude + offsets.real / math.cos(math.radians(shock.latitude)),
        np.round(magnitudes, 2),
        rng.uniform(4, 14, len(days)),
        id=[f"{shock.id}-{number}" for number in range(len(days))],
        simulated=True,
    )
    return Catalog.concatenate([Catalog.from_events([shock]), aftershocks])


class Heard:
    """`truth` shakes the stations, and the rules know `listed`. `gains` scales stations' samples, by code."""

    def __init__(self, truth, stations, listed, start_s, rate_hz=20, gains=None, seed=0, settings=None):
        self.truth, self.stations, self.rate_hz, self.seed = truth, stations, rate_hz, seed
        self.settings, self.now_s, self.gains = settings or PipelineSettings(), start_s, gains or {}
        self.alter = lambda packet: packet
        self.alerts = []
        self._versions = None if listed is None else [EventVersion(one.id, one.time_s, one) for one in listed]
        self.start()

    def start(self, state=None):
        """A new pipeline, as after a restart."""
        true_lookup = simulated_lookup(self.stations, self.rate_hz)

        def lookup(channel, time_s):
            info = true_lookup(channel, time_s)
            return replace(info, sensitivity=info.sensitivity / self.gains.get(channel.split(".")[1], 1))

        known = KnownCatalog(self.settings.alerts.catalog_delay_s, simulated=True)
        self.pipeline = Pipeline(self.settings, lookup, known, RunContext(), lambda message: None)
        self.engine = self.pipeline.engine
        if self._versions is not None:
            self.revise(self._versions)
        if state:
            self.pipeline.restore(state)
        self.pipeline.advance(self.now_s)

    def revise(self, versions):
        self.engine.update_catalog(versions, Coverage(0, math.inf))

    def until(self, end_s, slab_s=600):
        packets = simulate_records(self.truth, self.stations, self.now_s, end_s, self.rate_hz, self.seed)
        for _, group in groupby(packets, key=lambda packet: packet.start_s):
            block = [altered for packet in group if (altered := self.alter(packet))]
            size = slab_s * self.rate_hz
            for first in range(0, max((len(packet.samples) for packet in block), default=0), size):
                slab = [
                    replace(
                        one, start_s=one.start_s + first / one.rate_hz, samples=one.samples[first:][:size]
                    )
                    for one in block
                ]
                play_slab(self.pipeline, slab)
                self.alerts += self.pipeline.advance(max(packet.end_s for packet in slab)).alerts
        self.now_s = end_s
        self.engine.wake_all()
        self.alerts += self.pipeline.step(end_s).alerts
        return self

    def episode(self, shock):
        return min(self.engine.episodes, key=lambda one: abs(one.shock_s - shock.time_s))
