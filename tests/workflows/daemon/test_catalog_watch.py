import time
from dataclasses import replace

from monitor.catalog.events import Event
from monitor.sources.metadata.responses import ResponseCache
from monitor.workflows.config.stations_toml import parse_config
from monitor.workflows.daemon.catalog_watch import CatalogWatch
from monitor.workflows.daemon.state import StateFolder
from tests.support.event_service import FakeEventService
from tests.support.waiting import wait_for


def test_after_a_restart_the_stored_catalog_counts_before_the_feed_answers(tmp_path):
    now_s = time.time()
    with FakeEventService([Event("one", now_s - 500, 10.0, 20.0, 6.5)]) as service:
        text = f'[catalog]\nfdsn = "{service.url}"\nregion = [5, 15, 15, 25]'
        config = parse_config(text, tmp_path / "stations.toml")

        def started():
            responses = ResponseCache([], [], tmp_path)
            return CatalogWatch(config, StateFolder(tmp_path), responses, lambda *stored: None, drill=False)

        started().poll(now_s)
        ((versions, coverage),) = started().news
    assert [version.event.id for version in versions] == ["one"]
    assert (coverage.end_s, coverage.problem) == (now_s, "The catalog feed has not answered yet.")


def test_a_hanging_service_delays_no_other_and_is_heard_as_soon_as_it_answers(tmp_path):
    now_s = time.time()
    shock = Event("usgs", now_s - 500, 10.0, 20.0, 6.5)
    with (
        FakeEventService([replace(shock, id="own", magnitude=6.3)]) as own,
        FakeEventService([shock]) as usgs,
    ):
        text = f'[catalog]\nfdsn = ["{own.url}", "{usgs.url}"]\nregion = [5, 15, 15, 25]\n'
        text += "poll_s = 0.1\ntimeout_s = 600"
        config, responses = parse_config(text, tmp_path / "stations.toml"), ResponseCache([], [], tmp_path)
        watch = CatalogWatch(config, StateFolder(tmp_path), responses, lambda *stored: None, drill=False)
        own.answering.clear()
        watch.poll(now_s)
        wait_for(lambda: watch.collect(now_s) or list(watch.catalog().id) == ["usgs"], "the second service")
        assert watch.news[-1][1].problem is None
        own.answering.set()
        wait_for(lambda: watch.collect(now_s) or list(watch.catalog().id) == ["own"], "the first service")
