import re

import numpy as np
import pytest

from monitor.catalog.read import read_catalog
from monitor.catalog.write import write_catalog
from monitor.forecast.foreshocks.estimates import Estimate
from monitor.workflows.validation.data import FILES, GLOBAL_M5, GLOBAL_M6, SOCAL, WAVEFORMS
from monitor.workflows.validation.findings import exponent_finding, factor_finding, table
from tests.support.needs import real_data
from tests.support.quakes import along_equator


@pytest.mark.parametrize(
    ("ours", "agrees"),
    [
        (Estimate(1.41, 0.04), True),
        (Estimate(1.39, 0.04), False),
        (Estimate(1.5), None),
        (Estimate(), None),
        (Estimate(1.0, 0.4), None),
    ],
)
def test_an_exponent_agrees_within_two_combined_errors(ours, agrees):
    assert exponent_finding("γ", Estimate(1.5, 0.03), ours).agrees is agrees


def test_an_exponent_that_could_be_zero_confirms_no_effect():
    assert exponent_finding("H", Estimate(0.3, 0.1), Estimate(0.25, 0.2)).agrees is None
    assert exponent_finding("α", Estimate(0), Estimate(0.05, 0.1)).agrees is True


def test_a_gain_agrees_within_a_factor_of_two():
    verdicts = [factor_finding("gain", 4.0, ours).agrees for ours in (1.9, 2.1, 7.9, 8.1, np.nan)]
    assert verdicts == [False, True, True, False, None]


def test_a_cell_cannot_break_its_table():
    assert table(["name"], [["a|b\nc"]]).splitlines()[2] == "| a\\|b c |"


def test_missing_and_simulated_files_are_named(cli, tmp_path):
    outcome = cli("validate", tmp_path)
    assert outcome.code == 2
    assert all(name in outcome.err for name in FILES)
    (tmp_path / WAVEFORMS).mkdir()
    for name in (SOCAL, GLOBAL_M5, GLOBAL_M6):
        write_catalog(along_equator((0, 0, 3)), tmp_path / name)
    outcome = cli("validate", tmp_path)
    assert outcome.code == 2
    assert "is simulated" in outcome.err


def test_the_page_follows_the_data_that_it_is_given(cli, tmp_path):
    """Thinned catalogs are quick, and must turn the agreement with table 1 into a disagreement."""
    socal, world = (read_catalog(real_data(name)) for name in (SOCAL, GLOBAL_M5))
    early = socal.time_s < socal.time_s[0] + 3 * 365 * 86400
    sparse = np.arange(len(socal)) % np.where(early, 5, 60) == 0
    write_catalog(socal.select(sparse | (socal.magnitude >= 5.5)), tmp_path / SOCAL)
    write_catalog(world.near(38, 142, 700), tmp_path / GLOBAL_M5)
    write_catalog(world.at_least(8), tmp_path / GLOBAL_M6)
    record = tmp_path / WAVEFORMS / "one-station"
    record.mkdir(parents=True)
    for path in real_data(f"{WAVEFORMS}/ridgecrest-m6.4").glob("*B916*"):
        (record / path.name).symlink_to(path)

    findings = cli("validate", tmp_path, "--runs", 1, "--out", tmp_path / "page.md", "--json").json[
        "findings"
    ]
    page = (tmp_path / "page.md").read_text()
    verdicts = {finding["figure"]: finding["agrees"] for finding in findings}
    assert verdicts["Table 1"] is False
    assert verdicts["Q, 2019-07-04 17:33 M6.4, a foreshock"] is None
    assert {finding["source"] for finding in findings} == {
        "P(larger)",
        "2002",
        "2011",
        "2012",
        "2019",
        "2020",
    }
    assert page.count("**disagrees**") == [finding["agrees"] for finding in findings].count(False)
    assert "**PB.B916..EHZ**" in page
    assert str(tmp_path) not in page
    assert not re.search(r"\bnan\b", page)
