import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.image import imread

from monitor.alerts.episode import Episode
from monitor.catalog.events import Catalog
from monitor.core.geo import distance_km
from monitor.forecast.etas.forecasting.results import RateMap
from monitor.outputs.plots.episode import SIZES, available_plots, envelope_png, plot_svg
from monitor.outputs.plots.episode_maps import draw_epicentre, draw_region
from monitor.outputs.plots.probability import draw_probabilities
from monitor.outputs.plots.waveform import _thin, draw_envelope, draw_peaks, draw_running_q
from monitor.waveform.reading import EnvelopeCurve, Peak
from tests.support import stored

SIZE = SIZES["q"]


def with_reading(**changes):
    return stored.episode(readings=(stored.judged_reading(**changes),))


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.get_lines()}


def test_the_envelope_shows_its_levels_and_only_the_counted_peaks():
    t_m_s = stored.judged_reading().reading.t_m_s
    episode = with_reading(peaks=(Peak(t_m_s + 360, 4.5), Peak(t_m_s + 480, 4.4), Peak(t_m_s + 9000, 5)))
    drawn = list(lines(draw_envelope(episode, episode.deciding.reading, SIZE)).values())
    peak, floor, background, coda, counted = drawn
    assert peak.tolist() == [[0, 6.29]]
    assert floor.tolist() == [[5, 4.29], [45, 4.29]]
    assert background.tolist() == [[-400 / 60, -1.2], [0, -1.2]]
    assert coda.tolist() == [[0, 0.64], [590 / 60, 0.64]]
    assert counted.tolist() == [[6, 4.5], [8, 4.4]]


@given(st.integers(1, 4000), st.integers(0, 99))
def test_thinning_the_envelope_loses_no_extreme(length, seed):
    low, high = np.random.default_rng(seed).normal(size=(2, length)).astype("<f4")
    low[1::7] = np.nan
    _, thin_low, thin_high = _thin(EnvelopeCurve(0.0, 1.0, low.tobytes(), high.tobytes()), 420)
    assert len(thin_low) <= 420
    assert (np.nanmin(thin_low), thin_high.max()) == (np.nanmin(low), high.max())


@pytest.mark.parametrize("q", [0.0, 0.02, 1e6])
def test_both_q_and_its_threshold_stay_clear_of_the_frame(q):
    episode = with_reading(q=q, q_range=None)
    axes = draw_running_q(episode, episode.deciding.reading, SIZE)
    for value, lowest in [(q, 0.0), (0.18, 0.08)]:
        height = (axes.transData - axes.transAxes).transform((1, value))[1]
        assert lowest < height < 1


def test_the_peak_distribution_counts_from_the_largest_down():
    episode = with_reading(beta=0.6, beta_error=0.1)
    drawn = lines(draw_peaks(episode, episode.deciding.reading, SIZE))
    assert drawn["2 counted for Q"].tolist() == [[4.4, 2], [4.5, 1]]
    assert drawn["Fitted β = 0.60 ± 0.10"][0] == pytest.approx([4.29, 2])


def test_the_probabilities_are_drawn_in_percent_against_minutes():
    drawn = lines(draw_probabilities(stored.episode(), SIZE))
    assert drawn["ETAS"].tolist() == [[1, 5], [1, 6], [10, 4]]


@pytest.mark.parametrize("rates_west", [179.5, -180.5])
def test_the_map_runs_on_through_the_antimeridian(rates_west):
    rates = RateMap(-17.5, rates_west, 0.5, 1.0, 3.0, ((0.1, 0.2), (0.3, 0.4)))
    episode = with_reading(latitude=-17.1, longitude=-179.8)
    episode = replace(
        episode,
        origin=replace(stored.ORIGIN, latitude=-17.0, longitude=179.9),
        outlook=replace(episode.outlook, rate_map=rates),
    )
    catalog = Catalog.from_columns([stored.SHOCK_S + 99], -17.2, -179.9, 4.0)
    axes = draw_epicentre(episode, catalog, SIZES["map"])
    west, east = axes.get_xlim()
    assert 178 < west < east < 182
    assert lines(axes)["Q station"][0] == pytest.approx([180.2, -17.1])
    assert axes.collections[-1].get_offsets().tolist() == [pytest.approx([180.1, -17.2])]
    assert axes.images[0].get_extent() == pytest.approx([179.5, 180.5, -17.5, -16.5])
    assert axes.xaxis.get_major_formatter()(180.5) == "179.5°W"


def test_every_plot_carries_the_marks_and_takes_outside_words_literally():
    station = "XX.$\\nope{$-->.\x01.HHZ"
    episode = with_reading(station=station, latitude=35.9, longitude=-117.6)
    episode = replace(episode, station=station, simulated=True, exercise=True, heard=stored.made_up_heard())
    assert available_plots(episode) == set(SIZES)
    for name in SIZES:
        svg = plot_svg(name, episode)
        ElementTree.fromstring(svg)
        assert "EXERCISE · SIMULATED" in svg.decode()
        assert name.startswith(("probability", "heard")) or "$\\nope{$" in svg.decode()
    assert b"SIMULATED" not in plot_svg("probability", stored.episode())


def test_what_is_missing_is_not_drawn():
    assert envelope_png(Episode("bare", 0.0, 0.0)) is None
    assert available_plots(Episode("bare", 0.0, 0.0)) == set()
    assert envelope_png(stored.without_curves(stored.episode())) is None
    unusable = np.full(50, np.nan, "<f4").tobytes()
    early = with_reading(
        mu_b=None, mu_l=None, q=None, q_range=None, n_obs=0, peaks=(), window_s=0.0,
        curve=EnvelopeCurve(stored.SHOCK_S, 1.0, unusable, unusable),
    )  # fmt: skip
    assert {"q", "peaks"}.isdisjoint(available_plots(early))
    assert plot_svg("envelope", early).startswith(b"<?xml")


def test_threads_draw_the_same_picture_for_the_email():
    with ThreadPoolExecutor(3) as threads:
        (png,) = set(threads.map(envelope_png, [stored.episode()] * 3))
    assert imread(io.BytesIO(png)).shape[:2] == (495, 960)


def colour_at(axes, longitude, latitude):
    picture = FigureCanvasAgg(axes.figure)
    picture.draw()
    x, y = axes.transData.transform((longitude, latitude))
    return to_hex(np.asarray(picture.buffer_rgba())[-round(y), round(x)] / 255)


@pytest.mark.parametrize(
    ("centre", "land", "sea", "town"),
    [
        ((42.7, 13.2), (13.0, 42.3), (14.5, 43.2), "Rome"),
        ((-16.6, -179.9), (-180.85, -16.62), (-179.3, -16.2), "Labasa"),
    ],
)
def test_a_map_has_land_sea_towns_and_a_true_scale(centre, land, sea, town):
    origin = replace(stored.ORIGIN, latitude=centre[0], longitude=centre[1])
    axes = draw_region(stored.episode(origin=origin), SIZES["map"])
    assert (colour_at(axes, *land), colour_at(axes, *sea)) == ("#ffffff", "#dcebf7")
    assert {town, "50 km"} <= {text.get_text() for text in axes.texts}
    (bar,) = (line for line in axes.lines if line.get_marker() == "|")
    west, east = np.interp(bar.get_xdata(), (0, 1), axes.get_xlim())
    assert distance_km(centre[0], west, centre[0], east) == pytest.approx(50, rel=0.01)
