import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alerts.engine import EngineState
from monitor.core.codec import decode, encode
from monitor.core.times import DAY_S, HOUR_S
from tests.support.scenario import DOWN, T0, Scenario, origin, snapshots


def test_a_night_of_large_aftershocks_is_grouped():
    aftershocks = [origin(6.1, after_s=900 * n, north_km=20) for n in range(1, 33)]
    run = Scenario(watch_probability=0.9).lists(origin(8.5), *aftershocks).until(12 * HOUR_S)
    mainshock, *followers = run.episodes
    assert len(followers) == 32
    assert {follower.sequence_id for follower in followers} == {mainshock.id}
    assert {follower.assessments[-1].forecast.magnitude for follower in followers} == {8.5}
    assert {alert.episode_id for alert in run.alerts} == {mainshock.id}
    assert [kind for kind, _ in run.sent] == ["level", *["update"] * 4]
    assert "M6.1 at 01 Jan 08:00 UTC" in run.alerts[-1].text


def test_a_sequence_ends_with_two_closing_messages_at_most():
    aftershocks = [origin(6.1, after_s=HOUR_S * n) for n in range(1, 5)]
    run = Scenario().lists(origin(7.5), *aftershocks).until(11 * DAY_S)
    assert {episode.status for episode in run.episodes} == {"closed"}
    assert [kind for kind, _ in run.sent].count("close") == 2
    assert [kind for kind, _ in run.sent].count("level") == 1


def test_an_aftershock_with_an_anomalous_q_raises_the_level_at_once():
    run = Scenario().lists(origin(6.7), origin(6.2, after_s=6 * DAY_S)).record(mu_m=6.6)
    run.record(after_s=6 * DAY_S, mu_m=6.2, q=0.9, q_at_s=600).until(6 * DAY_S + 700)
    first, second = run.episodes
    assert (second.level, second.sequence_id) == ("watch", first.id)
    assert "in_sequence" in second.deciding.flags
    alert = run.alerts[-1]
    assert (alert.episode_id, alert.level) == (second.id, "watch")
    assert "above M6.7" in alert.text
    assert first.alerts[0].id in dict(alert.references)


def test_a_larger_shock_replaces_the_alert_and_reaches_all_who_heard_it():
    run = Scenario().lists(origin(6.4), origin(7.1, after_s=DAY_S)).record(q=0.5).until(12 * DAY_S)
    foreshock, mainshock = run.episodes
    assert (foreshock.status, foreshock.level, mainshock.sequence_id) == ("closed", "watch", None)
    assert "A larger earthquake followed" in foreshock.notes[0]
    assert "LARGER than the M6.4" in mainshock.alerts[0].headline
    assert mainshock.alerts[0].audience == "watch"
    assert foreshock.alerts[-1].created_s < T0 + DAY_S


def test_a_mainshock_is_announced_as_maybe_larger_before_its_origin_and_as_larger_with_it():
    run = Scenario().lists(origin(6.4), origin(7.1, after_s=DAY_S)).record(q=0.5)
    first, confirmed = run.record(after_s=DAY_S, mu_m=6.9).until(DAY_S + 200).episodes[1].alerts
    assert "shook harder than the M6.4" in first.headline
    assert "LARGER than the M6.4" in confirmed.headline
    assert first.audience == "watch"


def test_the_foreshock_s_alert_resumes_when_the_larger_shock_proves_false():
    false = origin(7.1, after_s=DAY_S)
    run = Scenario().lists(origin(6.4), false).record(q=0.5).until(DAY_S + 600)
    foreshock, withdrawn = run.lists(false, deleted=True).until(DAY_S + 1200).episodes
    assert (foreshock.status, foreshock.level, withdrawn.status) == ("open", "watch", "cancelled")


def test_an_aftershock_announces_itself_when_the_shock_before_it_proves_false():
    false = origin(7.5)
    run = Scenario().lists(false, origin(6.2, after_s=600)).until(900).lists(false, deleted=True).until(1000)
    assert [(alert.episode_id, alert.kind) for alert in run.alerts][1:] in (
        [(run.episodes[1].id, "level"), (run.episodes[0].id, "cancel")],
        [(run.episodes[0].id, "cancel"), (run.episodes[1].id, "level")],
    )


def test_an_aftershock_revised_above_the_mainshock_gets_its_own_alert():
    second = origin(6.2, after_s=600)
    run = Scenario().lists(origin(6.4), second).until(900).revises(second, magnitude=6.8).until(1000)
    assert "LARGER than the M6.4" in run.alerts[-1].headline


def test_shocks_in_different_zones_are_separate():
    run = Scenario().lists(origin(6.8), origin(6.1, after_s=600, north_km=250)).until(900)
    assert [alert.episode_id for alert in run.alerts] == [episode.id for episode in run.episodes]


@pytest.mark.parametrize(("mu_m", "statuses"), [(6.9, ["closed", "open"]), (6.0, ["open", "open"])])
def test_without_a_catalog_the_deciding_station_tells_which_shock_is_larger(mu_m, statuses):
    run = Scenario(DOWN).record().record(after_s=5 * HOUR_S, mu_m=mu_m).until(6 * HOUR_S)
    assert [episode.status for episode in run.episodes] == statuses
    assert (run.episodes[1].sequence_id is None) == (mu_m > 6.3)


def test_a_shock_inside_a_stronger_one_s_window_is_not_probably_large():
    run = Scenario(DOWN).record().record("XT.B..HHZ", km=60, mu_m=6.0, mu_b=0, until_s=900)
    run.record(after_s=900, mu_m=6.1, nested=True).record("XT.B..HHZ", after_s=900, km=60, mu_m=6.2)
    assert [episode.level for episode in run.until(HOUR_S).episodes] == ["advisory", "info"]


def test_a_small_shock_under_one_station_does_not_hide_a_large_one_at_the_others():
    run = Scenario(DOWN).record(mu_m=6.6, strong_motion_s=20).record(after_s=900, mu_m=6.0, nested=True)
    run.record("XT.B..HHZ", after_s=900, km=50).record("XT.C..HHZ", after_s=900, km=60)
    assert [episode.level for episode in run.until(1200).episodes] == ["info", "advisory"]


def test_small_shocks_flood_no_one_who_asked_for_info():
    run = Scenario()
    for hour in range(8):
        run.record(after_s=hour * 3000, strong_motion_s=20)
    assert len(run.until(8 * HOUR_S).episodes) == 8
    assert len(run.alerts) == 3


@settings(max_examples=10)
@given(st.integers(0, 4000))
def test_a_restart_at_any_moment_gives_the_same_alerts(moment_s):
    def started():
        return Scenario().lists(origin())

    undisturbed = started().record(q=0.5).until(4000)
    before = started().record(q=0.5).until(moment_s)
    after = started()
    after.pipeline.restore(decode(EngineState, encode(before.pipeline.engine.state())))
    after.pipeline.offer(snapshots(q=0.5))
    after.until(4000)
    assert [alert.id for alert in before.alerts + after.alerts] == [alert.id for alert in undisturbed.alerts]


@settings(max_examples=10)
@given(st.floats(200, 1500), st.floats(3, 8))
def test_an_event_changes_no_forecast_issued_before_it(after_s, magnitude):
    def forecasts(*later):
        run = Scenario().lists(origin(), origin(5, after_s=150), *later).until(1800)
        return [one for one in run.episodes[0].assessments if one.time_s < T0 + after_s]

    assert forecasts(origin(magnitude, after_s=after_s)) == forecasts()


@pytest.mark.parametrize(
    ("largest", "aftershock", "named"),
    [(9.0, 7.0, True), (9.0, 6.9, False), (7.3, 6.3, True), (7.4, 6.3, False)],
)
def test_a_great_or_nearly_largest_aftershock_is_named_at_once_and_only_once(largest, aftershock, named):
    run = Scenario(watch_probability=0.9).lists(origin(largest), origin(aftershock, 600)).until(721)
    assert (f"M{aftershock}" in run.alerts[-1].subject) == named
    assert [alert.kind for alert in run.until(9 * DAY_S).episodes[1].alerts] == ["update"] * named


def test_a_named_aftershock_that_is_withdrawn_is_stood_down_alone():
    false = origin(7.2, 600)
    run = Scenario(watch_probability=0.9).lists(origin(8.0), false).until(900)
    run.lists(false, deleted=True).until(1000)
    assert [kind for kind, _ in run.sent] == ["level", "update", "cancel"]
    assert "The advisory for the M8.0" in run.alerts[-1].headline


def test_a_foreshock_listed_after_its_mainshock_is_still_named():
    run = Scenario().lists(origin(7.1, 300)).until(600).lists(origin(6.4)).until(HOUR_S)
    assert [alert.episode["origin"]["magnitude"] for alert in run.alerts] == [7.1, 6.4]
    assert run.alerts[1].level == run.alerts[0].level


def test_a_listed_shock_does_not_follow_a_louder_one_that_is_not_listed():
    run = Scenario().record(mu_m=7.5).record(after_s=600, mu_m=6.4, nested=True).lists(origin(7.1, 600))
    assert "M7.1" in run.until(721).alerts[-1].subject
    assert run.episodes[1].sequence_id is None


def test_an_episode_without_a_station_promises_no_q():
    run = Scenario().lists(origin()).until(3 * HOUR_S)
    (alert,) = run.alerts
    assert "no Q will come" in alert.text and "final Q" not in alert.text
