"""Heard aftershocks on real records: the magnitude law, what is heard, and the forecasts that follow.

`python -m benchmarks.heard_records` takes about two minutes, and prints the tables of docs/heard.md.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from monitor.alerts.hearing.settings import HeardSettings
from monitor.alerts.outlook import with_outlooks
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.geo import KM_PER_DEGREE, distance_km
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, parse_time, to_words
from monitor.sources.files.records import Records
from monitor.waveform.hearing.magnitude import distance_correction, heard_magnitude
from monitor.workflows.replay.playback import replay
from tests.support.needs import DATA_FOLDER

CATALOGS = {
    "revised": "socal-1981-2019-m2.csv.gz",
    "published": "scedc-2019-as-published-07-06T23.catalog.gz",
    "global": "global-2004-2019-m3.5.csv.gz",
}
FITTING_STATIONS = ("CHF", "B916", "MPM", "TOW2", "CCC")
"""Every other one, from the farthest."""


@dataclass(frozen=True)
class Case:
    name: str
    folders: tuple[str, ...]
    shock_time: str
    truth: str = "revised"

    @cache  # noqa: B019
    def records(self, channel=None):
        folders = [DATA_FOLDER / "waveforms" / folder for folder in self.folders]
        return Records.scan(folders, wanted=lambda name: channel in (None, name))

    def shock(self, catalog=None):
        time_s = parse_time(self.shock_time)
        return max((catalog or load(self.truth)).between(time_s - 30, time_s + 30), key=lambda e: e.magnitude)

    def channels(self):
        return [one.station for one in self.run("only", None, DAY_S * 2).heard.stations]

    @cache  # noqa: B019
    def run(self, catalog_name, channel, age_s, hears=True):
        """The shock's episode at this age, or at the end of the records."""
        catalog = Catalog.from_events([self.shock()]) if catalog_name == "only" else load(catalog_name)
        shock, records = self.shock(catalog), self.records(channel)
        settings = PipelineSettings(heard=HeardSettings(enabled=hears))
        until_s = min(shock.time_s + age_s, records.end_s)
        region, start_s = Region.around([shock.latitude], [shock.longitude], 100), shock.time_s - HOUR_S
        result = replay(records, catalog, settings, start_s=start_s, region=region, until_s=until_s)
        episodes = with_outlooks(result.episodes, catalog, settings, until_s)
        return next(one for one in episodes if one.origin == shock)


M64 = Case("Ridgecrest M6.4", ("ridgecrest-m6.4", "ridgecrest-m6.4-more"), "2019-07-04T17:33:49")
M71 = Case("Ridgecrest M7.1", ("ridgecrest-m7.1",), "2019-07-06T03:19:53")
HOUR = Case("Aftershock hour", ("ridgecrest-aftershock-hour",), "2019-07-06T03:19:53")
MESETAS = Case("Mesetas M6.0", ("mesetas-m6.0", "mesetas-m6.0-more"), "2019-12-24T19:03:52", "global")


@cache
def load(name):
    return read_catalog(DATA_FOLDER / "catalogs" / CATALOGS[name]).between(parse_time("2018-07"))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def listed_peaks(case):
    """By station: the magnitude, peak μ and hypocentral distance of the listed events that it heard."""
    listed, peaks = {event.id: event for event in load(case.truth)}, defaultdict(list)
    for event in case.run(case.truth, None, 2 * DAY_S).heard.events:
        # Chosen by the heard magnitude: a cut on the catalog's would flatten the slope.
        if event.twin and 2.6 <= event.heard_magnitude <= 5:
            twin = listed[event.twin.id]
            for pick in (pick for pick in event.picks if not pick.clipped):
                info = case.records().lookup(pick.station, pick.time_s)
                apart_km = distance_km(twin.latitude, twin.longitude, info.latitude, info.longitude)
                path_km = np.hypot(apart_km, twin.depth_km)
                peaks[pick.station.split(".")[1]].append((twin.magnitude, pick.mu, path_km))
    return peaks


def print_law():
    peaks = defaultdict(list)
    for case in (M64, M71, HOUR, MESETAS):
        for station, found in listed_peaks(case).items():
            peaks[station] += found
    arrays = {station: np.array(found).T for station, found in peaks.items()}
    reduced = [(m - distance_correction(km), mu) for m, mu, km in map(arrays.get, FITTING_STATIONS)]
    # Each station has a constant of its own, and the same weight.
    slope = sum(np.cov(m, mu)[0, 1] for m, mu in reduced) / sum(np.var(mu, ddof=1) for _, mu in reduced)
    constant = np.mean([np.mean(m - slope * mu) for m, mu in reduced])
    print(f"\nFitted on {', '.join(FITTING_STATIONS)}: M = {constant:.2f} + {slope:.2f} μ + terms in r")
    row("Station", "Role", "km", "Events", "Mean error", "Scatter")
    for station, (magnitude, mu, path_km) in arrays.items():
        errors = np.array([heard_magnitude(*one) for one in zip(mu, path_km, strict=True)]) - magnitude
        role = "fit" if station in FITTING_STATIONS else "test"
        row(
            station,
            role,
            f"{path_km.mean():.0f}",
            len(errors),
            f"{errors.mean():+.2f}",
            f"{errors.std():.2f}",
        )


def print_picked_share(case):
    """The M3+ events that were counted, over the listed ones that their moment's threshold lets through."""
    heard, listed = (
        case.run(case.truth, None, 2 * DAY_S).heard,
        load(case.truth).in_zone(case.shock()).at_least(3),
    )
    due = sum(
        step.share * np.mean(np.less_equal(step.magnitudes, magnitude))
        for step in heard.threshold
        for magnitude in (listed.between(step.start_s, step.end_s).magnitude if step.mu else ())
    )
    counted = sum(event.counted and event.magnitude >= 3 for event in heard.events)
    print(f"{case.name}: {counted} counted of {due:.0f} above the threshold, {counted / due:.2f}")


def print_hearing(case, channel, spans_s, magnitudes):
    """Magnitudes are those heard without a catalog; the revised catalog then says which events were real."""
    shock = case.shock()
    alone = case.run("only", channel, 2 * DAY_S).heard
    twins = {
        pick: event.twin
        for event in case.run(case.truth, channel, 2 * DAY_S).heard.events
        for pick in event.picks
    }
    first_s = next(step.start_s for step in alone.threshold if step.mu)
    for start_s, end_s in spans_s:
        span = max(shock.time_s + start_s, first_s), min(shock.time_s + end_s, alone.until_s)
        true = load(case.truth).between(*span).in_zone(shock).magnitude
        events = [event for event in alone.events if span[0] <= event.time_s < span[1]]
        pairs = [(e.magnitude, next(filter(None, map(twins.get, e.picks)), None)) for e in events]
        cells = []
        for low, high in magnitudes:
            errors = [m - twin.magnitude for m, twin in pairs if twin and low <= twin.magnitude < high]
            n_true = ((true >= low - 1e-6) & (true < high - 1e-6)).sum()
            error = f", {np.mean(errors):+.2f} ± {np.std(errors):.2f}" if errors else ""
            cells.append(f"{len(errors)}/{n_true}{error}")
        strong = [twin for magnitude, twin in pairs if magnitude >= 3]
        minutes = f"{(span[0] - shock.time_s) / MINUTE_S:.0f}–{(span[1] - shock.time_s) / MINUTE_S:.0f}"
        row(case.name, channel or "all", minutes, *cells, f"{strong.count(None)}/{len(strong)}")


def next_day(episode, magnitude):
    count = next(one for one in episode.outlook.counts if (one.days, one.magnitude) == (1, magnitude))
    return f"{count.median} ({count.low}–{count.high})"


def print_forecasts(case, age_s, magnitude):
    shock = case.shock()
    after = load(case.truth).in_zone(shock).at_least(magnitude)
    at_s = shock.time_s + age_s
    names = ("only", "published", "revised") if case.truth == "revised" else ("only", "global")
    runs = [case.run(name, None, age_s, hears) for name in names for hears in (False, True)]
    heard = sum(event.magnitude >= magnitude for event in runs[1].heard.events)
    so_far = f"{heard}/{len(after.between(shock.time_s + 1, at_s))}"
    label = f"{case.name}, M{magnitude}+, {age_s / MINUTE_S:.0f} min"
    row(label, so_far, len(after.between(at_s, at_s + DAY_S)), *(next_day(one, magnitude) for one in runs))


def print_single_stations(case, magnitude):
    for channel in case.channels():
        episode = case.run("only", channel, 30 * MINUTE_S)
        heard = sum(event.magnitude >= 3 for event in episode.heard.events)
        row(
            case.name,
            channel,
            f"{episode.heard.stations[0].distance_km:.0f}",
            heard,
            next_day(episode, magnitude),
        )


def print_made_up_origins():
    folder = DATA_FOLDER / "waveforms" / "no-local-event"
    for channel in Records.scan([folder]).channels:
        records = Records.scan([folder], wanted=channel.__eq__)
        info = records.lookup(channel, records.start_s + HOUR_S)
        for away_km in (30, 100, 200):
            place = info.latitude + away_km / KM_PER_DEGREE, info.longitude
            origin = Event("made-up", records.start_s + HOUR_S, *place, 6.2, 10.0)
            (episode,) = (
                one for one in replay(records, Catalog.from_events([origin])).episodes if one.origin
            )
            found = [f"{to_words(one.time_s)} M{one.magnitude:.1f}" for one in episode.heard.events]
            row(
                channel,
                away_km,
                f"{(records.end_s - origin.time_s) / HOUR_S:.0f} h",
                "; ".join(found) or "none",
            )


if __name__ == "__main__":
    print_law()
    print_picked_share(M71)
    print_picked_share(M64)
    print("\nHeard of listed, with the magnitudes' mean error ± scatter; then heard M3+ that are not listed")
    bands = ((2.5, 3), (3, 3.5), (3.5, 4), (4, 9))
    row("Records", "Station", "Minutes", *(f"M{low}–{high}" for low, high in bands), "Unlisted")
    print_hearing(M64, None, [(0, 600), (600, 3000)], bands)
    for one in M64.channels():
        print_hearing(M64, one, [(0, 3000)], bands)
    print_hearing(M71, None, [(0, 2700), (2700, 6 * HOUR_S), (6 * HOUR_S, DAY_S)], bands)
    print_hearing(HOUR, None, [(0, 2 * DAY_S)], bands)
    print_hearing(MESETAS, None, [(0, DAY_S)], bands)
    print("\nNext day: no catalog, published, revised (or global); each without and with heard events")
    for case, age_s, magnitude in ((M64, 600, 3), (M64, 1800, 3), (M71, 1800, 3), (MESETAS, 1800, 4)):
        print_forecasts(case, age_s, magnitude)
    print_forecasts(replace(M64, name="The same at six stations", folders=M64.folders[:1]), 1800, 3)
    print("\nOne station and only the shock, at 30 min: km, M3+ heard, next day")
    print_single_stations(M64, 3)
    print_single_stations(MESETAS, 4)
    print("\nA made-up M6.2, so many km north of a station")
    print_made_up_origins()
