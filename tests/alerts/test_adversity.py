"""The rules when links, the catalog and the program itself let them down."""

import math
from dataclasses import replace

import pytest

from monitor.alerts.engine import RunContext
from monitor.catalog.known import Coverage
from monitor.core.times import DAY_S, HOUR_S
from monitor.forecast import forecaster
from tests.support.scenario import DOWN, T0, WORKING, Scenario, origin, snapshots


def down_since(after_s):
    return Coverage(-math.inf, T0 + after_s, "The catalog feed is down.")


def test_a_shock_that_clips_like_the_last_may_be_larger_and_is_announced():
    run = (
        Scenario().lists(origin()).record(mu_m=6.9, flags=("clipped",)).until(HOUR_S).feed(down_since(HOUR_S))
    )
    run.record(after_s=2 * HOUR_S, mu_m=6.9, flags=("clipped",)).until(2 * HOUR_S + 200)
    assert [alert.kind for alert in run.episodes[1].alerts] == ["level"]


def test_a_shock_far_stronger_at_most_stations_is_larger_whatever_one_station_says():
    run = Scenario(DOWN)
    for after_s, mu_m in ((0, 5.6), (2 * HOUR_S, 7.0)):
        run.record("XT.A..HHZ", after_s, km=10, mu_m=6.6, mu_b=-1.2)
        for name in "BCD":
            run.record(f"XT.{name}..HHZ", after_s, km=70, mu_m=mu_m)
    assert "LARGER" in run.until(2 * HOUR_S + 200).alerts[-1].headline


def test_a_shock_that_waited_for_the_catalog_is_announced_when_the_catalog_fails():
    run = Scenario().lists(origin(6.1)).record(after_s=HOUR_S, mu_m=7.5, until_s=120).until(HOUR_S + 200)
    assert run.episodes[1].alerts == ()
    assert run.feed(down_since(HOUR_S)).until(HOUR_S + 210).episodes[1].alerts


def test_a_large_aftershock_is_told_after_the_first_shock_s_episode_has_closed():
    run = (
        Scenario().lists(origin(7.0), origin(6.7, 9 * DAY_S), origin(6.6, 15 * DAY_S)).until(15 * DAY_S + 200)
    )
    assert "M6.6" in run.alerts[-1].subject
    assert run.alerts[-1].created_s > T0 + 15 * DAY_S


def test_a_bursty_link_does_not_flip_the_level():
    run = Scenario().lists(origin()).record("XT.B..HHZ", mu_b=-0.5, q=0.5, q_at_s=420)
    held_up = list(snapshots("XT.A..HHZ", mu_b=-1.0))
    for after_s in range(180, 3600, 480):
        run.until(after_s).pipeline.offer(one for one in held_up if one.as_of_s <= T0 + after_s)
        held_up = [one for one in held_up if one.as_of_s > T0 + after_s]
    run.until(2 * HOUR_S)
    assert [level for kind, level in run.sent if kind == "level"] == ["advisory", "watch", "advisory"]
    assert (run.episode.station, run.episode.verdict) == ("XT.A..HHZ", "normal")


def test_a_failed_poll_is_no_outage_that_would_allow_a_warning():
    run = Scenario(trust_published_skill=True).record(q=0.5, q_at_s=420).until(600)
    assert run.feed(down_since(600)).until(660).feed(WORKING).until(1800).episode.level == "watch"
    assert run.feed(down_since(1800)).until(2700).episode.level == "warning"


def test_the_forecast_is_renewed_as_soon_as_the_catalog_is_back():
    run = Scenario(DOWN).lists(origin()).until(DAY_S)
    assert run.feed(WORKING).until(DAY_S + 1).episode.assessments[-1].forecast.issued_s >= T0 + DAY_S


def test_a_watch_that_a_false_larger_shock_replaced_is_announced_again():
    false = origin(7.2, 5 * HOUR_S)
    run = Scenario().lists(origin(), false).record(q=0.5).until(6 * HOUR_S)
    again, cancel = run.lists(false, deleted=True).until(7 * HOUR_S).alerts[-2:]
    assert (again.level, again.late) == ("watch", False)
    assert "stands again" in again.headline
    assert "The watch for the M6.4" in cancel.headline


def test_an_update_carries_the_level_of_the_sequence():
    run = Scenario().lists(origin(7.0), origin(6.2, HOUR_S)).record(mu_m=6.9).record(after_s=HOUR_S, q=0.5)
    update = run.until(2 * HOUR_S).revises(origin(7.0), magnitude=7.2).until(2 * HOUR_S + 10).alerts[-1]
    assert update.subject.startswith("WATCH update: M7.2")
    assert "stays watch, for the M6.2" in update.headline


def test_a_magnitude_that_wobbles_at_the_threshold_is_stood_down_once():
    shock = origin(6.0)
    run = Scenario().lists(shock).until(300)
    for turn in range(8):
        run.revises(shock, magnitude=(5.9, 6.0)[turn % 2]).until(600 + 200 * turn)
    assert [kind for kind, _ in run.sent] == ["level", "cancel", "level"]
    assert run.revises(shock, magnitude=5.5).until(2400).sent[-1] == ("cancel", "info")


def test_a_small_foreshock_seconds_before_does_not_explain_long_shaking():
    assert Scenario().record(mu_m=6.5).lists(origin(4.3, -12)).until(200).episode.level == "advisory"


def test_a_new_threshold_is_the_one_that_the_message_names():
    run = Scenario().lists(origin()).record(q=0.5).until(600)
    engine = run.pipeline.engine
    waveform = engine.settings.waveform.model_copy(update={"q_threshold": 0.3})
    engine.configure(replace(engine.settings, waveform=waveform))
    assert "above the threshold of 0.3" in run.until(1200).alerts[-1].text


@pytest.mark.parametrize(("always", "announced"), [(False, [6.1, 7.5]), (True, [7.5])])
def test_an_error_in_one_forecast_costs_no_other_alert(monkeypatch, always, announced):
    def faulty(shock, catalog, *arguments, **keywords):
        if shock.magnitude == 6.1 and (always or catalog is not None):
            raise ValueError("a bug")
        return sound(shock, catalog, *arguments, **keywords)

    sound, faults = forecaster.forecast_larger, []
    monkeypatch.setattr(forecaster, "forecast_larger", faulty)
    run = Scenario(surroundings=RunContext(on_fault=faults.append))
    run.lists(origin(6.1), origin(7.5, 5, north_km=280)).until(200)
    assert [
        alert.episode["origin"]["magnitude"] for alert in run.alerts if alert.level != "info"
    ] == announced
    assert "the ETAS forecast" in faults
