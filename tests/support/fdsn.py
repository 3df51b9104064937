"""FDSN services on loopback: a real dataselect server, a station service, and one that misbehaves to order.

Each is a context manager with `url` (the base URL), `stop()` and `start()`; the port survives a restart.
"""

import io
import socket
import sqlite3
import subprocess
import tempfile
import threading
from contextlib import closing
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import obspy

from monitor.core.geo import KM_PER_DEGREE, distance_km
from tests.support.needs import REPOSITORY, missing
from tests.support.waiting import free_port, wait_for

_PROGRAMS = REPOSITORY / ".venv-dataselect" / "bin"


class _Service:
    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


class Dataselect(_Service):
    """EarthScope's portable-fdsnws-dataselect, serving these miniSEED files."""

    def __init__(self, files):
        super().__init__()
        self._server = _PROGRAMS / "portable-fdsnws-dataselect"
        if not self._server.exists():
            missing(f"portable-fdsnws-dataselect is not installed in {_PROGRAMS.parent}")
        self._process = None
        self._folder = tempfile.TemporaryDirectory(prefix="monitor-dataselect-")
        folder = Path(self._folder.name)
        self._settings, self._log, index = folder / "server.ini", folder / "log", folder / "index.sqlite"
        self._settings.write_text(
            f"[index_db]\npath = {index}\ntable = tsindex\nsummary_table = tsindex_summary\n"
            f"[server]\ninterface = 127.0.0.1\nport = {self.port}\n"
            f"[logging]\npath = {self._log}\nlevel = INFO\n"
        )
        subprocess.run([_PROGRAMS / "mseedindex", "-sqlite", index, *files], check=True, capture_output=True)
        # The server reads mseedindex's hourly offsets wrongly, and then withholds the last hour of each file.
        with closing(sqlite3.connect(index)) as database, database:
            database.execute("UPDATE tsindex SET timeindex = NULL")
        subprocess.run([self._server, "-i", self._settings], check=True, capture_output=True)

    def __exit__(self, *error):
        self.stop()
        self._folder.cleanup()

    def start(self):
        with self._log.open("ab") as log:
            self._process = subprocess.Popen([self._server, self._settings], stdout=log, stderr=log)
        wait_for(self._listens, "the dataselect server to start")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class ScriptedService(_Service):
    """Answers each request with `answer(path, query) -> (status, headers, body)`, and keeps the `requests`.

    A body that is not bytes is an iterable of chunks, sent as they come. `scripted` holds answers that are
    given first, one a request.
    """

    def __init__(self, answer=None):
        super().__init__()
        self._server = None
        self.requests = []
        self.scripted = []
        if answer:
            self.answer = answer

    def answer(self, path, query):
        return 204, {}, b""

    def answer_request(self, request, path, query):
        """For services that need the method, headers or body of `request` as well."""
        return self.answer(path, query)

    def start(self):
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                query = dict(parse_qsl(parts.query))
                service.requests.append((parts.path, query))
                scripted = service.scripted.pop(0) if service.scripted else None
                status, headers, body = scripted or service.answer_request(self, parts.path, query)
                self.send_response(status)
                length = {"Content-Length": len(body)} if isinstance(body, bytes) else {}
                for name, value in (length | headers).items():
                    self.send_header(name, value)
                self.end_headers()
                try:
                    for chunk in [body] if length else body:
                        self.wfile.write(chunk)
                except OSError:
                    return

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class StationService(ScriptedService):
    """fdsnws-station over StationXML files or ObsPy inventories, which a test may swap in `inventories`."""

    def __init__(self, inventories):
        super().__init__()
        self.inventories = [
            each if isinstance(each, obspy.Inventory) else obspy.read_inventory(each, "STATIONXML")
            for each in inventories
        ]

    def answer(self, path, query):
        if path != "/fdsnws/station/1/query":
            return 404, {}, b"Error 404: Not Found"
        networks = []
        for network in (network for inventory in self.inventories for network in inventory):
            chosen = network.select(keep_empty=True)
            for station in chosen:
                station.channels = [each for each in station if is_asked_for(query, network, station, each)]
            chosen.stations = [station for station in chosen if station.channels]
            networks += [chosen] if chosen.stations else []
        if not networks:
            return 204, {}, b""
        content = io.BytesIO()
        obspy.Inventory(networks).write(content, "STATIONXML", level=query.get("level", "station"))
        return 200, {"Content-Type": "application/xml"}, content.getvalue()


def is_asked_for(query, network, station, channel):
    codes = {
        "network": network.code,
        "station": station.code,
        "location": channel.location_code.strip() or "--",
        "channel": channel.code,
    }
    for name, code in codes.items():
        if not any(fnmatchcase(code, pattern) for pattern in query.get(name, "*").split(",")):
            return False
    for name in ("latitude", "longitude"):
        if (
            not float(query.get(f"min{name}", -180))
            <= getattr(channel, name)
            <= float(query.get(f"max{name}", 180))
        ):
            return False
    if "maxradius" in query:
        centre = float(query["latitude"]), float(query["longitude"])
        if (
            distance_km(*centre, channel.latitude, channel.longitude)
            > float(query["maxradius"]) * KM_PER_DEGREE
        ):
            return False
    span = {name: obspy.UTCDateTime(query[name]) for name in ("starttime", "endtime") if name in query}
    return channel.is_active(**span)
