import lzma
from pathlib import Path

import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.forecast.etas.fitting.score import score_model
from monitor.forecast.etas.model_file import read_model


def test_a_model_of_0_1_0_gets_the_scores_that_0_1_0_gave_it(tmp_path):
    path, n = tmp_path / "model.json", np.arange(600)
    path.write_bytes(lzma.decompress((Path(__file__).parent / "0.1.0/model.json.xz").read_bytes()))
    latitude, longitude = 35 + 0.3 * np.sin(n**0.5), -118 + 0.3 * np.cos(n**0.7)
    catalog = Catalog.from_columns(1e5 * (n + 0.99 * np.sin(n)), latitude, longitude, 3 + 40 / (10 + n % 97))
    score = score_model(read_model(path), catalog, 1e7, 6e7)
    assert (score.temporal_ll, score.spatial_ll) == pytest.approx((-5.0345127, -6.8117331), abs=1e-5)
