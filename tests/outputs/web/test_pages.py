import html
import re
from dataclasses import replace
from html import unescape

import pytest

from monitor.alerts.episode import Episode
from monitor.alerts.messaging.answer import plain_answer
from monitor.core.health import PartHealth, StationHealth
from monitor.store.sql.deliveries import Attempt, Delivery
from tests.support import stored
from tests.support.browser import PHONE
from tests.support.dashboard import Dashboard, daemon, recent_episode

MARKUP = "<img src=x onerror=alert(1)><b>$\\nope$"
PAGES = ["/", "/episodes", "/episodes/e1", "/alerts", "/stations", "/scorecard", "/api"]


def words(site, address):
    reply = site.get(address)
    assert reply.status_code == 200
    return " ".join(unescape(re.sub(r"<[^>]*>", "", reply.text)).split())


def test_the_overview_gives_the_level_then_etas_then_q(site):
    site.database.save_health(daemon())
    site.database.save_episodes([recent_episode()])
    in_order = [
        "WATCH: M6.4",
        "(ETAS) 4.0% Above M6.4, within 10 days and 100 km",
        "With Q 37% if the published skill holds here 95% range: 20% to 60%",
        "Q 0.25 so far Anomalous. The threshold is 0.18",
        "At watch since 2019-07-04 17:34:49 UTC, when ETAS gave 5.0%",
        "Catalog working",
        "Delivery duty phone working",
        "NN.TWO..HHZ 3 s 0 1.40 no: too noisy now",
        "NN.ONE..HHZ 2 s 3 (40 s) −1.20 yes",
        "NN.ONE..HNZ 1 s 0 – accelerometer",
    ]
    assert re.search(".*".join(map(re.escape, in_order)), words(site, "/"))


def test_a_quiet_overview_promises_nothing(site):
    site.database.save_health(daemon())
    site.database.save_episodes([recent_episode("replay-1")])
    overview = words(site, "/")
    assert "No large earthquake is being followed" in overview
    assert not re.search(r"all.clear|\bsafe\b", overview, re.IGNORECASE)
    assert "Not live: this is where a replay ended" in words(site, "/episodes/replay-1")


def test_the_last_report_of_a_dead_daemon_does_not_pass_for_the_present(site):
    site.database.save_health(daemon(silent_s=600))
    overview = words(site, "/")
    assert overview.startswith("DAEMON DOWN")
    assert "The current level is unknown" in overview
    assert not re.search(r"\b(working|running|sending|yes)\b", overview)


def test_a_q_that_has_stopped_running_gives_its_age(site):
    site.database.save_episodes([stored.episode("drill1-a", exercise=True)])
    site.database.save_health(daemon(drill=True, clock_s=stored.SHOCK_S + 610))
    assert "This Q is" not in words(site, "/")
    site.database.save_health(daemon(drill=True, clock_s=stored.SHOCK_S + 900))
    assert "This Q is 5 min old" in words(site, "/")


def test_a_real_episode_leads_and_is_never_marked_as_an_exercise(site):
    site.database.save_health(daemon(drill=True))
    site.database.save_episodes([recent_episode("drill1-a", level="warning", exercise=True, simulated=True)])
    assert words(site, "/").startswith("EXERCISE · SIMULATED · WARNING")
    assert words(site, "/episodes/drill1-a").startswith("EXERCISE · SIMULATED · WARNING")
    site.database.save_episodes([recent_episode(level="advisory")])
    assert words(site, "/").startswith("ADVISORY")


def test_a_stood_down_episode_shows_no_probability(site):
    site.database.save_episodes([recent_episode(status="cancelled")])
    assert "stood down" in words(site, "/episodes/e1")
    assert "4.0%" not in words(site, "/episodes/e1") + words(site, "/episodes")


def test_each_alert_shows_how_far_its_delivery_got(site):
    site.database.save_episodes([recent_episode()])
    site.database.save_deliveries(
        [
            Delivery("e1-z", "pager", 1.0, attempts=(Attempt(2.0, "main", False, "HTTP 500"),)),
            Delivery("e1-z", "mail", 1.0, "delivered", 3.0, (Attempt(3.0, "main", True, "250"),)),
        ]
    )
    page = words(site, "/episodes/e1")
    for expected in ["delivered to 1 of 2", "pager: not delivered yet (HTTP 500)", "no delivery recorded"]:
        assert expected in page


def test_older_episodes_are_a_link_away(site):
    site.database.save_episodes(Episode(f"n{number}", number / 3, 0.0) for number in range(60))
    first = site.get("/episodes").text
    second = site.get(unescape(re.search(r'href="([^"]+)">Older', first)[1])).text
    assert re.findall(r'id="row-n(\d+)"', first + second) == [str(number) for number in range(59, -1, -1)]
    assert "No station has a reading" in words(site, "/episodes/n0")


def test_a_plots_address_changes_only_with_what_it_shows(site):
    def addresses():
        return dict(re.findall(r'src="/episodes/e1/([\w-]+)\.svg\?v=(\w+)"', site.get("/episodes/e1").text))

    episode = recent_episode()
    site.database.save_episodes([episode])
    before = addresses()
    later = stored.judged_reading(as_of_s=stored.SHOCK_S + 610, id="e1/0")
    site.database.save_episodes([replace(episode, readings=(later, episode.readings[0]))])
    assert {name for name, version in addresses().items() if version != before[name]} == {
        "envelope",
        "q",
        "peaks",
    }


def test_another_stations_plots_say_that_it_does_not_decide(site):
    site.database.save_episodes([recent_episode()])
    assert "This station does not decide" in words(site, "/episodes/e1?station=XX.SIM1..HHZ")
    assert "XX.SIM1..HHZ" in site.get("/episodes/e1/q.svg?station=XX.SIM1..HHZ").text
    assert site.get("/episodes/e1/q.svg?station=none").status_code == 404


def test_every_page_fits_a_phone_stays_on_this_server_and_keeps_markup_as_text(site, tab):
    alerts = (stored.alert(subject=MARKUP, headline=MARKUP),)
    episode = recent_episode(origin=replace(stored.ORIGIN, place=MARKUP), notes=(MARKUP,), alerts=alerts)
    site.database.save_episodes([episode])
    stations = (StationHealth("NN.ONE..HHZ", 1.0, False, problem=MARKUP),)
    site.database.save_health(daemon(stations=stations, catalog=PartHealth("catalog", False, MARKUP)))
    tab.page.set_viewport_size(PHONE)
    for address in PAGES:
        tab.page.goto(site.url + address)
        assert MARKUP in tab.text
        assert tab.page.locator("b, img[src=x]").count() == 0
        assert not tab.overflows_sideways(), address
        assert len(tab.drawn_images()) == (6 if address == "/episodes/e1" else 0)
    assert tab.errors == []
    assert all(address.startswith(site.url) for address in tab.requested)


def hurry(tab):
    """As when the tab comes to the front."""
    tab.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def test_an_update_keeps_the_readers_place(site, tab):
    episode = recent_episode()
    site.database.save_health(daemon())
    site.database.save_episodes([episode])
    tab.page.goto(f"{site.url}/episodes/e1")
    opened = tab.page.locator("#alert-e1-z")
    opened.locator("summary").click()
    top = opened.bounding_box()["y"]
    tab.page.evaluate("document.querySelectorAll('img').forEach(image => image.kept = true)")

    news = stored.alert("e1-new", subject="WARNING now", created_s=stored.SHOCK_S + 700)
    assessments = (*episode.assessments, stored.assessment(700, 0.12))
    site.database.save_episodes([replace(episode, level="warning", alerts=(news,), assessments=assessments)])
    site.database.save_health(daemon(overloaded=True))
    tab.wait_for_text("WARNING now")
    tab.wait_for_text("The daemon is overloaded")

    assert tab.page.title().startswith("WARNING")
    assert tab.page.inner_text(".figure.first") == "12%"
    assert opened.get_attribute("open") is not None
    assert tab.page.evaluate("[...document.images].map(image => image.kept)") == [True] * 6
    # At most the new alert's own line has come in above it.
    assert opened.bounding_box()["y"] == pytest.approx(top, abs=70)


def test_the_page_says_when_it_is_cut_off_and_recovers(tab, postgres):
    with Dashboard(postgres.new_database(), token="a-token-of-enough-length") as site:
        site.database.save_health(daemon())
        site.database.save_episodes([recent_episode()])
        tab.page.goto(site.url.replace("//", "//anyone:a-token-of-enough-length@"))

        with postgres.stopped():
            hurry(tab)
            tab.wait_for_text("NOT UPDATING: the database cannot be reached")
        site.stop()
        hurry(tab)
        tab.wait_for_text("NOT UPDATING: the web server cannot be reached")
        assert "4.0%" in tab.text

        site.database.save_health(daemon(stopped=True))
        site.start()
        hurry(tab)
        tab.wait_for_text("DAEMON DOWN")
        assert "NOT UPDATING" not in tab.text + tab.page.title()


def test_the_pages_lead_with_the_sentences_of_the_message(site):
    episode = recent_episode(heard=stored.made_up_heard())
    site.database.save_health(daemon())
    site.database.save_episodes([episode])
    sentences = [line for _, line in plain_answer(episode).facts]
    assert len(sentences) == 3
    for address in ("/", "/episodes/e1"):
        page = html.unescape(site.get(address).text)
        assert all(page.index(sentence) < page.index("(ETAS)") for sentence in sentences)
