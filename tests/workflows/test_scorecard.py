"""`monitor scorecard` on made-up episodes whose scores can be worked out by hand."""

import math
import time
from dataclasses import replace

import pytest

from monitor.alerts.episode import Assessment, Episode, Outlook
from monitor.alerts.skill import SkillTable, combine, read_calibration
from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.catalog.write import write_catalog
from monitor.core.health import PartHealth
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.forecast.etas.forecasting.larger import forecast_larger
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast
from monitor.forecast.etas.generic import generic_model
from monitor.store.database import Database
from tests.support import stored
from tests.support.dashboard import Dashboard
from tests.support.postgres import database_url
from tests.support.samples import Samples

__all__ = ["database_url"]

START_S = parse_time("2020-01-01")
LATE_EVENT = Event("late", START_S + 1500 * DAY_S, 10.0, 20.0, 3.0)


def shock(number, magnitude=6.2, place="Nowhere"):
    return Event(f"s{number}", START_S + 50 * DAY_S * number, 10.0, 20.0, magnitude, place=place)


def after(origin, hours, magnitude, degrees=0.0):
    time_s = origin.time_s + hours * HOUR_S
    return Event(f"{origin.id}+{hours}", time_s, origin.latitude + degrees, origin.longitude, magnitude)


def episode(origin, p=0.1, verdict=None, prefix="", delay_s=300, **changes):
    def assessment(after_s, p_etas, ratio=1.0):
        forecast = LargerForecast(
            origin.time_s + after_s, p_etas, 10.0, origin.magnitude, 100.0, "generic", 0
        )
        return Assessment(forecast.issued_s, forecast, ratio, combine(p_etas, ratio), (0, 1), "", False)

    name = prefix + origin.id
    alerts = [stored.alert(f"{name}-1", episode_id=name, created_s=origin.time_s + delay_s, episode=None)]
    if verdict:
        told = {
            "kind": "verdict",
            "created_s": origin.time_s + 2700,
            "episode": {"verdict": verdict, "q": 0.3},
        }
        alerts.append(stored.alert(f"{name}-2", episode_id=name, **told))
    assessments = (
        replace(assessment(30, 0.9), magnitude_known=False),
        assessment(delay_s, p),
        assessment(2700, p / 2, 10.0 if verdict == "anomalous" else 1.0),
        assessment(DAY_S, 0.001),
    )
    made = Episode(name, origin.time_s, origin.time_s + DAY_S, "closed", "large", "advisory", origin)
    return replace(made, **{"assessments": assessments, "alerts": tuple(alerts)} | changes)


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/monitor.db"


def fill(url, episodes, events=()):
    origins = {one.origin.id: one.origin for one in episodes if one.origin}
    listed = origins | {event.id: event for event in events}
    with Database.open(url) as database:
        database.save_episodes(episodes)
        database.save_catalog([EventVersion(key, one.time_s + 60, one) for key, one in listed.items()], None)


def card(cli, url, *options):
    outcome = cli("scorecard", "--db", url, "--json", *options)
    assert outcome.code == 0, outcome.err
    return outcome.json


def tally(document):
    return tuple(document[f"n_{name}"] for name in ("resolved", "followed", "open", "unverified"))


def test_only_a_strictly_larger_one_in_the_zone_and_the_days_counts(cli, database_url):
    shocks = [shock(number) for number in range(5)]
    recent = replace(shock(9), time_s=time.time() - DAY_S)
    events = [
        after(shocks[0], 30, 6.3),
        after(shocks[1], 30, 6.2),
        after(shocks[2], 30, 7.0, degrees=1.0),
        after(shocks[3], 241, 7.0),
        replace(shocks[4], magnitude=6.6),
        after(shocks[4], 1, 6.4),
        after(recent, 1, 6.9),
    ]
    fill(database_url, [episode(one) for one in (*shocks, recent)], events)
    found = card(cli, database_url)
    assert tally(found) == (5, 1, 1, 0)
    assert [one["larger"] and one["larger"]["magnitude"] for one in found["shocks"]] == [
        6.3,
        *[None] * 4,
        6.9,
    ]
    own, base = ((math.log(p) + 4 * math.log(1 - p)) / 5 for p in (0.1, 0.038))
    assert found["scores"]["log_score"] == pytest.approx(own)
    assert found["scores"]["log_gain"] == {"value": pytest.approx(own - base), "low": None, "high": None}
    assert "too few cases" in " ".join(found["conclusions"])


@pytest.mark.parametrize(
    ("year", "model", "said"), [("2011", None, True), ("2021", None, False), ("2011", generic_model(), False)]
)
def test_years_that_the_default_was_fitted_to_are_called_no_blind_test(cli, url, year, model, said):
    origin = replace(shock(0), time_s=parse_time(year))
    made = episode(origin)
    first = made.assessments[1]
    forecast = forecast_larger(origin, None, first.forecast.issued_s, model=model)
    fill(url, [replace(made, assessments=(replace(first, forecast=forecast),))], [LATE_EVENT])
    found = card(cli, url)
    assert found["n_resolved"] == 1
    assert ("1990–2019, which hold 1 of these" in found["conclusions"][0]) is said


def test_what_was_not_a_live_forecast_of_a_real_large_shock_stays_out(cli, url):
    episodes = [
        episode(shock(0)),
        episode(shock(0), p=0.5, prefix="other-daemon-", delay_s=400),
        episode(shock(0), p=0.5, prefix="replay-", delay_s=100),
        episode(shock(1), prefix="replay-", exercise=True, updated_s=shock(1).time_s + 10 * DAY_S),
        episode(shock(2), prefix="replay-"),
        episode(shock(3), prefix="drill1-", exercise=True),
        episode(shock(4), simulated=True),
        episode(shock(5, 5.7), size="small", status="cancelled"),
        episode(shock(6), assessments=()),
        episode(shock(7, 4.0), size="small"),
    ]
    fill(url, episodes, [LATE_EVENT])
    live, both = card(cli, url), card(cli, url, "--replays")
    assert (tally(live), tally(both), both["n_expected"]) == ((1, 0, 0, 0), (2, 0, 0, 1), 0.2)
    assert live["left_out"] == {
        "replay": 3,
        "drill": 1,
        "simulated": 1,
        "stood_down": 1,
        "no_forecast": 1,
        "repeat": 1,
    }


def test_a_catalog_that_does_not_cover_the_days_resolves_nothing(cli, url, tmp_path):
    def by(*events, options=(), simulated=False):
        write_catalog(Catalog.from_events(events, simulated), tmp_path / "catalog.csv")
        return cli("scorecard", "--db", url, "--json", "--catalog", tmp_path / "catalog.csv", *options)

    origin = shock(0)
    fill(url, [episode(origin)])
    twin = replace(origin, id="theirs", time_s=origin.time_s + 3, magnitude=6.5)
    assert tally(card(cli, url)) == tally(by(twin).json) == (0, 0, 0, 1)
    assert tally(by(after(origin, -5, 4, degrees=30), after(origin, 999, 4, degrees=30)).json) == (0, 0, 0, 1)
    assert (
        tally(by(twin, LATE_EVENT).json)
        == tally(by(twin, options=["--catalog-end", "2021"]).json)
        == (1, 0, 0, 0)
    )
    assert tally(by(twin, after(origin, 5, 6.6)).json) == (1, 1, 0, 0)
    assert by(twin, simulated=True).code == 2
    with Database.open(url) as database:
        polled = PartHealth("USGS", True, last_success_s=origin.time_s + 11 * DAY_S)
        database.save_health(replace(stored.daemon_health(), catalog=polled))
    assert tally(card(cli, url)) == (1, 0, 0, 0)


def test_a_shock_that_never_had_an_origin_is_judged_by_a_given_catalog(cli, url, tmp_path):
    unlocated = episode(replace(stored.ORIGIN, magnitude=6.0))
    stand_ins = tuple(replace(one, magnitude_known=False) for one in unlocated.assessments[1:])
    changes = {"origin": None, "size": "probably_large", "readings": (stored.judged_reading(),)}
    fill(url, [replace(unlocated, assessments=stand_ins, **changes)])
    write_catalog(
        Catalog.from_events([stored.ORIGIN, after(stored.ORIGIN, 1, 6.3), LATE_EVENT]), tmp_path / "c.csv"
    )
    assert card(cli, url)["left_out"] == {"no_forecast": 1}
    assert tally(card(cli, url, "--catalog", tmp_path / "c.csv")) == (1, 0, 0, 0)


def test_the_counts_of_the_first_hour_are_judged_where_the_catalog_is_complete(cli, url):
    def with_counts(origin, after_s, high):
        counts = tuple(CountForecast(1.0, magnitude, 0.9, 2, 1, high) for magnitude in (3.0, 5.0))
        return episode(origin, outlook=Outlook(origin.time_s + after_s, "generic", counts))

    events = [LATE_EVENT]
    for number, n_aftershocks in enumerate((0, 3, 4)):
        events += [after(shock(number), hours, 5.1) for hours in (0.1, 25, *range(2, 2 + n_aftershocks))]
        for after_s, high in ((300, 99), (1800, 3), (DAY_S, 99)):
            fill(url, [with_counts(shock(number), after_s, high)], events)
    (row,) = card(cli, url)["coverage_by_range"]
    assert (row["magnitude"], row["n"], row["n_below"], row["n_above"]) == (5.0, 3, 1, 1)
    assert row["inside"]["low"] < row["inside"]["value"] == 1 / 3 < row["inside"]["high"] < 0.95


def fill_many(url):
    kinds = [("anomalous", 30)] * 5 + [("normal", 30), ("anomalous", None)] + [("normal", None)] * 12
    episodes, events = [], [LATE_EVENT]
    for number, (verdict, hours) in enumerate([*kinds, ("anomalous", 0.5), ("undetermined", None)]):
        origin = shock(number, place="<b>Nowhere</b>")
        episodes.append(episode(origin, verdict=verdict, delay_s=100 + 10 * number))
        events += [after(origin, hours, 7.0)] if hours else []
    fill(url, [*episodes, episode(after(shock(18), 3, 6.0), verdict="anomalous", delay_s=200)], events)


def test_enough_cases_give_intervals_a_table_of_q_and_a_calibration(cli, url, tmp_path):
    fill_many(url)
    before = (tmp_path / "monitor.db").read_bytes()
    found = card(cli, url, "--calibration", tmp_path / "calibration.json")
    assert tally(found) == (22, 7, 0, 0)
    assert (found["n_sequences"], found["first_shocks_followed"]["value"]) == (21, 7 / 21)
    calibration = read_calibration(tmp_path / "calibration.json")
    assert (calibration.table, calibration.q_threshold) == (SkillTable(5, 1, 1, 12), 0.18)
    gain = found["q"]["scores"]["log_gain"]
    assert 0 < gain["low"] < gain["value"] < gain["high"]
    # Of 22 values, the 6th and the 17th hold the median with 95% confidence.
    assert found["first_alert"] == {
        "n": 22,
        "median_s": {"value": 200, "low": 150, "high": 250},
        "longest_s": 300,
    }
    assert "which shows skill" in " ".join(cli("scorecard", "--db", url).out.split())
    assert (tmp_path / "monitor.db").read_bytes() == before


def test_an_empty_database_says_so_and_gives_no_calibration(cli, url, tmp_path):
    fill(url, [])
    assert tally(card(cli, url)) == (0, 0, 0, 0)
    assert "No forecast" in cli("scorecard", "--db", url).out
    refusal = cli("scorecard", "--db", url, "--calibration", tmp_path / "calibration.json")
    assert (refusal.code, (tmp_path / "calibration.json").exists()) == (2, False)
    assert "No forecast" in refusal.out


def test_a_database_of_0_1_0_is_judged_without_an_upgrade(cli, tmp_path):
    path = Samples("0.1.0", tmp_path) / "monitor.sqlite"
    events = [stored.ORIGIN, after(stored.ORIGIN, 34, 7.1), LATE_EVENT]
    write_catalog(Catalog.from_events(events), tmp_path / "catalog.csv")
    found = card(cli, path, "--catalog", tmp_path / "catalog.csv")
    assert (tally(found), found["left_out"], found["simulated"]) == ((1, 1, 0, 0), {"drill": 1}, True)
    assert len(cli("episodes", "--db", path, "--json").json["episodes"]) == 2
    assert cli("db", "upgrade", "--db", path, "--json").json["previous_version"] == "0001"
    assert card(cli, path, "--catalog", tmp_path / "catalog.csv") == found


def test_the_dashboard_shows_the_same_card(cli, url):
    fill_many(url)
    site = Dashboard(url)
    site.start()
    try:
        assert site.get("/api/scorecard").json() == card(cli, url)
        page = site.get("/scorecard").text
    finally:
        site.stop()
        site.database.close()
    assert "followed 7 of 22 large shocks" in page and "&lt;b&gt;Nowhere" in page and "<b>Nowhere" not in page
