"""SIMULATED trials of the alert rules: a random network, sequence, catalog feed and faulty station, played
through the whole pipeline as a daemon would get them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.alerts.engine import RunContext
from monitor.alerts.episode import Alert, Episode
from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.pipeline import Pipeline
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.catalog.known import NO_CATALOG, Coverage, KnownCatalog
from monitor.core.geo import KM_PER_DEGREE, rupture_length_km
from monitor.core.times import HOUR_S, parse_time
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.packet import ChannelInfo
from tests.support.shaking import altered, between

START_S = parse_time("2031-01-01")
SHOCK_S, END_S = START_S + 1200, START_S + 4200
LAST_S = END_S + 4 * HOUR_S
FAULTS = ("none", "bursts", "bursts", "clock", "clock", "gain", "gain", "deaf", "dies", "gaps")
_RATE_HZ, _PACKET_S, _POLL_S = 20, 20, 60
_LISTED_FROM = 4.0


@dataclass(frozen=True)
class Site:
    station: SimulatedStation
    info: ChannelInfo
    """As the monitor is told it. An error in the sensitivity also stands for the ground under the site."""
    latency_s: float


@dataclass(frozen=True)
class Trial:
    seed: int
    quakes: Catalog
    sites: list[Site]
    """The first has the fault."""
    fault: str
    feed: str
    versions: list[EventVersion]
    clock_error_s: float = 0.0
    bursts: tuple[tuple[float, float, float], ...] = ()
    """Start, length and counts. Those of even seeds fade as an earthquake would; the others are steady."""
    hears: bool = False


@dataclass
class Outcome:
    alerts: list[Alert] = field(default_factory=list)
    episodes: dict[str, Episode] = field(default_factory=dict)
    together: list[list[Episode]] = field(default_factory=list)
    """The live episodes, whenever there were several."""
    faults: set[tuple[str, str]] = field(default_factory=set)


def _near(rng, km):
    azimuth = rng.uniform(0, 2 * np.pi)
    return km * math.cos(azimuth) / KM_PER_DEGREE, km * math.sin(azimuth) / KM_PER_DEGREE


def _draw_quakes(rng):
    kind = rng.choice(["nothing", "moderate", "large", "several"], p=[0.1, 0.2, 0.4, 0.3])
    if kind == "nothing":
        return Catalog.from_events([])
    magnitude = rng.uniform(3.8, 5.0) if kind == "moderate" else min(6 + rng.exponential(0.6), 8.3)
    shocks = [Event("first", SHOCK_S, 0.0, 0.0, round(magnitude, 1), rng.uniform(5, 30))]
    for number in range(rng.integers(1, 4) if kind == "several" else 0):
        place = _near(rng, rng.uniform(0, rupture_length_km(magnitude)) if rng.random() < 0.8 else 220)
        size = round(min(6 + rng.exponential(0.5), 8.3), 1)
        shocks.append(Event(f"later{number}", SHOCK_S + rng.uniform(60, 2400), *place, size, 10.0))
    sawtooth = rng.random() < 0.3
    return Catalog.concatenate(
        [simulate_aftershocks(one, END_S - one.time_s, rng.integers(2**31), sawtooth) for one in shocks]
    )


def _draw_site(rng, number):
    kind = rng.choice(["broadband", "high gain", "accelerometer", "unlocated"], p=[0.7, 0.1, 0.1, 0.1])
    station = SimulatedStation(
        f"SIM{number}",
        *_near(rng, 10 ** rng.uniform(1.2, 2.45)),
        noise_nm_s=10 ** rng.uniform(0.5, 2),
        sensitivity=2e10 if kind == "high gain" else 6e8,
        accelerometer=kind == "accelerometer",
    )
    info = station.channels(_RATE_HZ)[0]
    info = replace(info, sensitivity=info.sensitivity * 10 ** np.clip(rng.normal(0, 0.2), -0.35, 0.35))
    if kind == "unlocated":
        info = replace(info, latitude=None, longitude=None)
    return Site(station, info, rng.choice([2, 70, 150], p=[0.8, 0.15, 0.05]))


def _draw_versions(rng, quakes):
    """Each event comes late, in any order, with a first magnitude that is revised; some come twice."""
    versions, usual_s = [], rng.choice([40, 120, 900])
    for quake in quakes.at_least(_LISTED_FROM):
        known_s = quake.time_s + usual_s * rng.uniform(0.7, 2)
        first = replace(
            quake,
            magnitude=round(quake.magnitude + rng.normal(0, 0.15), 1),
            time_s=quake.time_s + rng.normal(),
        )
        versions += [EventVersion(quake.id, known_s, first), EventVersion(quake.id, known_s + 900, quake)]
        if quake.magnitude >= 6 and rng.random() < 0.15:
            twin = replace(quake, id=f"{quake.id}+", time_s=quake.time_s + 2, latitude=quake.latitude + 0.1)
            versions.append(EventVersion(twin.id, known_s + 200, twin))
    return sorted(versions, key=lambda version: version.known_s)


def draw(seed):
    rng = np.random.default_rng(seed)
    quakes = _draw_quakes(rng)
    sites = [_draw_site(rng, number) for number in range(rng.integers(1, 7))]
    feed = str(rng.choice(["working", "none"], p=[0.7, 0.3]))
    versions = _draw_versions(rng, quakes) if feed == "working" else []
    fault = str(rng.choice(FAULTS))
    trial = Trial(seed, quakes, sites, fault, feed, versions, hears=fault in ("bursts", "gain"))
    if trial.fault == "clock":
        return replace(trial, clock_error_s=float(rng.choice([-1, -1, 1]) * rng.integers(60, 181)))
    if trial.fault == "bursts":
        starts_s = np.sort(rng.uniform(START_S + 500, END_S - 300, rng.integers(1, 7)))
        counts = sites[0].station.sensitivity * 1e-9 * 10 ** rng.uniform(5, 7, len(starts_s))
        lengths_s = rng.choice([10, 90, 150], len(starts_s))
        return replace(trial, bursts=tuple(zip(starts_s, lengths_s, counts, strict=True)))
    if trial.fault in ("gain", "deaf"):
        factor = 1e4 if trial.fault == "deaf" else rng.choice([0.01, 0.1, 10, 10, 100])
        sites[0] = replace(
            sites[0], info=replace(sites[0].info, sensitivity=sites[0].info.sensitivity * factor)
        )
    return trial


def _faulty(trial, record):
    """The first site's record, and the spans in which it sends nothing."""
    rng, silences = np.random.default_rng(trial.seed), []
    for start_s, length_s, counts in trial.bursts:
        fading = np.logspace(0, 0 if trial.seed % 2 else -1.5, length_s * _RATE_HZ)
        noise = (counts * fading * rng.standard_normal(len(fading))).round()
        record = altered(record, start_s, len(noise), lambda x, add=noise: (x + add).clip(-(2**23), 2**23))
    if trial.fault == "dies":
        silences = [(SHOCK_S + rng.uniform(0, 200), math.inf)]
    if trial.fault == "gaps":
        silences = [(start_s, start_s + 25) for start_s in SHOCK_S + rng.uniform(-400, 900, 4)]
    return record, silences


def _arrivals(trial):
    """Every packet with the time at which it reaches the monitor, in that order."""
    arrivals = []
    for number, site in enumerate(trial.sites):
        blocks = simulate_records(trial.quakes, [site.station], START_S, END_S, _RATE_HZ, trial.seed)
        own = [block for block in blocks if block.channel == site.info.channel]
        record = replace(own[0], samples=np.concatenate([block.samples for block in own]))
        record, silences = _faulty(trial, record) if number == 0 else (record, [])
        for start_s in np.arange(START_S + 3 * number, END_S, _PACKET_S).tolist():
            if not any(first_s <= start_s < last_s for first_s, last_s in silences):
                packet = between(record, start_s, start_s + _PACKET_S)
                stamped = replace(packet, start_s=packet.start_s + trial.clock_error_s * (number == 0))
                arrivals.append((packet.end_s + site.latency_s, stamped))
    return sorted(arrivals, key=lambda arrival: arrival[0])


def play(trial):
    """Hearing takes half the time, so it is on only where a station's amplitudes could mislead it."""
    settings = PipelineSettings(heard=HeardSettings(enabled=trial.hears))
    infos = {site.info.channel: site.info for site in trial.sites}
    catalog = KnownCatalog(simulated=True)
    pipeline = Pipeline(settings, lambda channel, _: infos[channel], catalog, RunContext(), print)
    polls = [(time_s, None) for time_s in [*np.arange(START_S, END_S + HOUR_S, _POLL_S).tolist(), LAST_S]]
    steps = sorted(_arrivals(trial) + polls, key=lambda step: step[0])
    outcome, polled_s, engine = Outcome(), -math.inf, pipeline.engine
    for now_s, packet in steps:
        _note(outcome, pipeline, now_s)
        if packet:
            pipeline.push(packet, latest_s=now_s)
        elif trial.feed == "working":
            news = [version for version in trial.versions if polled_s < version.known_s <= now_s]
            engine.update_catalog(news, Coverage(-math.inf, now_s if now_s < END_S else math.inf))
            polled_s = now_s
        else:
            engine.update_catalog([], NO_CATALOG)
    _note(outcome, pipeline, LAST_S)
    return outcome


def _note(outcome, pipeline, now_s):
    changes = pipeline.advance(now_s)
    outcome.alerts += [alert for alert in changes.alerts if alert.audience != "info"]
    outcome.episodes |= {episode.id: episode for episode in changes.episodes}
    outcome.faults |= {(fault.channel, fault.kind) for fault in pipeline.engine.station_faults()}
    live = [one for one in outcome.episodes.values() if one.status == "open" and one.size != "small"]
    if changes.episodes and len(live) > 1:
        outcome.together.append(live)
