import json
from contextlib import ExitStack
from fnmatch import fnmatchcase

import numpy as np
import pytest

from monitor.catalog.events import Event
from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.sources.fdsn.records import RecordFetcher, Services
from monitor.sources.fdsn.stations import Site, most_useful_first
from monitor.sources.files.records import Records
from monitor.workflows.replay.named_events import fetch_named_event
from monitor.workflows.replay.named_list import NAMED_EVENTS, named_event
from tests.support.event_service import FakeEventService
from tests.support.fdsn import ScriptedService, StationService
from tests.support.needs import real_data
from tests.support.record_files import counts, epoch, inventory, records, trace

(KOS,) = NAMED_EVENTS["kos2017"].shocks
NEAR, ALSO_NEAR, FAR = (37.1, 27.4), (36.6, 27.4), (39.5, 27.4)


class Archive(ScriptedService):
    """Half a minute from the start of whatever span is asked of its channels, or the status in `refusals`."""

    def __init__(self, *channels):
        super().__init__()
        self.channels, self.refusals = channels, {}

    def answer(self, path, query):
        channel = ".".join(query[code] for code in ("network", "station", "location", "channel")).replace(
            "--", ""
        )
        for pattern, status in self.refusals.items():
            if fnmatchcase(channel, pattern):
                return status, {"Retry-After": "3600"}, b""
        if channel not in self.channels:
            return 204, {}, b""
        return 200, {}, b"".join(records(trace(counts(3000), channel, parse_time(query["starttime"]))))


class Centre:
    def __init__(self, stack, folder):
        epochs = [
            *(epoch(f"XX.A..{code}", at=NEAR) for code in ("HHZ", "BHZ", "HHE", "LHZ")),
            epoch("XX.A.10.HNZ", units="M/S**2", at=NEAR),
            epoch("XX.B..EHZ", at=ALSO_NEAR),
            epoch("XX.SHUT..HHZ", at=NEAR, restricted_status="closed"),
            epoch("XX.FAR..BHZ", at=FAR),
        ]
        self.stations = stack.enter_context(StationService([inventory(*epochs)]))
        channels = "XX.A..BHZ", "XX.A.10.HNZ", "XX.B..EHZ", "XX.SHUT..HHZ", "XX.FAR..BHZ"
        self.archive = stack.enter_context(Archive(*channels))
        self.events = stack.enter_context(
            FakeEventService([KOS, Event("b", KOS.time_s + 600, 36.9, 27.5, 4.1)])
        )
        self.services = Services(self.archive.url, self.stations.url, self.events.url)
        self.folder, self.warnings = folder, []

    def fetch(self, **options):
        for service in (self.stations, self.archive, self.events):
            service.requests.clear()
        return fetch_named_event(
            "kos2017", self.services, warn=self.warnings.append, folder=self.folder, **options
        )

    @property
    def n_requests(self):
        return sum(len(service.requests) for service in (self.stations, self.archive, self.events))


@pytest.fixture
def centre(tmp_path):
    with ExitStack() as stack:
        yield Centre(stack, tmp_path)


def channels(fetched):
    found = Records.scan(fetched.paths)
    assert all(found.lookup(channel, KOS.time_s).sensitivity for channel in found.channels)
    return found.channels


def test_the_named_origins_are_those_of_the_global_catalog():
    catalog = read_catalog(real_data("catalogs/global-1900-2023-m6.csv.gz"))
    shocks = [shock for event in NAMED_EVENTS.values() for shock in event.shocks]
    assert len(shocks) == 17
    for shock in shocks:
        listed = catalog.event(int(np.flatnonzero(catalog.id == shock.id)[0]))
        for field in ("time_s", "latitude", "longitude", "depth_km", "magnitude"):
            assert getattr(shock, field) == pytest.approx(getattr(listed, field), abs=1e-3), shock.id


def test_a_name_is_found_however_written_and_a_wrong_one_gets_the_nearest():
    assert named_event("Valparaíso-2017").name == "valparaiso2017"
    with pytest.raises(InputError, match="did you mean tohoku2011"):
        named_event("tohoko")


def test_each_open_station_gives_its_best_channel_with_data_and_its_accelerometer(centre):
    fetched = centre.fetch()
    assert channels(fetched) == ["XX.A..BHZ", "XX.A.10.HNZ", "XX.B..EHZ", "XX.FAR..BHZ"]
    assert (fetched.problems, fetched.ways_forward, list(fetched.catalog.magnitude)) == ([], [], [6.6, 4.1])
    spans_s = {}
    for _, query in centre.archive.requests:
        times_s = [parse_time(query[edge]) - KOS.time_s for edge in ("starttime", "endtime")]
        spans_s.setdefault((query["station"], query["channel"]), []).extend(times_s)
    assert min(spans_s["B", "EHZ"]) <= -660 and max(spans_s["B", "EHZ"]) > DAY_S
    assert max(spans_s["FAR", "BHZ"]) == max(spans_s["A", "HNZ"]) == HOUR_S


def test_a_full_cache_asks_nothing_even_when_the_services_are_no_longer_named(centre):
    first = centre.fetch()
    again = centre.fetch()
    assert (again.paths, centre.n_requests) == (first.paths, 0)
    # Were these asked, they would be the usual public ones.
    fetcher = RecordFetcher(Services(), centre.folder / "events" / "kos2017", [centre.archive.url])
    assert (fetcher.fetch(KOS), centre.n_requests) == ((first.paths, []), 0)


@pytest.mark.parametrize("status", [500, 403, 429])
def test_a_failure_is_not_cached_as_no_data_and_only_the_rest_is_fetched_later(centre, status):
    centre.archive.refusals = {"XX.B.*": status}
    partial = centre.fetch()
    assert "XX.A..BHZ" in channels(partial) and "XX.B..EHZ" not in channels(partial)
    assert f"HTTP {status}" in partial.problems[0]
    centre.archive.refusals = {}
    whole = centre.fetch()
    assert ("XX.B..EHZ" in channels(whole), whole.problems) == (True, [])
    assert "HNZ" not in [query["channel"] for _, query in centre.archive.requests]


def test_a_partial_cache_serves_while_the_services_are_down(centre):
    centre.archive.refusals = {"XX.B.*": 500}
    partial = centre.fetch()
    centre.stations.stop()
    for _ in range(2):
        assert sorted(centre.fetch().paths) == sorted(partial.paths)


def test_a_busy_service_is_waited_for_briefly_and_left_alone_when_it_asks_for_long(centre):
    centre.stations.scripted.append((503, {"Retry-After": "0"}, b""))
    centre.archive.refusals = {"*": 429}
    fetched = centre.fetch()
    assert (fetched.paths, len(centre.archive.requests)) == ([], 1)
    assert "too many requests" in fetched.problems[0]


def test_a_deleted_file_is_fetched_again(centre):
    first = centre.fetch()
    first.paths[0].unlink()
    assert centre.fetch().paths == first.paths
    assert first.paths[0].exists()


def test_having_nothing_is_explained_and_asked_again_next_time(centre):
    held, centre.archive.channels = centre.archive.channels, ()
    fetched = centre.fetch()
    assert "none of the 3 nearest open stations has waveforms" in fetched.problems[0]
    assert any("--event kos2017 PATH" in way for way in fetched.ways_forward)
    centre.archive.channels = held
    assert centre.fetch().paths


def test_no_station_is_explained(centre):
    centre.stations.inventories = []
    assert "no open station within 500 km" in centre.fetch().problems[0]


@pytest.mark.parametrize("answer", [(500, b"", {}), (204, b"", {})])
def test_a_catalog_that_cannot_be_had_is_none_and_is_not_cached(centre, answer):
    centre.events.always = answer
    fetched = centre.fetch(waveforms=False)
    assert (fetched.catalog, fetched.shocks, centre.archive.requests) == (None, (KOS,), [])
    assert "no catalog" in fetched.problems[0]
    centre.events.always = None
    assert len(centre.fetch(waveforms=False).catalog) == 2


def test_a_catalog_that_lacks_a_named_shock_gets_it_with_a_warning(centre):
    centre.events.delete(KOS.id)
    assert list(centre.fetch(waveforms=False).catalog.magnitude) == [6.6, 4.1]
    assert "lacks the M6.6" in centre.warnings[0]


def test_a_cache_from_a_newer_version_is_refused(centre):
    centre.fetch()
    (manifest,) = centre.folder.rglob("records.json")
    manifest.write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="newer version"):
        centre.fetch()


def test_in_a_dense_network_the_choice_spans_the_distances_and_takes_the_boreholes():
    sites = [Site((f"XX.S{km}..HHZ",), (), km, in_borehole=km == 57) for km in range(1, 150)]
    order = most_useful_first(sites, 16)
    chosen = [site.distance_km for site in order[:16]]
    assert {1, 2, 3, 4, 57} < set(chosen) and max(chosen) > 120
    assert sorted(order, key=lambda site: site.distance_km) == sites


def test_one_data_centre_serves_all_three_but_not_the_events_that_it_has_retired():
    assert Services.choose("GEOFON", None, "INGV", None) == Services("GEOFON", "INGV", "GEOFON")
    assert Services.choose("EARTHSCOPE", None, None, None) == Services("EARTHSCOPE", "EARTHSCOPE", None)


def test_the_whole_day_is_asked_of_the_quietest_unclipped_stations(tmp_path):
    folder, shock = real_data("waveforms/ridgecrest-m6.4"), NAMED_EVENTS["ridgecrest2019"].shocks[0]
    whole_day = set()

    def answer(path, query):
        if parse_time(query["starttime"]) > shock.time_s:
            whole_day.add(query["station"])
            return 204, {}, b""
        return 200, {}, b"".join(path.read_bytes() for path in folder.glob(f"*.{query['station']}.*.mseed"))

    with StationService(folder.glob("*.xml")) as stations, ScriptedService(answer) as archive:
        RecordFetcher(Services(archive.url, stations.url), tmp_path, day_stations=2).fetch(shock)
    assert whole_day == {"B916", "B917"}
