from dataclasses import replace

from monitor.alerts.engine import EngineState
from monitor.alerts.episode_state import EpisodeState, LastSent
from monitor.alerts.hearing.terms import StationTerm
from monitor.store.database import Database
from monitor.store.writer import StoreWriter
from tests.support import stored
from tests.support.samples import Samples
from tests.support.stored import SHOCK_S

TERMS = [StationTerm("XX.SIM0..HHZ", "e0", 0.2, 12, 6e8)]


def test_the_live_large_shocks_and_the_station_terms_come_back(database_url, tmp_path):
    episode = stored.without_curves(stored.episode(heard=stored.heard(20)))
    readings = {judged.reading.station: judged.reading for judged in episode.readings}
    track = EpisodeState(
        episode, readings, was_large=True, told=LastSent("watch", "warning", followers=("e2",))
    )
    others = [
        stored.episode("replay-1", 0),
        stored.episode("drill1-1", 0, exercise=True),
        stored.episode("small", 0, size="small"),
        stored.episode("old", 0, shock_s=SHOCK_S - 100),
    ]
    state = EngineState(SHOCK_S + 600, SHOCK_S - 9, [track], [], TERMS)
    writer = StoreWriter(database_url, tmp_path / "spool")
    writer.save_engine_state("a", state)
    writer.save_episodes([episode, *others], {"e1": track})
    assert writer.flush(120)
    writer.close()
    with Database.open(database_url) as database:
        assert database.engine_state("a under a new name", SHOCK_S - 10) == state
        database.save_engine_state("b", replace(state, clock_s=SHOCK_S + 900, station_terms=[]))
        assert database.engine_state("a", SHOCK_S - 10) == state


def test_what_was_told_of_an_episode_of_0_1_0_is_taken_from_its_alerts(tmp_path):
    with Database.open(str(Samples("0.1.0", tmp_path) / "monitor.sqlite")) as database:
        (track,) = database.engine_state("a", 0).tracks
    assert (track.id, track.was_large, list(track.readings)) == ("e1", True, ["XX.SIM0..HHZ"])
    assert track.told == LastSent("watch", "watch", stored.ORIGIN, anomalous=True)
