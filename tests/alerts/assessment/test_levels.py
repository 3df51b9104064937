import pytest

from monitor.alerts.skill import Calibration, SkillTable
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S
from tests.support.scenario import DOWN, T0, Scenario, origin, snapshots

SKILFUL = Calibration(0.18, SkillTable(18, 2, 4, 96))
USELESS = Calibration(0.18, SkillTable(3, 7, 25, 75))


def test_a_short_shock_stays_at_info_whatever_its_q():
    run = Scenario().record(strong_motion_s=30, q=5.0).lists(origin(4.0, north_km=30)).until(HOUR_S)
    assert (run.episode.level, run.episode.verdict, run.episode.p_etas) == ("info", "undetermined", None)
    assert run.episode.origin.magnitude == 4.0
    assert run.sent == []
    assert [alert.audience for alert in run.alerts] == ["info"]


def test_a_weak_reading_opens_no_episode():
    assert Scenario().record(mu_m=4.5).until(HOUR_S).episodes == []


def test_a_large_shock_is_an_advisory_from_the_waveforms_before_its_origin_is_known():
    run = Scenario().record().until(115)
    assert run.sent == [("level", "advisory")]
    assert run.episode.size == "probably_large"
    assert 0.02 < run.episode.p_etas < 0.08
    assert "larger than this one" in run.alerts[0].text

    run.lists(origin()).until(HOUR_S)
    assert run.sent == [("level", "advisory"), ("update", "advisory"), ("verdict", "advisory")]
    assert (run.episode.size, run.episode.verdict) == ("large", "normal")


def test_an_untrusted_normal_q_lowers_no_probability_and_a_trusted_one_does():
    untrusted = Scenario().record().lists(origin()).until(HOUR_S).episode
    trusted = Scenario(trust_published_skill=True).record().lists(origin()).until(HOUR_S).episode
    assert untrusted.p_combined == untrusted.p_etas
    assert trusted.p_combined == pytest.approx(trusted.p_etas * 0.1355, rel=0.05)


def test_an_anomalous_q_raises_a_watch_as_soon_as_it_passes():
    run = Scenario().record(q=0.5, q_at_s=600).lists(origin()).until(HOUR_S)
    (watch,) = [alert for alert in run.alerts if alert.kind == "level" and alert.level == "watch"]
    assert watch.created_s - T0 < 630
    assert "if the published skill holds here" in watch.text
    assert watch.text.index("ETAS:") < watch.text.index("With Q:")
    odds = run.episode.p_etas / (1 - run.episode.p_etas) * 11.28
    assert run.episode.p_combined == pytest.approx(odds / (1 + odds), rel=0.01)
    assert run.sent[-1] == ("verdict", "watch")


def productive_sequence():
    return [origin(5.0 + 0.1 * (n % 7), 200 + 40 * n, north_km=5) for n in range(15)]


def test_etas_alone_raises_a_watch():
    run = Scenario().lists(origin(), *productive_sequence()).until(HOUR_S)
    first = run.episodes[0]
    assert first.level == "watch"
    assert max(assessment.forecast.p_larger for assessment in first.assessments) >= 0.10
    assert first.verdict == "undetermined"


@pytest.mark.parametrize("trust", [{"trust_published_skill": True}, {"calibration": SKILFUL}])
def test_a_trusted_anomalous_q_raises_a_warning(trust):
    run = Scenario(**trust).record(q=0.5).lists(origin()).until(HOUR_S)
    assert run.episode.level == "warning"
    assert run.episode.p_combined >= 0.2
    assert "holds here" not in run.alerts[-1].text


def test_a_calibration_without_skill_gives_no_warning():
    run = Scenario(calibration=USELESS).record(q=0.5).lists(origin()).until(HOUR_S)
    assert run.episode.level == "watch"
    assert "3 of 10 foreshocks" in run.alerts[-1].text


def test_a_simulated_calibration_is_not_applied_to_real_records():
    simulated = Calibration(0.18, SKILFUL.table, simulated=True)
    run = Scenario(calibration=simulated).record(q=0.5).lists(origin()).until(HOUR_S)
    assert run.episode.level == "watch"
    assert "SIMULATED records" in run.alerts[-1].text
    with pytest.raises(InputError, match="SIMULATED"):
        run.settings.refuse_simulated_calibration()


@pytest.mark.parametrize("flag", ["marginal", "short_background", "clipped"])
def test_a_doubtful_q_changes_neither_level_nor_probability(flag):
    run = Scenario(trust_published_skill=True).record(q=0.5, flags=(flag,)).lists(origin()).until(HOUR_S)
    assert {level for _, level in run.sent} == {"advisory"}
    assert (run.episode.verdict, run.episode.q_is_firm) == ("anomalous", False)
    assert run.episode.p_combined == run.episode.p_etas


def test_a_marginal_q_raises_the_watch_once_it_is_firm():
    run = Scenario().lists(origin()).record(q=0.2, flags=("marginal",), until_s=1200).until(1250)
    assert run.episode.level == "advisory"
    run.pipeline.offer(one for one in snapshots(q=0.5) if one.window_s > 1200)
    assert run.until(1300).sent[-1] == ("level", "watch")


@pytest.mark.parametrize("fault", [{"km": 200}, {"mu_b": 1.5}])
def test_a_far_or_noisy_station_changes_no_level(fault):
    run = Scenario().record(q=5.0, **fault).lists(origin()).until(HOUR_S)
    assert (run.episode.level, run.episode.verdict) == ("advisory", "undetermined")
    assert run.episode.station == "XT.A..HHZ"
    assert not run.episode.deciding.qualifies
    assert "no station qualifies" in run.alerts[-1].text


def test_a_probably_large_shock_reaches_warning_only_while_the_catalog_is_down():
    working = Scenario(trust_published_skill=True).record(q=0.5).until(1800)
    down = Scenario(DOWN, trust_published_skill=True).record(q=0.5).until(1800)
    assert (working.episode.level, down.episode.level) == ("watch", "warning")
    assert "The catalog feed is down." in down.alerts[-1].text


def test_a_level_holds_for_72_hours_then_follows_the_probabilities_and_closes_after_10_days():
    run = Scenario(trust_published_skill=True).record(q=0.5).lists(origin()).until(72 * HOUR_S)
    assert run.episode.level == "warning"
    assert run.episode.p_combined < 0.15

    run.until(11 * DAY_S)
    assert run.sent[-4:] == [
        ("verdict", "warning"),
        ("level", "watch"),
        ("level", "advisory"),
        ("close", "advisory"),
    ]
    lowered, _, closed = run.alerts[-3:]
    assert 72 * HOUR_S < lowered.created_s - T0 < 73 * HOUR_S
    assert closed.created_s - T0 == pytest.approx(10 * DAY_S, abs=600)
    assert (lowered.audience, closed.audience) == ("warning", "warning")
    assert run.episode.status == "closed"
    assert not any("all clear" in alert.text.lower() for alert in run.alerts)


def test_a_slight_revision_does_not_end_the_hold():
    shock = origin()
    run = Scenario().lists(shock, *productive_sequence()).until(60 * HOUR_S)
    assert run.episodes[0].p_etas < 0.08
    run.revises(shock, magnitude=6.41).until(61 * HOUR_S)
    assert run.episodes[0].level == "watch"
    run.revises(shock, magnitude=6.6).until(62 * HOUR_S)
    assert "The watch dates from" in run.alerts[-1].text


def test_a_revision_that_removes_its_grounds_lowers_a_held_level():
    shock = origin()
    run = Scenario().record(q=0.5).lists(shock).until(HOUR_S)
    run.revises(shock, latitude=shock.latitude - 1.5).until(HOUR_S + 10)
    assert run.episode.level == "advisory"
    assert "Lowered from watch" in run.alerts[-1].headline
