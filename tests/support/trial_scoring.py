"""Sets what the monitor said in a simulated trial against what truly happened."""

import math
from collections import defaultdict
from dataclasses import replace

from monitor.core.geo import distance_km
from monitor.core.times import HOUR_S, parse_time, to_datetime
from tests.support.trials import play

BROKEN = ("listed shock told late", "two live episodes", "false alert", "false watch", "shock missed")
"""What the rules promise never to do. The other findings are limits of the method."""

AT_ONCE_S, GROUPED_S, UNLISTED_S = 61.0, 3.1 * HOUR_S, 600.0
_STRONG_FROM = 4.5
_NEARLY_A_WATCH = 0.07
_IN_RANGE_KM, _WITNESS_KM = 120.0, 200.0


def findings(trial, outcome):
    """Return, by kind, what went wrong."""
    found = defaultdict(list)
    for check in (_late, _doubled, _false, _false_watches, _missed):
        for kind, what in check(trial, outcome):
            found[kind].append(what)
    return found


def _apart_km(one, other):
    return distance_km(one.latitude, one.longitude, other.latitude, other.longitude)


def _quake_of(trial, origin_id, peaks):
    """The true earthquake behind an episode: its origin's, else the one that most stations peaked in."""
    if origin_id:
        return next(quake for quake in trial.quakes.at_least(3) if quake.id == origin_id.rstrip("+"))
    sites, votes = {site.info.channel: site for site in trial.sites}, []
    # A wrong clock can file a reading under another shock, which makes no second episode of either.
    timely = [pair for pair in peaks if not (trial.clock_error_s and pair[0] == trial.sites[0].info.channel)]
    for channel, peak_s in timely or peaks:
        faulty = channel == trial.sites[0].info.channel
        peak_s -= trial.clock_error_s * faulty
        if faulty and any(-5 <= peak_s - start_s <= length_s + 5 for start_s, length_s, _ in trial.bursts):
            continue
        passing = [
            quake
            for quake in trial.quakes.between(peak_s - 240, peak_s).at_least(3)
            if peak_s - quake.time_s
            < _apart_km(quake, sites[channel].station) / 3 + 10 ** (quake.magnitude / 2 - 2) + 15
        ]
        votes += [max(passing, key=lambda quake: quake.magnitude)] if passing else []
    return max(votes, key=lambda quake: (votes.count(quake), quake.magnitude), default=None)


def _quake_of_alert(trial, alert):
    origin, readings = alert.episode["origin"], alert.episode["readings"]
    return _quake_of(
        trial, origin and origin["id"], [(it["station"], parse_time(it["t_m"])) for it in readings]
    )


def _names(alert, event):
    origin = alert.episode["origin"]
    own = origin is not None and abs(parse_time(origin["time"]) - event.time_s) <= 30
    grouped = dict(alert.facts).get("Large aftershocks", "")
    minutes = {f"at {to_datetime(event.time_s + slack_s):%d %b %H:%M}" for slack_s in (-4, 4)}
    return own, own or any(minute in grouped for minute in minutes) or "before these" in grouped


def _late(trial, outcome):
    first = {}
    for version in trial.versions:
        if version.event.magnitude >= 6:
            first.setdefault(version.key.rstrip("+"), version)
    for version in first.values():
        event = version.event
        rivals = [
            other.event.magnitude
            for other in trial.versions
            if other.known_s <= version.known_s + AT_ONCE_S and other.event.time_s < event.time_s - 30
        ]
        at_once = event.magnitude >= min(7, max(rivals, default=0) - 1)
        deadline_s = version.known_s + (AT_ONCE_S if at_once else GROUPED_S)
        revised_away = all(
            one.event.magnitude < 6
            for one in trial.versions[::-1]
            if one.key == version.key and one.known_s > version.known_s
        )
        told = (
            _names(alert, event)[not at_once] for alert in outcome.alerts if alert.created_s <= deadline_s
        )
        if not any(told) and (at_once or not revised_away):
            yield "listed shock told late", event.id


def _doubled(trial, outcome):
    doubled = set()
    for live in outcome.together:
        quakes = [
            _quake_of(
                trial,
                episode.origin and episode.origin.id,
                [(judged.reading.station, judged.reading.t_m_s) for judged in episode.readings],
            )
            for episode in live
        ]
        doubled |= {quake.id for quake in quakes if quake and quakes.count(quake) > 1}
    return [("two live episodes", name) for name in sorted(doubled)]


def _could_contradict(trial):
    """Whether a located station, near enough, could have shown the faulty one wrong."""
    faulty, *others = trial.sites
    return faulty.info.latitude is not None and any(
        site.info.latitude is not None and _apart_km(site.station, faulty.station) <= _WITNESS_KM
        for site in others
    )


def _false(trial, outcome):
    first = {}
    for alert in outcome.alerts:
        first.setdefault(alert.episode_id, alert)
    for alert in first.values():
        quake = _quake_of_alert(trial, alert)
        if alert.episode["origin"] or (quake and quake.magnitude >= 6):
            continue
        if quake and (quake.magnitude >= _STRONG_FROM or trial.fault not in ("bursts", "gain", "clock")):
            yield "moderate shock taken for large", alert.id
        else:
            yield "false alert" if _could_contradict(trial) else "false alert with no witness", alert.id


def _false_watches(trial, outcome):
    """A watch, by Q or by heard aftershocks, of which the faulty station's true record falls well short."""
    watch = next((alert for alert in outcome.alerts if alert.level == "watch"), None)
    if watch is None or trial.fault not in ("bursts", "gain"):
        return
    faulty, *others = trial.sites
    true = replace(faulty.info, sensitivity=faulty.station.channels(20)[0].sensitivity)
    mended = play(replace(trial, sites=[replace(faulty, info=true), *others], fault="none", bursts=()))
    highest = max((one.p_combined for it in mended.episodes.values() for one in it.assessments), default=0)
    if highest < _NEARLY_A_WATCH and not any(alert.level == "watch" for alert in mended.alerts):
        yield "false watch" if _could_contradict(trial) else "false watch with no witness", watch.id


def _missed(trial, outcome):
    """Without a catalog, the first large shock must be told if a sound station was in range."""
    large = trial.quakes.at_least(6)
    if trial.feed != "none" or not len(large):
        return
    shock = next(iter(large))
    if any(
        alert.created_s <= shock.time_s + UNLISTED_S and alert.created_s > shock.time_s
        for alert in outcome.alerts
    ):
        return
    sound = trial.sites[trial.fault != "none" :]
    in_range = [
        site for site in sound if math.hypot(_apart_km(site.station, shock), shock.depth_km) <= _IN_RANGE_KM
    ]
    yield "shock missed" if in_range else "unlisted shock out of range", shock.id
