"""Simulated sequences as the open data centres of the world would serve them."""

from contextlib import contextmanager

import obspy

from monitor.core.geo import KM_PER_DEGREE
from monitor.sources.drill.ring import Entry
from monitor.sources.drill.server import DrillServer
from monitor.sources.miniseed import split_records
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from tests.support.routing import DataCentre

RATE_HZ = 40


def station_at(code, shock, km, **changes):
    """Due north of the shock, and too insensitive to clip."""
    return SimulatedStation(
        code, shock.latitude + km / KM_PER_DEGREE, shock.longitude, sensitivity=1e8, **changes
    )


def centre_of(folder, sequence, stations, start_s, end_s, without_data=()):
    """A `DataCentre`, not yet started, with the miniSEED `files` behind it."""
    folder.mkdir(exist_ok=True)
    paths = write_records(folder, sequence, stations, start_s, end_s, RATE_HZ)
    files = [
        path for path in paths if path.suffix == ".mseed" and path.name.split(".")[1] not in without_data
    ]
    centre = DataCentre([path for path in paths if path.suffix == ".xml"], files)
    centre.files = files
    return centre


@contextmanager
def streaming(centre, now_s, archive_lag_s, speed=1):
    """The centre's SeedLink server, playing from `now_s`. Its archive ends `archive_lag_s` before that."""
    records = (record for path in centre.files for _, record in split_records(path.read_bytes()))
    entries = sorted(map(Entry.of, records), key=lambda entry: entry.end_s)
    centre.traces = list(obspy.Stream(centre.traces).slice(endtime=obspy.UTCDateTime(now_s - archive_lag_s)))
    with DrillServer(entries, sorted({one.channel for one in entries}), speed=speed, start_s=now_s) as server:
        server.start_clock()
        yield server
