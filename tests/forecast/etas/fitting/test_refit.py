from dataclasses import replace

import pytest

from monitor.core.errors import MonitorError
from monitor.core.times import DAY_S
from monitor.forecast.etas.fitting.refit import refit
from monitor.forecast.etas.model_file import read_model, write_model
from monitor.forecast.etas.settings import EtasSettings
from tests.support.etas import REGION, simulated_catalog, simulated_fit

SETTINGS = EtasSettings(mc=3.0)


def test_a_refit_writes_a_model_of_what_was_known(tmp_path):
    model = refit(simulated_catalog(), REGION, EtasSettings(), 3000 * DAY_S, tmp_path / "model.json")
    assert read_model(tmp_path / "model.json").parameters == model.parameters
    assert model.fit.end_s <= 3000 * DAY_S
    assert "SIMULATED" in model.name


@pytest.mark.parametrize(
    ("days", "last_fit", "words"),
    [
        (0, {}, "too little data"),
        (500, {}, "too little data for a scheduled refit"),
        (1800, {}, "less than half the period"),
        (4000, {"simulated": False}, "the catalog is simulated"),
    ],
)
def test_a_failed_refit_leaves_the_last_model(days, last_fit, words, tmp_path):
    last, path = simulated_fit().model, tmp_path / "model.json"
    write_model(replace(last, fit=replace(last.fit, **last_fit)), path)
    before = path.read_bytes()
    with pytest.raises(MonitorError, match=words):
        refit(simulated_catalog(), REGION, SETTINGS, days * DAY_S, path)
    assert path.read_bytes() == before
