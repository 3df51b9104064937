import time

from monitor.catalog.events import Event
from monitor.sources.metadata.responses import ResponseCache
from monitor.workflows.config.stations_toml import parse_config
from monitor.workflows.daemon.catalog_watch import CatalogWatch
from monitor.workflows.daemon.state import StateFolder
from tests.support.event_service import FakeEventService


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
