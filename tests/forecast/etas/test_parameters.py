from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.settings import EtasSettings
from tests.support.etas import LAWS
from tests.support.needs import real_data


@pytest.mark.parametrize("p", [0.8, 1.0, 1.0 + 1e-12, 1.3])
@pytest.mark.parametrize("tau_days", [20.0, np.inf])
def test_the_omori_integral_is_that_of_the_kernel(p, tau_days):
    laws = replace(LAWS, p=p, tau_days=tau_days)
    expected, _ = quad(laws.omori, 0, 100, points=[0.01, 0.1, 1, 10])
    assert laws.omori_integral([-1, 100]) == pytest.approx([0, expected], rel=1e-5)


@pytest.mark.parametrize("below", [2.0, 4.2, 6.5, np.inf])
def test_mean_productivity_averages_over_gutenberg_richter(below):
    edges = np.linspace(LAWS.mc, np.clip(below, LAWS.mc, LAWS.m_max), 5001)
    expected = -np.diff(LAWS.share_above(edges)) @ LAWS.productivity((edges[1:] + edges[:-1]) / 2)
    assert LAWS.mean_productivity(below) == pytest.approx(expected, rel=1e-5)


def test_generic_parameters_are_those_of_the_usgs_table():
    table = np.genfromtxt(
        real_data("priors/generic-etas-by-regime.csv"),
        delimiter=",",
        names=True,
        dtype=None,
        encoding="utf-8",
    )
    assert len(table) == 17
    for row in table:
        model = generic_model(row["regionName"])
        ours = model.parameters.values(["a", "log10_c_days", "p", "alpha", "b", "mc", "m_max"])
        assert ours == pytest.approx([row[name] for name in ("a", "logc", "p", "alpha", "b", "mref", "mmax")])
        assert model.shock_sigma == row["asig"]
        covariance = [row["cov" + pair] for pair in ("aa", "ap", "ac", "pp", "cp", "cc")]
        assert np.array(model.covariance)[np.triu_indices(3)] == pytest.approx(covariance)


def test_a_regime_is_named_in_any_case_and_an_unknown_one_lists_the_choices():
    assert EtasSettings(regime="sz_generic").regime == "SZ-GENERIC"
    with pytest.raises(ValueError, match=r"unknown regime 'MARS'.*CALIFORNIA"):
        EtasSettings(regime="MARS")
