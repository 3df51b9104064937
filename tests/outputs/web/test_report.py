from dataclasses import replace

from monitor.outputs.web.report import write_report
from tests.support import stored
from tests.support.browser import PHONE

MARKUP = "<script>document.title='run'</script><img src=x> $\\nope$"


def small(number):
    return stored.episode(
        f"small{number}",
        shock_s=stored.SHOCK_S - 60 * number - 60,
        size="small",
        level="info",
        origin=replace(stored.ORIGIN, magnitude=3 + number / 100),
        assessments=(),
        alerts=(),
        outlook=None,
    )


def test_the_report_needs_nothing_else_and_keeps_outside_words_as_text(tab, tmp_path):
    episode = stored.episode(origin=replace(stored.ORIGIN, place=MARKUP), simulated=True)
    path = write_report(
        [episode, small(1)], tmp_path / "new" / "report.html", title=MARKUP, warnings=[MARKUP], credit=MARKUP
    )
    tab.page.goto(path.as_uri())

    assert [address for address in tab.requested if not address.startswith("data:")] == [path.as_uri()]
    assert tab.errors == []
    assert tab.drawn_images() == [
        "Probabilities over time",
        "Region",
        "Around the epicentre",
        "Envelope with the counted peaks",
        "Running Q",
        "Peak distribution",
    ]
    assert tab.page.title() == f"SIMULATED · {MARKUP}"
    assert tab.text.startswith("SIMULATED")
    assert tab.text.count(MARKUP) == 4
    assert tab.text.index("4.0%") < tab.text.index("37%")
    assert "Does not qualify (too noisy)." in tab.text
    assert episode.alerts[0].subject in tab.text
    assert "0.25 & rising" in tab.text

    tab.page.set_viewport_size(PHONE)
    assert not tab.overflows_sideways()


def test_a_hundred_small_shocks_follow_the_large_one_in_a_table(tmp_path):
    episodes = [*map(small, range(100)), stored.episode()]
    page = write_report(episodes, tmp_path / "report.html", title="A day").read_text()
    assert page.count("<picture>") == 1
    assert page.count('<tr id="row-small') == 100
    assert page.index('id="shock-e1"') < page.index('id="row-small')
    assert "SIMULATED" not in page


def test_without_a_large_shock_the_strongest_small_one_is_shown_in_full(tmp_path):
    page = write_report(map(small, [1, 7, 3]), tmp_path / "report.html", title="Small").read_text()
    assert page.count("<picture>") == 1
    assert 'id="waveform-small7"' in page
    assert "Q counts only for a large shock" in page


def test_a_report_without_episodes_says_so(tmp_path):
    page = write_report([], tmp_path / "report.html", title="Quiet", warnings=["OXF has gaps"]).read_text()
    assert "No shock was strong enough" in page
    assert "OXF has gaps" in page
