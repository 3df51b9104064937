"""An FDSN event service on loopback, with the habits of the real ones.

with FakeEventService(catalog, like="usgs") as service:
    fetch_catalog(service.url, ...)
    service.put(event); service.delete(id); service.rename(old_id, new_id)
    service.script.append((429, b"", {"Retry-After": "5"}))  # the next reply; `always` is every reply
    service.answering.clear()  # it hangs until this is set again
"""

import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

from monitor.core.geo import distance_km
from monitor.core.times import DAY_S, parse_time, to_iso

_COMMON = {"starttime", "endtime", "minmagnitude", "maxmagnitude", "eventid", "format", "orderby", "nodata"}
_COMMON |= {
    "minlatitude",
    "maxlatitude",
    "minlongitude",
    "maxlongitude",
    "latitude",
    "longitude",
    "maxradius",
}
_PAGING = {"limit", "offset", "eventtype"}
# Accepted parameters, formats, the most events in a reply, and the status beyond that (200: cut silently).
_HABITS = {
    "usgs": (_COMMON | _PAGING | {"includedeleted"}, {"xml", "text", "geojson"}, 20_000, 400),
    "geonet": (_COMMON, {"xml", "text"}, 10_000, 413),
    "ingv": (_COMMON | _PAGING, {"xml", "text"}, 10_000, 200),
    "seiscomp": (_COMMON | _PAGING, {"xml", "text"}, 10_000, 413),
    "untyped": (_COMMON, {"xml", "text"}, 10_000, 413),
    "quakeml-only": (_COMMON, {"xml"}, 10_000, 413),
}
KINDS = tuple(kind for kind in _HABITS if kind != "untyped")


class FakeEventService:
    def __init__(self, events=(), like="usgs", max_events=None, port=0):
        self.like = like
        self.max_events = max_events or _HABITS[like][2]
        self.events = {event.id: event for event in events}
        self.types = {}
        self.deleted = {}
        self.former_ids = {}
        self.requests = []
        self.script = []
        self.always = None
        self.answering = threading.Event()
        self.answering.set()
        self._lock = threading.RLock()
        self._server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
        self._server.service = self
        self.port = self._server.server_port
        self.url = f"http://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def put(self, event, type="earthquake"):
        with self._lock:
            self.events[event.id], self.types[event.id] = event, type
            self.deleted.pop(event.id, None)

    def delete(self, id):
        with self._lock:
            self.deleted[id] = self.events.pop(id)

    def rename(self, id, new_id, **changes):
        with self._lock:
            self.put(replace(self.events.pop(id), id=new_id, **changes))
            self.former_ids[new_id] = [id, *self.former_ids.pop(id, [])]

    def answer(self, query):
        """Status, body and headers; another loopback server may pass its event queries here."""
        self.answering.wait()
        with self._lock:
            self.requests.append(query)
            if self.script or self.always:
                return self.script.pop(0) if self.script else self.always
            return *self._answer(query), {}

    def _answer(self, query):
        accepted, formats, _, beyond_limit = _HABITS[self.like]
        format = query.get("format", "xml")
        if set(query) - accepted or format not in formats:
            return 400, b"Error 400: Bad Request\n\nunsupported parameter or format"
        if "includedeleted" in query and format != "geojson":
            return 400, b"includedeleted is only supported for csv and geojson"
        if max(abs(float(query.get(name, 0))) for name in ("minlongitude", "maxlongitude")) > 180:
            return 400, b"longitude out of range"
        if id := query.get("eventid"):
            former = self.former_ids if self.like == "usgs" else {}
            found = [e for e in self.events.values() if id == e.id or id in former.get(e.id, ())]
            if not found and self.like == "usgs":
                return 409 if id in self.deleted else 404, b"no such event"
        else:
            pool = self.events | (self.deleted if "includedeleted" in query else {})
            found = sorted(_matching(pool.values(), query), key=lambda event: -event.time_s)
        if len(found) > self.max_events and beyond_limit != 200:
            return beyond_limit, f"{len(found)} matching events exceeds search limit".encode()
        if not found and format != "geojson":
            return 204, b""
        write = {"geojson": self._geojson, "text": self._text, "xml": self._quakeml}[format]
        return 200, write(found[: self.max_events]).encode()

    def _geojson(self, events):
        features = [
            {
                "type": "Feature",
                "id": event.id,
                "geometry": {
                    "type": "Point",
                    "coordinates": [event.longitude, event.latitude, event.depth_km],
                },
                "properties": {
                    "time": round(event.time_s * 1000),
                    "mag": event.magnitude,
                    "magType": event.magnitude_type,
                    "place": event.place,
                    "ids": ",".join(["", event.id, *self.former_ids.get(event.id, []), ""]),
                    "status": "deleted" if event.id in self.deleted else "reviewed",
                    "type": self.types.get(event.id, "earthquake"),
                },
            }
            for event in events
        ]
        return json.dumps({"type": "FeatureCollection", "features": features})

    def _text(self, events):
        lines = [
            "#EventID | Time | Latitude | Longitude | Depth/Km | Author | Catalog | Contributor"
            " | ContributorID | MagType | Magnitude | MagAuthor | EventLocationName | EventType"
        ]
        for e in events:
            depth = "" if e.depth_km is None else e.depth_km
            origin = f"{to_iso(e.time_s)[:-1]}|{e.latitude}|{e.longitude}|{depth}"
            size = f"{e.magnitude_type}|{e.magnitude}"
            lines.append(f"{e.id}|{origin}|||||{size}||{e.place}|{self.types.get(e.id, 'earthquake')}")
        if self.like == "untyped":
            lines = [line.rpartition("|")[0] for line in lines]
        return "\n".join(lines) + "\n"

    def _quakeml(self, events):
        def value(tag, number):
            return "" if number is None else f"<{tag}><value>{number}</value></{tag}>"

        body = "".join(
            f'<event publicID="smi:test/event/{e.id}"><type>{self.types.get(e.id, "earthquake")}</type>'
            f"<description><text>{escape(e.place)}</text></description>"
            f'<origin publicID="smi:test/origin/{e.id}">{value("time", to_iso(e.time_s))}'
            f"{value('latitude', e.latitude)}{value('longitude', e.longitude)}"
            f"{value('depth', e.depth_km and e.depth_km * 1000)}</origin>"
            f'<magnitude publicID="smi:test/magnitude/{e.id}">{value("mag", e.magnitude)}'
            f"<type>{e.magnitude_type}</type></magnitude></event>"
            for e in events
        )
        return (
            '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">'
            f'<eventParameters publicID="smi:test/all">{body}</eventParameters></q:quakeml>'
        )


def _matching(events, query):
    end_s = parse_time(query.get("endtime", "2100"))
    start_s = parse_time(query["starttime"]) if "starttime" in query else end_s - 30 * DAY_S
    found = [event for event in events if start_s <= event.time_s <= end_s]
    for name in ("latitude", "longitude", "magnitude"):
        low, high = float(query.get(f"min{name}", "-inf")), float(query.get(f"max{name}", "inf"))
        found = [event for event in found if low <= getattr(event, name) <= high]
    if "maxradius" in query:
        centre, radius_km = (
            (float(query["latitude"]), float(query["longitude"])),
            111.2 * float(query["maxradius"]),
        )
        found = [
            event for event in found if distance_km(*centre, event.latitude, event.longitude) <= radius_km
        ]
    return found


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        if url.path == "/fdsnws/event/1/query":
            status, body, headers = self.server.service.answer(dict(parse_qsl(url.query)))
        else:
            status, body, headers = 404, b"not found", {}
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
