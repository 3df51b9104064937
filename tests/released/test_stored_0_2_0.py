"""What release 0.2.0 stored opens whole. `make_samples_0_2_0.py` wrote the samples."""

from monitor.store.database import Database
from monitor.workflows.daemon.state import StateFolder
from tests.support.samples import Samples, assert_holds


def test_the_checkpoint_in_parts_and_the_catalog(tmp_path):
    samples = Samples("0.2.0", tmp_path)
    state = StateFolder(samples / "state")
    engine = state.read_checkpoint().engine
    assert engine.station_terms and engine.tracks[0].episode.heard.events and engine.tracks[0].readings
    assert_holds(state.read_checkpoint(), samples.contents("checkpoint"))
    assert_holds(state.read_catalog(), samples.contents("catalog"))


def test_the_database(tmp_path):
    samples = Samples("0.2.0", tmp_path)
    with Database.open(str(samples / "monitor.sqlite")) as database:
        (episode,) = database.episodes(curves=True)
        outlooks, engine = database.outlook_history(episode.id), database.engine_state("sample", 0)
    assert episode.heard.events and outlooks and engine.station_terms
    assert_holds({"episode": episode, "outlooks": outlooks, "engine": engine}, samples.contents("sqlite"))
