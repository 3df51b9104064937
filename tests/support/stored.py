"""Made-up episodes, alerts and catalog versions with every field filled."""

from dataclasses import replace

import numpy as np

from monitor.alerts.documents import episode_summary_json
from monitor.alerts.episode import Alert, Assessment, Episode, JudgedReading, Outlook, Provenance
from monitor.catalog.events import Event, EventVersion
from monitor.core.health import DaemonHealth, PartHealth, StationHealth
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast, RateMap
from monitor.waveform.hearing.heard import (
    HeardEvent,
    HeardSequence,
    HearingStation,
    Pick,
    ThresholdStep,
    Twin,
)
from monitor.waveform.reading import EnvelopeCurve, Peak, Reading

SHOCK_S = 1_562_261_629.123456789
PROVENANCE = Provenance("0.1.0", {"waveform": {"q_threshold": 0.18}})
ORIGIN = Event("ev1", SHOCK_S, 35.7053, -117.5038, 6.4, 10.5, "mw", "Cañón <b>Seco</b>; 'DROP' 東")


def judged_reading(number=0, **changes):
    levels = np.random.default_rng(number).normal(size=(2, 3300)).astype("<f4")
    levels[:, 7] = np.nan
    reading = Reading(
        id=f"reading-{number}",
        station=f"XX.SIM{number}..HHZ",
        as_of_s=SHOCK_S + 600,
        onset_s=SHOCK_S + 2,
        t_m_s=SHOCK_S + 7.31,
        mu_m=6.29,
        mu_b=-1.2,
        mu_l=0.64,
        n_obs=2,
        q=0.25,
        q_range=(0.2, 0.31),
        verdict="anomalous",
        state="running",
        window_s=590.0,
        background_s=400.0,
        strong_motion_s=None,
        flags=("gaps",),
        peaks=(Peak(SHOCK_S + 320.01, 4.5), Peak(SHOCK_S + 500, 4.4)),
        curve=EnvelopeCurve(SHOCK_S - 600, 1.0, levels[0].tobytes(), levels[1].tobytes()),
    )
    return JudgedReading(replace(reading, **changes), 22.5, ("gaps", "noisy"), ("too noisy",))


def assessment(after_s=0.0, p_etas=0.05):
    time_s = SHOCK_S + after_s
    forecast = LargerForecast(time_s, p_etas, 10.0, 6.4, 100.0, "generic", 3, {"a": -2.4}, ("A note.",))
    return Assessment(time_s, forecast, 11.0, 0.37, (0.2, 0.6), "published", False)


def alert(id="e1-1", **changes):
    made = Alert(
        id=id,
        episode_id="e1",
        kind="level",
        level="watch",
        audience="watch",
        created_s=SHOCK_S + 60,
        subject=f"WATCH: M6.4 near {ORIGIN.place}",
        headline=f"M6.4 near {ORIGIN.place}",
        facts=(("Chance of a larger one", "5% in 10 days"), ("Q", "0.25 & rising")),
        expires_s=SHOCK_S + 3600,
        episode=episode_summary_json(
            Episode("e1", SHOCK_S, SHOCK_S, origin=ORIGIN, assessments=(assessment(),))
        ),
    )
    return replace(made, **changes)


def notice(id="notice-1", **changes):
    plain = {"episode_id": None, "kind": "notice", "level": "info", "audience": "info", "episode": None}
    return alert(id, **plain | changes)


def episode(id="e1", n_readings=2, **changes):
    rate_map = RateMap(35.0, -118.0, 0.1, 1.0, 3.0, ((0.1, 0.2), (0.3, 0.4)))
    made = Episode(
        id=id,
        shock_s=SHOCK_S,
        updated_s=SHOCK_S + 600,
        size="large",
        level="watch",
        origin=ORIGIN,
        origin_key="ev1",
        readings=tuple(judged_reading(number, id=f"{id}/{number}") for number in reversed(range(n_readings))),
        station="XX.SIM0..HHZ",
        verdict="anomalous",
        assessments=(assessment(60), assessment(60, 0.06), assessment(600, 0.04)),
        alerts=(
            alert(f"{id}-z", episode_id=id),
            alert(f"{id}-a", episode_id=id, references=((f"{id}-z", 1.5),)),
        ),
        outlook=Outlook(
            SHOCK_S, "generic", (CountForecast(1.0, 3.0, 0.9, 4, 1, 12),), rate_map, 0.5, "red", 0.8
        ),
        notes=("The catalog feed is down.",),
        provenance=PROVENANCE,
    )
    return replace(made, **changes)


def heard(count, first=0):
    events = (
        HeardEvent(
            SHOCK_S + 7.5 * n, 3 + n % 20 / 10, 0.3, (Pick("XX.SIM0..HHZ", SHOCK_S + 7.5 * n + 4, 4.2),)
        )
        for n in range(first, first + count)
    )
    return HeardSequence(
        SHOCK_S + 7.5 * (first + count), tuple(events), (ThresholdStep(SHOCK_S, SHOCK_S + 60),)
    )


def without_curves(whole):
    bare = tuple(replace(judged, reading=replace(judged.reading, curve=None)) for judged in whole.readings)
    return replace(whole, readings=bare)


def version(key="ev1", known_after_s=100.0, deleted=False, **changes):
    return EventVersion(key, SHOCK_S + known_after_s, replace(ORIGIN, **{"id": key} | changes), deleted)


def daemon_health(name="main", heartbeat_s=SHOCK_S):
    station = StationHealth("XX.SIM0..HHZ", 1.5, False, noise_mu=float("inf"))
    part = PartHealth("local", True)
    return DaemonHealth(name, "0.1.0", SHOCK_S, heartbeat_s, None, stations=(station,), catalog=part)


def made_up_heard(n_events=60, span_s=1800.0, station="XX.SIM0..HHZ"):
    """Every third is listed, the second saturates, and nothing can be heard in the first minute."""
    random = np.random.default_rng(0)
    times_s = SHOCK_S + np.sort(60 * (span_s / 60) ** random.random(n_events))
    magnitudes = np.minimum(2.5 + random.exponential(0.43, n_events), 4.9)
    magnitudes[1:2] = 5.2
    events = tuple(
        HeardEvent(
            time_s,
            magnitude,
            0.3,
            (Pick(station, time_s + 8, magnitude + 1),),
            twin=None if number % 3 else Twin(f"=ev<{number}>", time_s + 1, 3.0),
        )
        for number, (time_s, magnitude) in enumerate(zip(times_s.tolist(), magnitudes.tolist(), strict=True))
    )
    threshold = (
        ThresholdStep(SHOCK_S, SHOCK_S + 60),
        ThresholdStep(SHOCK_S + 60, SHOCK_S + span_s, station, 1.0, (3.0, 3.1, 3.2)),
    )
    stations = (HearingStation(station, 22.5, 0.1, 0.2, 7),)
    return HeardSequence(SHOCK_S + span_s, events, threshold, stations, n_listed=25, b=0.94, b_sigma=0.12)
