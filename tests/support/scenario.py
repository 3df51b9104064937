"""Scripted shocks for the alert rules: made-up readings and origins, through the real pipeline."""

import math
from dataclasses import replace

from monitor.alerts.engine import RunContext
from monitor.alerts.pipeline import Pipeline
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.settings import AlertSettings
from monitor.catalog.events import Event, EventVersion
from monitor.catalog.known import Coverage, KnownCatalog
from monitor.core.geo import KM_PER_DEGREE
from monitor.core.times import parse_time
from monitor.waveform.reading import Reading

T0 = parse_time("2030-01-01T00:00:00Z")
LATITUDE, LONGITUDE = 10.0, 20.0
WORKING = Coverage(-math.inf, math.inf)
DOWN = Coverage(-math.inf, T0, "The catalog feed is down.")


def origin(magnitude=6.4, after_s=0.0, north_km=0.0, id=None, **fields):
    latitude = LATITUDE + north_km / KM_PER_DEGREE
    return Event(id or f"quake{after_s:.0f}", T0 + after_s, latitude, LONGITUDE, magnitude, 10.0, **fields)


def snapshots(
    station="XT.A..HHZ",
    after_s=0.0,
    km=40.0,
    mu_m=6.3,
    mu_b=-1.0,
    q=0.01,
    q_at_s=900,
    until_s=2700,
    strong_motion_s=90.0,
    flags=(),
    nested=False,
    last_state=None,
):
    """A reading every 30 s. Q steps up to `q` at `q_at_s` after the peak."""
    onset_s = T0 + after_s + km / 6
    t_m_s = onset_s + km / 8 + 5
    for window_s in range(0, until_s + 1, 30):
        running_q = q if window_s >= q_at_s else 0.0
        state = "complete" if window_s == 2700 else (window_s == until_s and last_state) or "running"
        verdict = "anomalous" if running_q > 0.18 else "normal" if state == "complete" else "undetermined"
        yield Reading(
            id=f"{station}@{after_s}",
            station=station,
            as_of_s=t_m_s + window_s + 5,
            onset_s=onset_s,
            t_m_s=t_m_s,
            mu_m=mu_m,
            mu_b=mu_b,
            mu_l=0.5,
            n_obs=5 if running_q else 0,
            q=running_q,
            q_range=(running_q * 0.9, running_q * 1.1),
            verdict=verdict,
            state=state,
            window_s=window_s,
            background_s=400.0,
            strong_motion_s=strong_motion_s if window_s >= 90 else None,
            flags=flags,
            nested=nested,
            latitude=LATITUDE + km / KM_PER_DEGREE,
            longitude=LONGITUDE,
        )


class Scenario:
    """Times are seconds after T0. Scheduled updates are off unless `update_hours` is given."""

    def __init__(self, coverage=WORKING, calibration=None, surroundings=None, **alert_settings):
        alert_settings.setdefault("update_hours", ())
        self.settings = PipelineSettings(alerts=AlertSettings(**alert_settings), calibration=calibration)
        self.pipeline = Pipeline(
            self.settings, None, KnownCatalog(120.0), surroundings or RunContext(), print
        )
        self.coverage = coverage
        self.pipeline.engine.update_catalog([], coverage)
        self.pipeline.advance(T0 - 3600)
        self.alerts = []
        self.by_id = {}

    def record(self, *arguments, **keywords):
        self.pipeline.offer(snapshots(*arguments, **keywords))
        return self

    def lists(self, *events, deleted=False):
        known_s = self.pipeline.clock_s
        versions = [EventVersion(event.id, known_s, event, deleted) for event in events]
        self.pipeline.engine.update_catalog(versions, self.coverage)
        return self

    def revises(self, event, **changes):
        version = EventVersion(event.id, self.pipeline.clock_s, replace(event, **changes))
        self.pipeline.engine.update_catalog([version], self.coverage)
        return self

    def feed(self, coverage):
        self.coverage = coverage
        return self.lists()

    def until(self, after_s):
        changes = self.pipeline.advance(T0 + after_s)
        self.alerts += changes.alerts
        self.by_id |= {episode.id: episode for episode in changes.episodes}
        return self

    @property
    def episodes(self):
        return sorted(self.by_id.values(), key=lambda episode: episode.shock_s)

    @property
    def episode(self):
        (episode,) = self.episodes
        return episode

    @property
    def sent(self):
        """Kind and level of the messages that a recipient gets by default."""
        return [(alert.kind, alert.level) for alert in self.alerts if alert.audience != "info"]
