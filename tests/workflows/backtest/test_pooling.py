import json
from dataclasses import asdict, replace

import pytest

from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.alerts.skill import SkillTable, read_calibration
from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, parse_time
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.measuring import Measurement
from monitor.workflows.backtest.pooling import pool_backtests
from monitor.workflows.backtest.report import Backtest
from monitor.workflows.backtest.shocks import label_shocks
from monitor.workflows.backtest.skill import assess_skill
from tests.support.needs import REPOSITORY

RELEASED = REPOSITORY / "tests/released/0.1.0/backtest"
SHOCKS = [Event(f"s{n}", parse_time("2010") + 30 * n * DAY_S, 10.0, 20.0, 6.2) for n in range(12)]
LARGER = [replace(one, id=f"{one.id}+", time_s=one.time_s + DAY_S, magnitude=7.0) for one in SHOCKS[::2]]


@pytest.fixture
def report(tmp_path):
    """Writes a run in which Q is anomalous for the foreshocks alone, and hearing knows them too."""

    def write(name, events, mu_b=0.0, simulated=True, **details):
        settings, listed = PipelineSettings(), Catalog.from_events(events)
        cases = []
        for shock in label_shocks(listed, Catalog.from_events([*events, *LARGER]), settings, 2e9):
            q, p_heard = (5.0, 0.2) if shock.larger else (0.01, 0.02)
            reading = Measurement(station=name, mu_b=mu_b, q=q, q_range=(q, q), p_heard=p_heard, n_heard=9)
            cases.append(Case(shock, None if shock.unfit else 0.04, reading))
        details = {
            "start": None,
            "end": None,
            "first_only": False,
            **asdict(settings.provenance()),
            **details,
        }
        backtest = Backtest(cases, assess_skill(cases, 0.18), simulated, details)
        (tmp_path / name).mkdir()
        (tmp_path / name / "backtest.json").write_text(json.dumps(backtest.to_json()))
        return tmp_path / name

    return write


def of_another_agency(event):
    return replace(event, id=f"b-{event.id}", time_s=event.time_s + 2, latitude=10.2, magnitude=6.1)


def test_two_networks_give_a_finding_that_neither_can_and_a_shared_shock_counts_once(cli, report, tmp_path):
    runs = report("a", SHOCKS[:8]), report("b", [*map(of_another_agency, SHOCKS[4:])], mu_b=-1.0)
    assert {json.loads((run / "backtest.json").read_text())["finding"] for run in runs} == {
        "too_few_foreshocks"
    }
    result = cli("backtest", "--pool", *runs, "--out", tmp_path / "both", "--json").json
    assert result["finding"] == "skill" and result["simulated"] and result["n_repeats"] == 4
    assert read_calibration(tmp_path / "both/calibration.json").table == SkillTable(6, 0, 0, 6)
    assert [event["station"] for event in result["events"]] == ["a"] * 4 + ["b"] * 8
    assert result["heard"]["scores"]["etas_with_heard"]["log_gain"]["low"] > 0

    again = cli("backtest", "--pool", tmp_path / "both", *runs, runs[0], "--out", tmp_path / "again")
    assert "dropped: 24" in again.out and "It scores better than ETAS on the catalog alone" in again.out
    assert json.loads((tmp_path / "again/backtest.json").read_text())["events"] == result["events"]
    assert "another folder" in cli("backtest", "--pool", *runs, "--out", runs[0]).err


def test_shocks_of_one_sequence_from_two_runs_count_once_in_the_table(report):
    second = replace(SHOCKS[1], id="second", time_s=SHOCKS[1].time_s + 2 * DAY_S, magnitude=6.0)
    pooled = pool_backtests([report("a", [SHOCKS[1], SHOCKS[3]]), report("b", [second])])
    assert [case.shock.sequence for case in pooled.cases] == [0, 0, 1]
    assert pooled.calibration.table == SkillTable(0, 0, 0, 2)


def test_a_doublet_stays_two_shocks_and_each_meets_its_own_copy(report):
    twin = replace(SHOCKS[1], id="twin", time_s=SHOCKS[1].time_s + 20, magnitude=6.6)
    copy = replace(twin, id="copy", time_s=twin.time_s - 1)
    pooled = pool_backtests([report("a", [SHOCKS[1], twin]), report("b", [copy], mu_b=-1.0)])
    assert [case.shock.event.id for case in pooled.cases] == ["s1", "copy"]


def test_a_report_of_the_first_release_pools_to_what_it_found_and_with_a_new_one(report):
    old, warnings = json.loads((RELEASED / "backtest.json").read_text()), []
    pooled = json.loads(json.dumps(pool_backtests([RELEASED, RELEASED]).to_json()))
    assert pooled["q"]["table"] == old["q"]["table"]
    assert [{key: new[key] for key in old["events"][0]} for new in pooled["events"]] == old["events"]
    mixed = pool_backtests([RELEASED, report("new", SHOCKS, software_version="9")], warn=warnings.append)
    assert (len(mixed.cases), mixed.skill.heard.n_shocks) == (15, 12) and "releases" in warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda document: document.update(simulated=False), "pool one kind"),
        (lambda document: document["settings"]["waveform"].update(window_s=600), "window_s is 2700.0 in"),
        (lambda document: document.update(version=99), "upgrade"),
        (lambda document: document.pop("finding"), "is not a backtest.json"),
        (lambda document: document["events"][0].update(p_etas=2), "events.0.p_etas"),
        (lambda document: document["events"][0].update(q=None), "has no Q"),
        (lambda document: document["events"][0].update(foreshock=None), "no outcome"),
    ],
)
def test_a_report_that_is_unlike_the_others_or_damaged_is_refused(report, change, words):
    runs = report("a", SHOCKS[:1]), report("b", SHOCKS[1:2]) / "backtest.json"
    change(document := json.loads(runs[1].read_text()))
    runs[1].write_text(json.dumps(document))
    with pytest.raises(InputError, match=words):
        pool_backtests(runs)
