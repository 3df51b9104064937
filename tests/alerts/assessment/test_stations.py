from monitor.core.health import StationHealth
from monitor.core.times import HOUR_S
from tests.support.scenario import DOWN, LATITUDE, LONGITUDE, Scenario, origin


def failures(episode):
    return {judged.reading.station[3]: judged.failures for judged in episode.readings}


def test_the_quietest_qualifying_station_decides_and_the_others_say_why_they_fail():
    run = Scenario().lists(origin())
    run.record("XT.A..HHZ", mu_b=-1.0).record("XT.B..HHZ", km=60, mu_b=-1.2)
    run.record("XT.C..HHZ", km=10, mu_b=-2, flags=("clipped",), q=9).record("XT.D..HHZ", km=160, mu_b=-2, q=9)
    run.record("XT.E..HHZ", mu_m=4.8, mu_b=-2).until(HOUR_S)
    assert (run.episode.station, run.episode.level) == ("XT.B..HHZ", "advisory")
    assert failures(run.episode) == {
        "A": (),
        "B": (),
        "C": ("clipped",),
        "D": ("far: 160 km is beyond 150 km",),
        "E": ("too weak: μ_M 4.80 is under 5",),
    }


def test_without_an_epicentre_far_is_judged_against_the_strongest_unclipped_station():
    run = Scenario(DOWN).record("XT.A..HHZ", mu_m=7.2, flags=("clipped",)).record("XT.B..HHZ", mu_m=6.5)
    run.record("XT.C..HHZ", mu_m=6.1).record("XT.D..HHZ", mu_m=5.9, mu_b=-2).until(HOUR_S)
    far = [judged.reading.station for judged in run.episode.readings if "far" in judged.flags]
    assert far == ["XT.D..HHZ"]


def test_the_next_station_takes_over_from_one_that_drops_out_and_the_message_says_so():
    run = Scenario().lists(origin()).record("XT.A..HHZ", mu_b=-1.5, until_s=600)
    run.record("XT.B..HHZ", q=0.5, q_at_s=1500).until(HOUR_S)
    assert (run.episode.station, run.episode.level) == ("XT.B..HHZ", "watch")
    assert "XT.A..HHZ dropped out, so XT.B..HHZ decides." in run.alerts[-1].text


def test_a_station_that_dies_in_the_last_minutes_does_not_cost_the_verdict():
    run = Scenario().lists(origin()).record("XT.A..HHZ", mu_b=-1.5, until_s=2640).record("XT.B..HHZ")
    run.until(HOUR_S)
    assert (run.episode.station, run.episode.verdict) == ("XT.B..HHZ", "normal")
    assert [kind for kind, _ in run.sent].count("verdict") == 1


def test_when_every_record_stops_the_promised_update_still_comes():
    run = Scenario().lists(origin()).record(until_s=600).until(HOUR_S)
    assert run.sent[-1] == ("verdict", "advisory")
    assert "Q: Undetermined" in run.alerts[-1].text


def test_long_shaking_at_one_of_two_near_stations_is_not_enough():
    run = Scenario(DOWN).record("XT.A..HHZ").record("XT.B..HHZ", strong_motion_s=40).until(HOUR_S)
    assert run.episode.level == "info"


def test_a_near_station_that_the_shock_cut_off_does_not_silence_the_alert():
    run = Scenario(DOWN).record("XT.A..HHZ").record("XT.B..HHZ", until_s=30).until(200)
    assert run.episode.level == "advisory"


def test_a_working_neighbour_that_felt_nothing_speaks_against_a_large_shock(monkeypatch):
    run = Scenario(DOWN)
    neighbour = StationHealth(
        "XT.B..HHZ", 1.0, False, noise_mu=-1, latitude=LATITUDE + 0.2, longitude=LONGITUDE
    )
    monkeypatch.setattr(run.pipeline.stage, "health", lambda now_s, stale_after_s: [neighbour])
    assert run.record().until(HOUR_S).episode.level == "info"
