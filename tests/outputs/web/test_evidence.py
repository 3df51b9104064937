import io
import re
import zipfile

import pytest

from monitor.core.folders import write_atomically
from monitor.store.evidence.layout import hour_path, metadata_path
from tests.support import stored

CHANNEL = "XX.SIM0..HHZ"


@pytest.fixture
def folder(site, tmp_path):
    folder = tmp_path / "evidence"
    day_later = stored.judged_reading(as_of_s=stored.SHOCK_S + 86400)
    site.database.save_episodes([stored.episode(readings=(day_later,), simulated=True)])
    for channel, hours in [(CHANNEL, -5), (CHANNEL, 0), (CHANNEL, 5), ("XX.OTHER..HHZ", 0)]:
        write_atomically(hour_path(folder, channel, stored.SHOCK_S + 3600 * hours), f"{channel} {hours}")
    write_atomically(metadata_path(folder, CHANNEL), "<FDSNStationXML/>")
    return folder


def test_the_page_links_to_the_files_behind_the_reading(site, folder):
    links = re.findall(r'href="(/episodes/e1/evidence/[^"]+)"', site.get("/episodes/e1").text)
    assert [site.get(link).text for link in links] == [f"{CHANNEL} 0", f"{CHANNEL} 5", "<FDSNStationXML/>"]
    assert (
        site.get(links[-1]).headers["content-disposition"]
        == f'attachment; filename="SIMULATED-{CHANNEL}.xml"'
    )


def test_the_zip_holds_the_window_as_an_evidence_folder(site, folder):
    archive = zipfile.ZipFile(io.BytesIO(site.get("/episodes/e1/evidence.zip").content))
    hour = f"{CHANNEL}/{CHANNEL}.2019-07-04T17.mseed"
    assert archive.namelist() == [".evidence.json", hour, f"{CHANNEL}/{CHANNEL}.xml"]
    assert archive.read(hour) == (folder / hour).read_bytes()


def test_no_other_file_is_served(site, folder):
    for name in [f"{CHANNEL}.2019-07-04T12.mseed", "XX.OTHER..HHZ.2019-07-04T17.mseed", "..%2Fmonitor.db"]:
        assert site.get(f"/episodes/e1/evidence/{name}").status_code == 404


def test_evidence_that_is_gone_is_said_to_be(site):
    site.database.save_episodes([stored.episode()])
    assert "No samples of this station" in site.get("/episodes/e1").text
    assert site.get("/episodes/e1/evidence.zip").status_code == 404
