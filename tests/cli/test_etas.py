import json
from dataclasses import replace

import numpy as np
import pytest

from monitor.catalog.events import Catalog
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, to_datetime, to_iso
from monitor.forecast.etas.grid import Background, Grid
from monitor.forecast.etas.model_file import write_model
from monitor.forecast.etas.simulation.sampling import draw_background_epicentres
from tests.support.etas import SHOCK, aftershocks, known_model, simulated_catalog
from tests.support.needs import missing, real_data

AT_S = SHOCK.time_s + DAY_S / 4
SEQUENCE = aftershocks(known_model(), 10.25, seed=2)


@pytest.fixture
def forecast(cli, tmp_path):
    write_catalog(SEQUENCE, tmp_path / "sequence.csv")
    write_model(replace(known_model(), shock_sigma=0.3), tmp_path / "known.json")

    def run(*options, at=None):
        return cli(
            "etas",
            "forecast",
            tmp_path / "sequence.csv",
            "--at",
            at or to_iso(AT_S),
            "--simulations",
            300,
            *options,
        )

    return run


def test_a_fitted_model_scores_and_forecasts(cli, tmp_path):
    catalog, model, plot = (tmp_path / name for name in ("catalog.csv", "model.json", "residuals.png"))
    write_catalog(simulated_catalog(), catalog)
    window = "--mc", 3, "--start", "1971", "--end", "1978", "--region=33,37,-120,-116"
    fit = cli("etas", "fit", catalog, *window, "--out", model, "--plot", plot, "--json").json
    assert fit["simulated"] and fit["n_history"] == len(simulated_catalog().between(end_s=365 * DAY_S))
    assert fit["parameters"]["p"] == pytest.approx(1.1, abs=3 * fit["standard_errors"]["p"])
    assert 0.3 < fit["branching_ratio"] < 1
    assert plot.read_bytes().startswith(b"\x89PNG")

    score = cli("etas", "score", model, catalog, "--json").json
    assert (score["start"], score["in_sample"]) == ("1978-01-01T00:00:00.000Z", False)
    assert score["n_events"] == pytest.approx(score["expected_events"], rel=0.15)
    assert score["total_ll"] == score["temporal_ll"] + score["spatial_ll"]
    flattered = cli("etas", "score", model, catalog, "--start", "1975")
    assert "flatters" in flattered.err and "SIMULATED" in flattered.out

    forecast = cli(
        "etas", "forecast", catalog, "--at", "1979", "--model", model, "--simulations", 100, "--json"
    ).json
    assert forecast["model"] == fit["model"]
    assert 0 < forecast["p_larger"] < 1


def test_a_fit_needs_no_flags_and_never_overwrites_its_catalog(cli, tmp_path):
    write_catalog(simulated_catalog(), catalog := tmp_path / "catalog.csv")
    assert "Branching ratio" in cli("etas", "fit", catalog).out
    refused = cli("etas", "fit", catalog, "--out", catalog)
    assert (refused.code, "it is the catalog" in refused.err) == (2, True)


def test_the_forecast_is_for_the_largest_recent_shock(forecast):
    document = forecast("--json").json
    assert (document["shock"]["id"], document["simulated"], document["days"]) == ("main", True, 10)
    assert document == forecast("--json").json != forecast("--json", "--seed", 1).json
    text = forecast().out
    assert "SIMULATED" in text and f"within 10 days and 100 km: {document['p_larger']:.1%}" in text


@pytest.mark.parametrize(
    ("options", "at", "words"),
    [
        ([], "1999", "no earthquake in the 10 days"),
        ([], "noon", "is not a time"),
        (["--regime", "MARS"], None, "unknown regime"),
        (["--days", "nan"], None, "--days"),
        (["--model", "absent.json"], None, "absent.json"),
    ],
)
def test_a_mistake_exits_2_and_is_named(forecast, options, at, words):
    outcome = forecast(*options, at=at)
    assert outcome.code == 2
    assert words in outcome.err


def test_a_calibration_refuses_a_simulated_catalog_and_a_small_one(cli, tmp_path):
    for simulated, words in ((True, "is simulated"), (False, "needs 30 first shocks")):
        write_catalog(replace(SEQUENCE, simulated=simulated), tmp_path / "small.csv")
        outcome = cli("etas", "calibrate", tmp_path / "small.csv", "--out", tmp_path / "new")
        assert outcome.code == 2 and words in " ".join(outcome.err.split())
    assert not list(tmp_path.glob("new/*"))


def test_the_usgs_export_has_the_shape_of_the_usgs_product(forecast, tmp_path):
    def shape(value):
        if isinstance(value, dict):
            return {key: shape(item) for key, item in value.items() if key != "parameters"}
        return [shape(value[0])] if isinstance(value, list) else type(value)

    document = forecast("--out", tmp_path / "out", "--days", 7, "--json").json
    ours = json.loads((tmp_path / "out/simulated-usgs-forecast.json").read_text())
    example = json.loads(real_data("priors/usgs-forecast-example.json").read_text())
    assert shape(ours) == shape(example)
    assert (ours["fractileProbabilities"], ours["barLabels"]) == (
        example["fractileProbabilities"],
        example["barLabels"],
    )
    assert [(one["label"], one["timeEnd"] - one["timeStart"]) for one in ours["forecast"]][3] == (
        "1 Year",
        365 * DAY_S * 1000,
    )
    chances = [one["aboveMainshockMag"]["probability"] for one in ours["forecast"]]
    assert chances == sorted(set(chances)) and chances[0] == document["p_larger_day"]
    assert ours["forecast"][3]["bins"][0]["median"] > ours["forecast"][2]["bins"][0]["median"]
    week = ours["forecast"][1]
    assert week["aboveMainshockMag"]["probability"] == document["p_larger"]
    assert (
        week["bins"][0]["median"] == week["bins"][0]["fractileValues"][98] == document["counts"][5]["median"]
    )
    assert ours["observations"][0]["count"] == len(
        SEQUENCE.between(SHOCK.time_s + 1e-3, AT_S).near(35, -118, 100)
    )


@pytest.mark.filterwarnings("ignore")
def test_pycsep_loads_both_exports_passes_the_true_future_and_fails_a_false_one(forecast, tmp_path):
    try:
        import csep
        from csep.core import catalog_evaluations, poisson_evaluations
    except ImportError:
        missing("pyCSEP is not installed")
    document = forecast(
        "--model", tmp_path / "known.json", "--out", tmp_path, "--min-magnitude", 3, "--json"
    ).json
    period = to_datetime(AT_S), to_datetime(AT_S + 10 * DAY_S)
    gridded = csep.load_gridded_forecast(
        str(tmp_path / "simulated-csep-gridded.dat"), start_date=period[0], end_date=period[1]
    )
    catalogs = csep.load_catalog_forecast(
        str(tmp_path / "simulated-csep-catalogs.csv"),
        start_time=period[0],
        end_time=period[1],
        region=gridded.region,
    )
    rates = np.array(document["rate_map"]["rows"])
    assert gridded.spatial_counts(cartesian=True) == pytest.approx(rates, rel=1e-4)
    assert catalogs.get_expected_rates().event_count == pytest.approx(rates.sum(), rel=0.03)
    assert catalogs.n_cat == 300

    def quantiles(evaluations, loaded, events, **options):
        rows = [
            (one.id, round(one.time_s * 1000), one.latitude, one.longitude, 10, one.magnitude)
            for one in events
        ]
        seen = csep.core.catalogs.CSEPCatalog(data=rows, region=gridded.region).filter_spatial()
        in_space = evaluations.spatial_test(loaded, seen, **options).quantile
        return min(evaluations.number_test(loaded, seen).quantile), np.ravel(in_space)[-1]

    # The gridded tests assume independent events, so they get a Poisson draw from the map.
    layout = [document["rate_map"][key] for key in ("south", "west", "cell_deg")]
    size = round(rates.sum())
    epicentres = draw_background_epicentres(
        Background(Grid(*layout, *rates.shape), rates), size, np.random.default_rng(0)
    )
    independent = Catalog.from_columns(np.full(size, AT_S + 1), *epicentres, 3.5)
    for evaluations, loaded, future, options in (
        (catalog_evaluations, catalogs, SEQUENCE.between(AT_S), {}),
        (poisson_evaluations, gridded, independent, {"num_simulations": 200, "seed": 1}),
    ):
        wrong = replace(future, latitude=future.latitude + 0.5).select(slice(0, None, 8))
        assert min(quantiles(evaluations, loaded, future, **options)) > 0.01
        assert max(quantiles(evaluations, loaded, wrong, **options)) < 0.01
