import json

import numpy as np
import pytest

from monitor.alerts.skill import (
    PUBLISHED_TABLE,
    Calibration,
    SkillTable,
    combine,
    read_calibration,
    write_calibration,
)
from monitor.core.errors import InputError

VERSION_1 = """{"format": "foreshock-monitor calibration", "version": 1, "q_threshold": 0.3,
"name": "north", "table": {"hits": 8, "misses": 2, "false_alarms": 5, "correct_negatives": 85},
"simulated": false, "details": {}}"""


def test_the_published_table_turns_3_percent_into_26():
    ratio = PUBLISHED_TABLE.ratio("anomalous")
    assert ratio.value == pytest.approx(11.28, abs=0.01)
    assert combine(0.03, ratio.value) == pytest.approx(0.26, abs=0.005)
    assert PUBLISHED_TABLE.ratio("undetermined").value == 1


def test_the_interval_matches_draws_from_the_posteriors():
    rng = np.random.default_rng(1)
    drawn = np.quantile(rng.beta(10.5, 1.5, 400_000) / rng.beta(4.5, 53.5, 400_000), [0.025, 0.975])
    ratio = PUBLISHED_TABLE.ratio("anomalous")
    assert (ratio.low, ratio.high) == pytest.approx(drawn, rel=0.02)


def test_a_few_lucky_foreshocks_show_no_skill():
    assert not SkillTable(3, 0, 0, 90).shows_skill
    assert not SkillTable(5, 15, 20, 80).shows_skill
    assert SkillTable(8, 2, 5, 85).shows_skill


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_opens_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "calibration.json"
    path.write_text(VERSION_1, encoding=encoding)
    calibration = read_calibration(path)
    assert calibration == Calibration(0.3, SkillTable(8, 2, 5, 85), "north")
    write_calibration(calibration, path)
    assert json.loads(path.read_text()) == json.loads(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ('"hits": 8', '"hits": -8', "table.hits"),
        ("0.3", "NaN", "q_threshold"),
        ("foreshock-monitor", "other", "not a calibration"),
        ("}}", "}", "not a calibration"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    path = tmp_path / "calibration.json"
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_calibration(path)
