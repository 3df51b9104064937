"""Data centres and a router on loopback, answering as the public ones are documented to.

with DataCentre([inventory], records) as a, DataCentre([xml_path], Dataselect(files)) as b:
    with Router(federated=[a], eida=[b]) as router:
        router.settings()  # for Services(settings=...) and StationFinder; or MONITOR_ROUTERS = router.both
        a.stop(); b.hangs.add("dataselect")
"""

import hashlib
import io
import re
import threading
from fnmatch import fnmatchcase
from pathlib import Path

import obspy
import requests

from monitor.sources.fdsn.settings import CentreSettings, ServiceSettings
from tests.support.fdsn import ScriptedService, StationService, is_asked_for

_COMMON = {"network", "station", "location", "channel", "starttime", "endtime", "format", "nodata"}
_BOX = {"minlatitude", "maxlatitude", "minlongitude", "maxlongitude"}
_FEDERATOR_KEYS = _COMMON | _BOX | {"latitude", "longitude", "maxradius", "includeoverlaps", "targetservice"}
_EIDA_KEYS = _COMMON | _BOX | {"service", "alternative"}


class DataCentre(StationService):
    """Station and dataselect services at one address.

    `waveforms` are ObsPy traces or miniSEED files, or a `Dataselect` (the real server) to ask.
    Channels whose status is `closed` need `queryauth`, with one of `users` or what `token` buys at `auth`.
    A service named in `hangs` accepts requests and never answers. `most_at_once` counts its connections.
    """

    def __init__(self, inventories, waveforms=(), users=None, token=None):
        super().__init__(inventories)
        self.users, self.token, self.hangs = dict(users or {}), token, set()
        self._server_behind = waveforms if hasattr(waveforms, "url") else None
        self.traces = [
            trace
            for each in (() if self._server_behind else waveforms)
            for trace in (obspy.read(each) if isinstance(each, Path) else [each])
        ]
        self._stopped, self._counting = threading.Event(), threading.Lock()
        self._at_once = self.most_at_once = 0

    def __enter__(self):
        if self._server_behind:
            self._server_behind.__enter__()
        return super().__enter__()

    def __exit__(self, *error):
        self._stopped.set()
        super().__exit__(*error)
        if self._server_behind:
            self._server_behind.__exit__(*error)

    def channels(self, query):
        """The network, station and channel of each entry that a query matches."""
        return [
            (network, station, channel)
            for inventory in self.inventories
            for network in inventory
            for station in network
            for channel in station
            if is_asked_for(query, network, station, channel)
        ]

    def asked(self, service):
        """The queries that `station` or `dataselect` has had."""
        return [query for path, query in self.requests if f"/{service}/" in path]

    def answer_request(self, request, path, query):
        if any(f"/{service}/" in path for service in self.hangs):
            self._stopped.wait()
        with self._counting:
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        try:
            return self._dispatch(request, path, query)
        finally:
            with self._counting:
                self._at_once -= 1

    def _dispatch(self, request, path, query):
        match path.removeprefix("/fdsnws/dataselect/1/"):
            case "auth" if self.token and request.command == "POST":
                token = request.rfile.read(int(request.headers["Content-Length"])).decode()
                if token != self.token:
                    return 400, {}, f"Error 400: invalid token {token}".encode()
                user = f"passing{len(self.requests)}"
                self.users[user] = "s3cr3t"
                return 200, {}, f"{user}:s3cr3t".encode()
            case "queryauth" if not self._is_signed(request):
                return (
                    401,
                    {"WWW-Authenticate": 'Digest realm="FDSN", nonce="abc", qop="auth"'},
                    b"Unauthorized",
                )
            case "query" if any(entry.restricted_status == "closed" for *_, entry in self.channels(query)):
                return 403, {}, b"Error 403: Forbidden"
            case "query" | "queryauth":
                return self._records(query)
        return self.answer(path, query)

    def _is_signed(self, request):
        """HTTP digest, by RFC 2617."""

        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        pairs = re.findall(r'(\w+)=(?:"([^"]*)"|(\w+))', request.headers.get("Authorization", ""))
        said = {key: quoted or bare for key, quoted, bare in pairs}
        if said.get("username") not in self.users:
            return False
        secret = md5(said["username"], "FDSN", self.users[said["username"]])
        return said["response"] == md5(
            secret, "abc", said["nc"], said["cnonce"], "auth", md5("GET", request.path)
        )

    def _records(self, query):
        if self._server_behind:
            reply = requests.get(f"{self._server_behind.url}/fdsnws/dataselect/1/query", query, timeout=60)
            return reply.status_code, {}, reply.content
        codes = (query[code] for code in ("network", "station", "location", "channel"))
        pattern = ".".join(codes).replace("--", "")
        span = [obspy.UTCDateTime(query[edge]) for edge in ("starttime", "endtime")]
        stream = obspy.Stream([trace for trace in self.traces if fnmatchcase(trace.id, pattern)]).slice(*span)
        if not stream:
            return 204, {}, b""
        content = io.BytesIO()
        stream.write(content, "MSEED", reclen=512)
        return 200, {"Content-Type": "application/vnd.fdsn.mseed"}, content.getvalue()


class Router(ScriptedService):
    """EarthScope's federator at `federator` for the `federated` centres; EIDA's at `routing` for `eida`."""

    def __init__(self, federated=(), eida=()):
        super().__init__()
        self.federated, self.eida = list(federated), list(eida)
        self.federator, self.routing = f"{self.url}/irisws/fedcatalog/1", f"{self.url}/eidaws/routing/1"
        self.both = f"{self.federator},{self.routing}"

    def settings(self, *centres, **changes):
        """Each of `centres` is the keys of a `[[centre]]` section."""
        return ServiceSettings(**{"routers": (self.federator, self.routing)} | changes).with_centres(
            CentreSettings(**keys) for keys in centres
        )

    def answer(self, path, query):
        if path == "/irisws/fedcatalog/1/query" and set(query) <= _FEDERATOR_KEYS:
            blocks = self._federate(query)
        elif path == "/eidaws/routing/1/query" and set(query) <= _EIDA_KEYS and query.get("format") == "post":
            blocks = self._route(query)
        else:
            return 400, {}, b"Error 400: unknown path or parameter"
        return (
            (200, {"Content-Type": "text/plain"}, "\n\n".join(blocks).encode()) if blocks else (204, {}, b"")
        )

    def _federate(self, query):
        """A line a channel; one that two centres hold goes to the first."""
        blocks, seen = [], set()
        for number, centre in enumerate(self.federated):
            lines = {
                f"{net.code} {sta.code} {cha.location_code or '--'} {cha.code} {_span(query)}"
                for net, sta, cha in centre.channels(query)
            }
            if lines - seen:
                head = [
                    f"DATACENTER=DC{number},{centre.url}",
                    f"DATASELECTSERVICE={centre.url}/fdsnws/dataselect/1/",
                    f"STATIONSERVICE={centre.url}/fdsnws/station/1/",
                ]
                blocks.append("\n".join(head + sorted(lines - seen)))
            seen |= lines
        return ["level=channel", *blocks] if blocks else []

    def _route(self, query):
        """A line a station."""
        blocks = []
        for centre in self.eida:
            if lines := {
                f"{net.code} {sta.code} * * {_span(query)}" for net, sta, _ in centre.channels(query)
            }:
                url = f"{centre.url}/fdsnws/{query.get('service', 'dataselect')}/1/query"
                blocks.append("\n".join([url, *sorted(lines)]))
        return blocks


def _span(query):
    return f"{query.get('starttime', '1990-01-01T00:00:00')} {query.get('endtime', '2599-12-31T23:59:59')}"
