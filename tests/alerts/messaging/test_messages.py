import re
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.assessment import counts
from monitor.alerts.engine import RunContext
from monitor.alerts.messaging.answer import Chance, plain_answer
from monitor.alerts.messaging.scheduled import heard_update_is_due
from monitor.alerts.messaging.subject import short_text, subject_line
from monitor.alerts.messaging.wording import count_words, odds_words, one_in, percent
from monitor.core.times import DAY_S, HOUR_S
from monitor.waveform.hearing.heard import HeardEvent, HeardSequence, Twin
from tests.support.scenario import DOWN, T0, Scenario, origin

PLACE = "18 km NE of Ridgecrest, California"
HOURS = 6, 24, 72, 168
JARGON = re.compile(r"\bQ\b|ETAS|μ|anomalous|threshold|XT\.")


def plain_part(alert):
    return alert.text.partition("\nNext update:")[0]


def test_the_first_message_answers_in_plain_words_before_it_gives_the_grounds():
    run = Scenario(surroundings=RunContext(counts_in_messages=True)).lists(origin(place=PLACE)).until(200)
    (alert,) = run.alerts
    forecast, facts = run.episode.assessments[-1].forecast, dict(alert.facts)
    chance = f"Chance of larger than M6.4: {percent(forecast.p_larger)} in 10 days"
    assert (
        alert.subject == f"ADVISORY: M6.4, near Ridgecrest, California. {chance}" and PLACE in alert.headline
    )
    for p, span in ((forecast.p_larger_day, "24 hours"), (forecast.p_larger, "10 days")):
        assert f"{percent(p)} (about 1 in {one_in(p)}) in the next {span}" in facts["Larger earthquake"]
    day = next(one for one in alert.episode["outlook"]["counts"] if (one["days"], one["magnitude"]) == (1, 3))
    assert day["low"] < day["median"] < day["high"]
    median, low, high = (count_words(day[name]) for name in ("median", "low", "high"))
    assert f"about {median} of M3+ (range {low} to {high})" in facts["Aftershocks, next 24 hours"]
    assert f"{high} aftershocks of magnitude 3" in alert.answer["public"] and "M7+" not in alert.text
    assert "M5+" in facts["Aftershocks, next 7 days"]
    assert alert.facts[: len(plain_answer(run.episode).facts)] == plain_answer(run.episode).facts
    assert not JARGON.search(alert.subject + plain_part(alert) + alert.answer["public"])


def test_a_failure_of_the_counts_costs_no_alert(monkeypatch):
    monkeypatch.setattr(counts, "_FEWEST_RUNS", None)
    faults = []
    run = Scenario(surroundings=RunContext(counts_in_messages=True, on_fault=faults.append))
    (alert,) = run.lists(origin()).until(200).alerts
    assert faults and "The chance of an earthquake larger than M6.4" in alert.text


@pytest.mark.parametrize("trusted", [False, True])
def test_q_enters_the_subject_and_the_plain_lines_only_where_it_is_trusted(trusted):
    run = Scenario(trust_published_skill=trusted).record(q=0.5).lists(origin()).until(1200)
    alert, episode = run.alerts[-1], run.episode
    assert episode.p_combined > 4 * episode.p_etas
    assert (percent(episode.p_combined) in alert.subject + plain_part(alert)) == trusted
    assert alert.answer["p"] == (episode.p_combined if trusted else episode.p_etas)
    assert 0 < alert.answer["p_day"] < alert.answer["p_week"] < alert.answer["p"]
    assert f"{percent(alert.answer['p_week'])} in 7 days" in plain_part(alert)
    assert odds_words(alert.answer["p"]) in alert.answer["public"]
    assert percent(episode.p_etas) in plain_part(alert)


def test_a_larger_shock_says_so_once_and_its_lower_level_is_no_relief():
    run = Scenario().lists(origin(6.4), origin(7.0, DAY_S)).record(q=0.5).until(DAY_S + HOUR_S)
    run.revises(origin(7.0, DAY_S), magnitude=7.3).until(DAY_S + 2 * HOUR_S)
    first, *later = run.episodes[1].alerts
    assert first.subject.startswith("LARGER SHOCK, ADVISORY: M7.0")
    assert "no relief" in first.headline
    assert (first.answer["reason"], first.answer["previous_level"]) == ("larger", "watch")
    assert later and not any("LARGER" in alert.subject for alert in later)


def test_a_named_aftershock_does_not_pass_for_a_revised_magnitude():
    named = Scenario().lists(origin(9.1), origin(7.9, 1800)).until(2000).alerts[-1]
    assert named.subject.startswith("ADVISORY, aftershock: M7.9") and "than M9.1" in named.subject
    assert dict(named.facts)["Next update"] == "With those on the larger shock."


def test_after_a_great_shock_a_small_chance_of_a_larger_one_does_not_hide_the_large_aftershocks():
    run = Scenario(surroundings=RunContext(counts_in_messages=True))
    first, named = run.lists(origin(8.2), origin(7.3, 1800)).until(2000).alerts
    assert "M7+" in dict(first.facts)["Aftershocks, next 24 hours"]
    public = named.answer["public"]
    assert "magnitude 7.3 occurred" in public and "It follows one of magnitude 8.2" in public
    assert "at least one of magnitude 7 or more" in public and "was made at 00:32 UTC on 1 January" in public


def test_grouped_aftershocks_are_told_with_their_size():
    later = [origin(6.4 if number == 1 else 6.1, 600 * number) for number in range(1, 8)]
    alert = Scenario().lists(origin(7.8), *later).until(3 * HOUR_S).alerts[-1]
    assert "7 more large aftershocks (up to M6.4)." in alert.headline
    assert dict(alert.facts)["Large aftershocks"].endswith("and 2 before these (up to M6.4).")


def test_a_magnitude_that_arrives_is_not_told_as_a_fall_of_the_chance():
    unlisted, listed = Scenario().record().until(200).lists(origin(7.0)).until(300).alerts
    then = f"The chance was then {percent(unlisted.answer['p'])}, before the magnitude was known."
    assert dict(listed.facts)["Since the last message"] == then


@pytest.mark.parametrize(
    ("lead", "title", "larger_than", "p", "kept"),
    [
        ("LARGER SHOCK, ADVISORY", "M9.1, near the east coast of Honshu, Japan", 9.1, 1e-4, "near Honshu"),
        ("ADVISORY, aftershock", "M7.7, Off East Coast Of Honshu, Japan", 9.1, 1e-4, "Off Honshu"),
        (
            "POSSIBLY LARGER, ADVISORY",
            "Probably large earthquake near Ridgecrest, CA",
            None,
            0.06,
            "Ridgecrest",
        ),
    ],
)
def test_the_longest_subjects_still_name_the_place(lead, title, larger_than, p, kept):
    subject = subject_line([], lead, title, Chance(larger_than, p, p, 10, 100, T0, None))
    assert kept in subject and percent(p) in subject


def test_updates_come_at_their_hours_with_a_new_forecast_and_say_what_changed():
    run = Scenario(update_hours=HOURS).lists(origin(7.5), origin(6.1, 2 * HOUR_S)).until(11 * DAY_S)
    updates = [alert for alert in run.alerts if alert.answer["reason"] == "scheduled"]
    assert [alert.id.partition("Z-")[2] for alert in updates] == [f"after-{hours}h-1" for hours in HOURS]
    assert [alert.created_s - T0 for alert in updates] == [hours * HOUR_S for hours in HOURS]
    for before, alert in pairwise(updates):
        assert alert.episode["forecast"]["model_issued"] == before.answer["next_update"]
        change = f"fallen from {percent(before.answer['p'])} to {percent(alert.answer['p'])}"
        assert change in dict(alert.facts)["Since the last message"]


def test_a_daemon_that_was_away_sends_one_update_and_none_follows_a_stand_down():
    shock = origin()
    run = Scenario(update_hours=HOURS).lists(shock).until(2 * HOUR_S)
    (update,) = run.pipeline.step(T0 + 80 * HOUR_S).alerts
    assert update.id.endswith("after-72h-1")
    run.pipeline.clock_s = T0 + 80 * HOUR_S
    run.revises(shock, magnitude=5.0).until(11 * DAY_S)
    assert run.alerts[-1].kind == "cancel"
    assert "withdrawn" in run.alerts[-1].answer["public"]
    assert "%" not in run.alerts[-1].subject + run.alerts[-1].answer["short"]


def test_the_answer_counts_what_was_heard_and_what_is_listed():
    events = (HeardEvent(T0 + 90, 3.1, 0.3, ()),) * 2 + (HeardEvent(T0, 4, 0.3, (), twin=Twin("a", T0, 4)),)
    episode = Scenario().lists(origin()).until(200).episode
    answer = plain_answer(replace(episode, heard=HeardSequence(T0 + 200, events, n_listed=4)))
    assert re.fullmatch(
        r"3 aftershocks heard .*\(2 of them not .*4 listed .*largest heard is M4.0.*",
        dict(answer.facts)["So far"],
    )


@pytest.mark.parametrize(
    ("listed", "verdict_follows", "due_min"), [(False, True, 10), (True, False, 30), (True, True, None)]
)
def test_heard_aftershocks_bring_one_update_unless_another_will_carry_them(listed, verdict_follows, due_min):
    run = Scenario().lists(origin()) if listed else Scenario(DOWN).record()
    episode = run.until(300).episode
    last = episode.assessments[-1]
    heard = replace(episode, assessments=(replace(last, forecast=replace(last.forecast, n_heard=5)),))
    due = [
        minute
        for minute in range(5, 50)
        if heard_update_is_due(heard, T0 + 60 * minute + 30, verdict_follows)
    ]
    assert min(due, default=None) == due_min
    assert not heard_update_is_due(episode, T0 + 2400, verdict_follows)
    sent = replace(episode.alerts[-1], id=f"{episode.id}-heard-1")
    assert not heard_update_is_due(replace(heard, alerts=(sent,)), T0 + 2400, verdict_follows)


def test_a_replaced_shock_has_no_chance_of_its_own_and_a_closed_one_keeps_its_last():
    replaced, closed = Scenario().lists(origin(6.4), origin(7.0, DAY_S)).until(12 * DAY_S).episodes
    assert plain_answer(replaced).chance is None
    assert plain_answer(closed).chance.p == closed.p_etas


@given(
    place=st.text("ab é,東", max_size=120) | st.just(PLACE),
    marks=st.sampled_from(
        [[], ["LATE"], ["EXERCISE"], ["EXERCISE", "SIMULATED"], ["EXERCISE", "SIMULATED", "LATE"]]
    ),
    lead=st.sampled_from(["WATCH", "ADVISORY update", "LARGER SHOCK, ADVISORY", "POSSIBLY LARGER, ADVISORY"]),
    p=st.floats(0, 1),
)
def test_the_subject_and_the_short_form_fit_and_keep_their_figures(place, marks, lead, p):
    chance, spare = Chance(6.4, p / 2, p, 10, 100, T0, None), 0 if "LATE" in marks else len("[LATE] ")
    subject = subject_line(marks, lead, f"M6.4, {place}", chance)
    short = short_text(marks, lead, f"M6.4, {place}", T0, chance)
    assert len(subject) + spare <= 100 and len(short) + spare <= 160
    assert all(f"[{mark}]" in subject and f"[{mark}]" in short for mark in marks)
    assert f"{lead}: M6.4" in subject
    subject, short = (
        re.sub(r"24 h\b", "24 hours", re.sub(r"10 d\b", "10 days", text)) for text in (subject, short)
    )
    assert short.endswith(f"than M6.4: {percent(p / 2)} in 24 hours, {percent(p)} in 10 days.")
    assert subject.endswith(f"than M6.4: {percent(p)} in 10 days") or (len(marks) > 1 and "%" not in subject)


@given(st.floats(0.001, 0.95))
def test_odds_in_words_stay_near_the_probability(p):
    some, many = re.fullmatch(r"about (\d) in ([\d,]+)", odds_words(p)).groups()
    assert int(some) / int(many.replace(",", "")) == pytest.approx(p, rel=0.2)
