"""The rules' promises, on SIMULATED networks and sequences with random faults."""

from dataclasses import replace

import pytest

from tests.support.trial_scoring import BROKEN, findings
from tests.support.trials import Outcome, draw, play

ONCE_BROKEN = (56, 66, 80, 92, 118, 146, 191, 10359, 10479, 10754, 10764, 20008, 20169, 20292, 30012, 30620)


@pytest.mark.parametrize("seed", [*range(30), *ONCE_BROKEN])
def test_no_shock_is_missed_or_doubled_and_no_bad_station_overrules_the_others(seed):
    trial = draw(seed)
    found = findings(trial, play(trial))
    assert {kind: cases for kind, cases in found.items() if kind in BROKEN} == {}


def test_the_scoring_notices_silence_a_double_and_an_alert_without_a_shock():
    trial = draw(92)
    outcome = play(trial)
    assert "listed shock told late" in findings(trial, Outcome())
    assert "shock missed" in findings(replace(trial, feed="none", fault="none"), Outcome())
    assert "two live episodes" in findings(trial, Outcome(together=[[*outcome.episodes.values()] * 2]))
    quiet = replace(trial, quakes=trial.quakes.at_least(10), versions=[], sites=trial.sites * 2)
    assert "false alert" in findings(quiet, Outcome(alerts=outcome.alerts[:1]))
