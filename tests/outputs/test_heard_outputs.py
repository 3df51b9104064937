"""The heard aftershocks in JSON, exports, plots and pages."""

import csv
import io
from dataclasses import replace

import obspy
import pytest
from obspy.io.quakeml.core import _validate

from monitor.alerts.documents import episode_json, episode_summary_json
from monitor.catalog.events import Catalog
from monitor.cli.views.episodes import print_episodes
from monitor.outputs.heard_export import heard_csv, heard_quakeml
from monitor.outputs.plots.episode import SIZES, plot_svg
from monitor.outputs.plots.heard import draw_heard
from monitor.outputs.plots.waveform import draw_envelope
from tests.support import stored
from tests.support.dashboard import Dashboard

HEARD = stored.made_up_heard()
EPISODE = stored.episode(heard=HEARD, simulated=True)


def test_an_episode_lists_every_heard_event_and_its_summary_the_largest():
    whole, summary = episode_json(EPISODE), episode_summary_json(EPISODE)
    listed, saturated = whole["heard"][:2]
    assert (listed["listed"], listed["magnitude"], listed["stations"]) == (True, 3.0, ["XX.SIM0..HHZ"])
    assert (saturated["listed"], saturated["magnitude"], saturated["lower_bound"]) == (False, 5.2, True)
    assert (len(whole["heard"]), len(summary["heard"]), summary["hearing"]["n_heard"]) == (60, 50, 60)
    assert saturated in summary["heard"]
    deaf = episode_json(stored.episode())
    assert (deaf["heard"], deaf["hearing"], deaf["forecast"]["n_heard"]) == ([], None, 0)


def test_the_csv_marks_every_row_and_runs_no_formula():
    rows = list(csv.DictReader(io.StringIO(heard_csv([EPISODE, stored.episode("deaf")]))))
    assert len(rows) == 60 and rows[0]["catalog_id"] == "'=ev<0>"
    marks = {(row["evaluation_mode"], row["location"], row["simulated"]) for row in rows}
    assert marks == {("automatic", "unlocated", "true")}


@pytest.mark.parametrize(
    ("changes", "latitudes"),
    [
        ({}, [35.7053]),
        ({"origin": None, "readings": (stored.judged_reading(latitude=1.0, longitude=2.0),)}, [1.0]),
        ({"origin": None, "id": "an odd <id>"}, []),
    ],
)
def test_the_quakeml_is_valid_and_claims_no_location(changes, latitudes):
    document = heard_quakeml([replace(EPISODE, **changes)])
    assert _validate(io.BytesIO(document), verbose=True)
    events = obspy.read_events(io.BytesIO(document))
    assert len({str(event.resource_id) for event in events}) == 60
    event = events[1]
    assert (event.preferred_magnitude().mag, event.preferred_magnitude().evaluation_mode) == (
        5.2,
        "automatic",
    )
    assert all(words in event.comments[0].text for words in ("SIMULATED", "unlocated", "lower bound"))
    assert [origin.latitude for origin in event.origins if origin.epicenter_fixed] == latitudes


def test_the_plots_show_each_earthquake_once():
    twins_s = [event.time_s for event in HEARD.events if event.listed]
    catalog = Catalog.from_columns([stored.SHOCK_S, *twins_s, stored.SHOCK_S + 30], 35.7, -117.5, 3.0)
    labels = draw_heard(EPISODE, catalog, SIZES["heard"]).get_legend_handles_labels()[1]
    assert labels == [
        "Detection threshold",
        "Heard only (39)",
        "Heard, at least (1)",
        "Heard and listed (20)",
        "Listed only (1)",
    ]
    for judged, is_marked in zip(EPISODE.readings, (False, True), strict=True):
        axes = draw_envelope(EPISODE, judged.reading, SIZES["envelope"])
        assert ("60 heard" in axes.get_legend_handles_labels()[1]) == is_marked


@pytest.mark.parametrize(
    "heard", [stored.made_up_heard(10_000, 86400), replace(HEARD, events=(), threshold=())]
)
def test_the_plot_of_no_event_or_of_ten_thousand_is_of_a_size_to_send(heard):
    assert 10_000 < len(plot_svg("heard", replace(EPISODE, heard=heard))) < 700_000


def test_the_terminal_shows_the_largest_and_the_counts(capsys):
    print_episodes([EPISODE])
    shown = capsys.readouterr().out
    for words in ("60 heard aftershocks (b = 0.94 ± 0.12)", "5.2 or more", "4 (1–12)"):
        assert words in shown


def test_the_dashboard_shows_and_serves_them(tmp_path):
    with Dashboard(f"sqlite:///{tmp_path}/monitor.db") as site:
        site.database.save_episodes([EPISODE])
        page = " ".join(site.get("/episodes/e1").text.split())
        assert (
            "40 of them are not in the catalog, which lists 25" in page and "b-value is 0.94 ± 0.12" in page
        )
        assert site.get("/api/episodes/e1").json()["heard"] == episode_json(EPISODE)["heard"]
        assert site.get("/episodes/e1/heard-narrow.svg").status_code == 200
        assert site.get("/episodes/e1/heard.xml").content == heard_quakeml([EPISODE])
        download = site.get("/episodes/e1/heard.csv")
        assert (
            download.text == heard_csv([EPISODE]) and "SIMULATED" in download.headers["content-disposition"]
        )
