import json
from dataclasses import replace

import pytest

from monitor.core.errors import InputError
from monitor.forecast.etas.generic import generic_model
from monitor.forecast.etas.model_file import read_model, write_model
from tests.support.etas import known_model, simulated_fit


@pytest.mark.parametrize("make", [generic_model, lambda: simulated_fit().model])
def test_a_model_survives_its_file(make, tmp_path):
    model = make()
    write_model(model, tmp_path / "model.json")
    again = read_model(tmp_path / "model.json")
    assert vars(replace(again, background=None)) == vars(replace(model, background=None))
    if model.background:
        assert again.background.grid == model.background.grid
        assert again.background.per_day == pytest.approx(model.background.per_day, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_reads_the_same(encoding, tmp_path):
    path = tmp_path / "model.json"
    write_model(generic_model(), path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_model(path).parameters == generic_model().parameters


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["version"], 2, "format 2, and this release reads format 1"),
        (["format"], "other", "not a model file"),
        (["parameters", "q"], 0.9, "parameters.q is 0.9"),
        (["parameters", "p"], float("nan"), "parameters.p"),
        (["parameters", "p"], None, "parameters.p"),
        (["parameters", "tau"], 5, "parameters.tau"),
        (["parameters", "m_max"], 2, "must exceed"),
        (["uncertain"], ["beta"], "uncertain names 'beta'"),
        (["covariance"], [[1]], "a row and a column"),
        (["background", "per_day"], [[1, 2], [3]], "one length"),
        (["background", "per_day"], [[-1]], "negative rate"),
        (["region"], {"south": 1}, "a region needs"),
    ],
)
def test_a_wrong_value_is_refused_by_name(keys, value, words, tmp_path):
    path = tmp_path / "model.json"
    write_model(known_model(), path)
    document = json.loads(path.read_text())
    (document[keys[0]] if len(keys) == 2 else document)[keys[-1]] = value
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=words):
        read_model(path)


@pytest.mark.parametrize("text", ["", "[]", "time,mag\n", '{"format": ', '{"version": 1, "version": 1}'])
def test_a_damaged_or_foreign_file_is_refused(text, tmp_path):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match=r"model\.json"):
        read_model(tmp_path / "model.json")
