import gzip
import itertools
import socket
import threading
import time
from email.utils import formatdate

import pytest

from monitor.core.errors import InputError
from monitor.sources.deadline import in_background
from monitor.sources.fdsn import services
from monitor.sources.fdsn.services import fetch_inventory, fetch_waveforms
from monitor.sources.http import HttpError, fetch, service_url
from tests.support.fdsn import Dataselect, ScriptedService
from tests.support.record_files import CHANNEL, START_S, counts, records, trace, write
from tests.support.waiting import free_port


@pytest.fixture
def service():
    with ScriptedService() as running:
        yield running


def failure(service, answer, **options):
    service.scripted.append(answer)
    with pytest.raises(HttpError) as caught:
        fetch(service.url, **options)
    return caught.value


@pytest.mark.parametrize(
    ("given", "base"),
    [
        ("iris", "https://service.earthscope.org/fdsnws"),
        ("EarthScope", "https://service.earthscope.org/fdsnws"),
        ("GEOFON", "https://geofon.gfz.de/fdsnws"),
        ("http://host:8080/", "http://host:8080/fdsnws"),
        ("http://host/fdsnws", "http://host/fdsnws"),
        ("http://host/mirror/fdsnws/dataselect/1/", "http://host/mirror/fdsnws"),
        ("http://host/fdsnws/station/1/query", "http://host/fdsnws"),
    ],
)
def test_a_service_is_found_from_a_name_or_any_of_its_urls(given, base):
    assert service_url(given, "station") == f"{base}/station/1/query"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("USSG", "did you mean USGS"),
        ("IRIS", "retired its event service"),
        ("ftp://host", "written like"),
        ("http://host:port", "written like"),
        ("http://host/query?format=text", "no query"),
    ],
)
def test_a_service_that_cannot_be_meant_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        service_url(given, "event")


@pytest.mark.parametrize("answer", [(204, {}, b""), (200, {}, b""), (200, {}, b"\n")])
def test_no_data_is_none(service, answer):
    service.scripted.append(answer)
    assert fetch(service.url) is None


def test_a_compressed_answer_is_unpacked(service):
    service.scripted.append((200, {"Content-Encoding": "gzip"}, gzip.compress(b"data" * 100_000)))
    assert fetch(service.url) == b"data" * 100_000


def test_a_web_page_is_a_failure_and_not_data(service):
    assert "web page" in str(failure(service, (200, {}, b"\n<!DOCTYPE html><html>Sign in</html>")))


def test_a_refusal_keeps_its_status_and_its_words_without_terminal_codes(service):
    error = failure(service, (400, {}, b"Error 400\n\x1b[2Jtoo many events"))
    assert error.status == 400
    assert str(error).endswith("HTTP 400: Error 400 [2Jtoo many events")


def test_retry_after_is_kept_in_both_its_forms(service):
    assert failure(service, (429, {"Retry-After": "17"}, b"")).retry_after_s == 17
    date = formatdate(time.time() + 600, usegmt=True)
    assert failure(service, (503, {"Retry-After": date}, b"")).retry_after_s == pytest.approx(600, abs=60)
    assert failure(service, (503, {"Retry-After": "soon"}, b"")).retry_after_s is None


def test_one_failure_is_not_remembered(service):
    failure(service, (503, {}, b""))
    service.scripted.append((200, {}, b"data"))
    assert fetch(service.url) == b"data"


def test_an_answer_that_breaks_off_is_a_failure_and_not_short_data(service):
    assert "broke off" in str(failure(service, (200, {"Content-Length": "1000"}, b"data")))


def test_an_endless_answer_is_stopped_at_the_limit(service):
    assert "limit" in str(failure(service, (200, {}, itertools.repeat(bytes(1000))), max_bytes=100_000))


@pytest.mark.parametrize("pause_s", [0.01, 5], ids=["drips", "hangs"])
def test_a_slow_answer_times_out(service, pause_s):
    over = threading.Event()

    def chunks():
        while not over.wait(pause_s):
            yield b"x"

    error = failure(service, (200, {}, chunks()), timeout_s=0.2)
    over.set()
    assert "did not answer within 0.2 s" in str(error)


@pytest.mark.parametrize(
    ("start", "drip"),
    [
        (b"", b"H"),
        (b"HTTP/1.1 200 OK\r\nX-Slow: ", b"x"),
        (b"", b"HTTP/1.1 100 Continue\r\n\r\n"),
        (b"HTTP/1.1 500 No\r\nTransfer-Encoding: chunked\r\n\r\n1;", b"x"),
    ],
    ids=["status", "header", "continue", "refusal"],
)
def test_a_trickle_anywhere_in_the_reply_times_out_and_is_hung_up_on(start, drip):
    def trickle():
        with server.accept()[0] as client, pytest.raises(OSError):
            client.sendall(start)
            while True:
                client.sendall(drip)
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as server:
        serving = in_background(trickle)
        with pytest.raises(HttpError, match=r"did not answer within 0\.4 s"):
            fetch(f"http://127.0.0.1:{server.getsockname()[1]}", timeout_s=0.4)
        serving.result(30)


def test_the_endless_body_of_a_redirect_is_not_read(service):
    service.scripted += [(302, {"Location": "/moved"}, itertools.repeat(bytes(1000))), (200, {}, b"data")]
    assert fetch(service.url, timeout_s=5) == b"data"


def test_a_download_that_keeps_flowing_earns_more_time(service):
    def chunks():
        for _ in range(3):
            yield b"x" * 1000
            time.sleep(0.5)

    service.scripted.append((200, {}, chunks()))
    assert len(fetch(service.url, timeout_s=1.2, bytes_per_s=100)) == 3000


def test_geonet_is_asked_for_its_last_days_at_its_near_real_time_host(monkeypatch):
    asked = []
    monkeypatch.setattr(services, "fetch", lambda url, params, **_: asked.append((url.split("/")[2], params)))
    for days_ago in (30, 9, 2):
        fetch_waveforms(
            "GEONET", CHANNEL, time.time() - days_ago * 86400, time.time() - (days_ago - 2) * 86400
        )
    archive, recent = "service.geonet.org.nz", "service-nrt.geonet.org.nz"
    assert [host for host, _ in asked] == [archive, archive, recent, recent]
    assert asked[1][1]["endtime"] == asked[2][1]["starttime"]


def test_an_unreachable_service_is_named_without_its_password():
    with pytest.raises(HttpError, match="could not be reached: Connection refused") as caught:
        fetch(f"http://user:hunter2@127.0.0.1:{free_port()}/")
    assert "hunter2" not in str(caught.value)


def test_an_answer_of_the_wrong_kind_is_a_failure(service):
    service.scripted += [(200, {}, b"Down for maintenance"), (200, {}, b"<FDSNStationXML><Network")]
    with pytest.raises(HttpError, match="miniSEED"):
        fetch_waveforms(service.url, CHANNEL, 0, 1)
    with pytest.raises(HttpError, match="StationXML"):
        fetch_inventory(service.url, {})


def test_a_real_server_with_dataselect_alone_gives_a_channel_with_a_blank_location(tmp_path):
    parts = records(trace(counts()))
    with Dataselect([write(tmp_path / "a.mseed", parts)]) as server:
        assert fetch_waveforms(server.url, CHANNEL, START_S - 10, START_S + 400) == b"".join(parts)
        assert fetch_waveforms(server.url, CHANNEL, START_S - 100, START_S - 10) == b""
