from dataclasses import replace

from monitor.catalog.events import EventVersion
from monitor.core.times import HOUR_S
from tests.support.scenario import DOWN, T0, WORKING, Scenario, origin


def test_a_probably_large_shock_is_stood_down_when_its_origin_proves_small():
    run = Scenario().record(q=0.5).until(1200).lists(origin(5.2)).until(HOUR_S)
    assert run.sent == [("level", "advisory"), ("level", "watch"), ("cancel", "info")]
    assert (run.episode.status, run.episode.level) == ("cancelled", "info")
    cancel = run.alerts[-1]
    assert cancel.audience == "watch"
    assert "M5.2" in cancel.headline
    assert [reference for reference, _ in cancel.references] == [alert.id for alert in run.alerts[:-1]]


def test_it_is_stood_down_when_a_working_catalog_shows_nothing_after_an_hour():
    run = Scenario().record().until(HOUR_S - 10)
    assert run.episode.level == "advisory"
    assert run.until(HOUR_S + 60).sent[-1] == ("cancel", "info")


def test_it_is_not_stood_down_while_the_catalog_is_down():
    assert Scenario(DOWN).record().until(5 * HOUR_S).episode.level == "advisory"


def test_a_late_origin_revives_a_stood_down_alert_under_a_new_id():
    run = Scenario().record().until(2 * HOUR_S).lists(origin()).until(3 * HOUR_S)
    assert run.sent[-2:] == [("cancel", "info"), ("level", "advisory")]
    assert run.episode.status == "open"
    assert run.alerts[-1].late
    assert len({alert.id for alert in run.alerts}) == len(run.alerts)


def test_a_tiny_event_at_the_same_moment_does_not_stand_a_large_shock_down():
    run = Scenario().record().lists(origin(2.8, after_s=2, north_km=35)).until(600)
    assert run.sent == [("level", "advisory")]
    assert run.lists(origin()).until(700).episode.origin.magnitude == 6.4


def test_a_false_m7_that_vanishes_is_cancelled():
    false = origin(7.0)
    run = Scenario().lists(false).until(200).lists(false, deleted=True).until(HOUR_S)
    assert run.sent == [("level", "advisory"), ("cancel", "info")]
    assert "withdrawn the M7.0" in run.alerts[-1].headline


def test_a_withdrawn_origin_leaves_the_alert_standing_while_the_waveforms_support_it():
    shock = origin()
    run = Scenario().record().lists(shock).until(600).lists(shock, deleted=True).until(700)
    assert (run.episode.size, run.sent[-1]) == ("probably_large", ("update", "advisory"))


def test_a_revised_magnitude_updates_the_alert_and_a_slight_one_is_silent():
    shock = origin()
    run = Scenario().lists(shock).until(200).revises(shock, magnitude=6.5).until(300)
    assert run.sent == [("level", "advisory")]
    run.revises(shock, magnitude=6.9).until(400)
    assert run.sent == [("level", "advisory"), ("update", "advisory")]
    assert "M6.9" in run.alerts[-1].subject
    assert run.episode.assessments[-1].forecast.magnitude == 6.9


def test_an_earthquake_listed_twice_or_under_a_new_id_is_one_alert():
    first = origin(id="a")
    run = Scenario().lists(first).until(200).lists(origin(6.45, after_s=2, north_km=8, id="b")).until(300)
    run.lists(first, deleted=True).until(400)
    run.pipeline.engine.update_catalog([EventVersion("b", T0 + 400, replace(first, id="c"))], WORKING)
    run.until(500)
    assert run.sent == [("level", "advisory")]
    assert run.episode.origin.id == "c"


def test_readings_that_come_after_the_origin_join_its_episode():
    run = Scenario().lists(origin()).until(400)
    run.record().record("XT.B..HHZ", km=250, mu_m=4.4).until(HOUR_S)
    assert [judged.reading.station for judged in run.episode.readings] == ["XT.A..HHZ", "XT.B..HHZ"]


def test_a_mistimed_origin_that_is_corrected_joins_the_readings():
    wrong = origin(after_s=-200)
    run = Scenario().record().lists(wrong).until(600).revises(wrong, time_s=T0).until(HOUR_S + 600)
    (standing,) = [episode for episode in run.episodes if episode.status == "open"]
    assert (standing.size, standing.verdict) == ("large", "normal")


def test_a_place_name_cannot_break_the_subject_line():
    run = Scenario().lists(origin(place="Here\r\nBcc: x@example.org\x1b[2J")).until(200)
    assert run.alerts[0].subject.isprintable()
