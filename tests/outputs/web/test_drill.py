import zipfile

import pytest

from monitor.core.times import parse_time
from tests.support.browser import PHONE
from tests.support.daemon import Daemon, drill_config
from tests.support.needs import real_data
from tests.support.receivers import WebhookReceiver
from tests.support.seedlink import serving
from tests.support.waiting import free_port

PLACE = "<b>Searles</b> $Valley$"
CATALOG = (
    f"time,latitude,longitude,depth,mag,id,place\n2019-07-04T17:33:49Z,35.7053,-117.5038,10.5,6.4,a,{PLACE}\n"
)


def test_an_operator_follows_the_ridgecrest_drill_without_reloading(tab, cli, tmp_path):
    records = real_data("waveforms/ridgecrest-m6.4")
    (tmp_path / "catalog.csv").write_text(CATALOG)
    seedlink_port, web_port, page = free_port(), free_port(), tab.page
    site = f"http://127.0.0.1:{web_port}"

    with WebhookReceiver() as hook:
        config = drill_config(
            f"127.0.0.1:{seedlink_port}",
            records,
            '[catalog]\nfiles = ["catalog.csv"]',
            f'[[notify]]\nwebhook = "{hook.url}"',
            f"[web]\nport = {web_port}",
        )
        with Daemon(tmp_path, config, "--drill") as daemon:
            daemon.until(lambda: "the dashboard is at" in daemon.log, "the dashboard")
            page.goto(site)
            tab.wait_for_text("NO DATA YET")

            with serving(records, "--speed", "max", "--port", seedlink_port):
                daemon.until_clock(parse_time("2019-07-04T18:09:58Z"))
                for words in [f"M6.4, {PLACE}", "35 of 45 min", "delivered to 1 of 1", "DRILL OVER"]:
                    tab.wait_for_text(words)
            assert "failing" not in tab.text and "source drill:" not in daemon.log.partition("are played")[2]
            clipped_station = page.locator("tr:has(svg):has-text('CI.CLC..HHZ')")
            assert clipped_station.locator("svg title").text_content().endswith("clipped")
            assert "M6 within 40 km" in clipped_station.inner_text()
            assert page.title().startswith("EXERCISE")
            assert page.inner_text("h1") == f"M6.4, {PLACE}"
            assert "PB.B916..EHZ, 56 km away" in tab.text

            page.set_viewport_size(PHONE)
            page.get_by_text("Plots, stations and alerts").click()
            page.wait_for_function(
                "() => document.images.length && [...document.images].every(one => one.complete)"
            )
            assert len(tab.drawn_images()) == 7
            assert not tab.overflows_sideways()
            assert "clipped" in page.inner_text("tr:visible:has-text('CI.CLC..HHZ')")
            with page.expect_download() as download:
                page.get_by_text("Every station's samples").click()
            zipfile.ZipFile(download.value.path()).extractall(tmp_path / "download")
            shown = page.request.get(page.url.replace("/episodes", "/api/episodes")).json()
            assert tab.errors == []

            assert daemon.stop() == 0
            tab.wait_for_text("NOT UPDATING: the web server cannot be reached")

    assert all(address.startswith(site) for address in tab.requested)
    replayed = cli("replay", tmp_path / "download", "--json").json["episodes"][-1]
    (reading,) = (one for one in replayed["readings"] if one["station"] == "PB.B916..EHZ")
    assert reading["q"] == pytest.approx(shown["q"], rel=1e-6)
