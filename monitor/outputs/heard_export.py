"""Heard aftershocks as CSV and QuakeML. Both say on every event that it is automatic and unlocated."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from monitor import __version__
from monitor.alerts.documents import HeardEvent as HeardDocument
from monitor.alerts.documents import heard_json
from monitor.alerts.episode import Episode
from monitor.alerts.messaging.wording import labels, one_line
from monitor.catalog.write import inert
from monitor.core.folders import write_atomically
from monitor.core.geo import rupture_length_km
from monitor.core.times import to_iso
from monitor.waveform.hearing.heard import HeardEvent

_AUTHORITY = "smi:local/foreshock-monitor"
_UNKNOWN_PLACE_KM = 100.0
_LEAST_PLACE_KM = 10.0


def _heard(episodes: Iterable[Episode]) -> Iterator[tuple[Episode, HeardEvent]]:
    return ((one, event) for one in episodes if one.heard for event in one.heard.events)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(value)
    return inert(value) if isinstance(value, str) else value


def heard_csv(episodes: Iterable[Episode]) -> str:
    """Return a row for each event: the keys of its JSON, then its marks. It has no coordinates."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    marks = "evaluation_mode", "location", "episode_id", "simulated", "exercise"
    writer.writerow([*HeardDocument.model_fields, *marks])
    for episode, event in _heard(episodes):
        values = "automatic", "unlocated", episode.id, episode.simulated, episode.exercise
        writer.writerow(map(_cell, [*heard_json(event).values(), *values]))
    return text.getvalue()


def _add(parent: Element, tag: str, public_id: str | None = None, **children: object) -> Element:
    """A child's value is its text, or a dict of its own children."""
    element = SubElement(parent, tag, {"publicID": public_id} if public_id else {})
    for name, value in children.items():
        if isinstance(value, dict):
            _add(element, name, None, **value)
        else:
            SubElement(element, name).text = one_line(str(value), 1000)
    return element


def _stand_in(episode: Episode, event: HeardEvent) -> tuple[float, float, float, str] | None:
    """QuakeML has no origin without a position: latitude, longitude, their error in km, and whose."""
    if origin := episode.origin:
        error_km = max(_LEAST_PLACE_KM, rupture_length_km(origin.magnitude))
        return origin.latitude, origin.longitude, error_km, "the main shock's epicentre"
    for reading in sorted((judged.reading for judged in episode.readings), key=lambda one: one.onset_s):
        if reading.latitude is not None and reading.longitude is not None:
            return reading.latitude, reading.longitude, _UNKNOWN_PLACE_KM, f"that of {reading.station}"
    return None


def _add_event(parent: Element, episode: Episode, event: HeardEvent, public_id: str) -> None:
    place = _stand_in(episode, event)
    remarks = [
        *(f"{label}." for label in labels(episode)),
        "Automatic and unlocated: heard in the envelope, and not reviewed.",
        f"The position is {place[3]}." if place else f"Its origin time is {to_iso(event.heard_time_s)}.",
        "The magnitude is a lower bound." * event.lower_bound,
        f"The catalog lists it as {event.twin.id}, M{event.twin.magnitude:g}." if event.twin else "",
    ]
    element = _add(
        parent,
        "event",
        public_id,
        type="earthquake",
        typeCertainty="known" if event.listed else "suspected",
        comment={"text": " ".join(remarks)},
        preferredMagnitudeID=f"{public_id}/magnitude",
        **({"preferredOriginID": f"{public_id}/origin"} if place else {}),
    )
    automatic = {"evaluationMode": "automatic", "evaluationStatus": "preliminary"}
    if place:
        _add(
            element,
            "origin",
            f"{public_id}/origin",
            time={"value": to_iso(event.heard_time_s)},
            latitude={"value": place[0]},
            longitude={"value": place[1]},
            epicenterFixed="true",
            originUncertainty={"horizontalUncertainty": round(1000 * place[2])},
            comment={"text": "unlocated"},
            **automatic,
        )
    size = {"value": round(event.heard_magnitude, 2), "uncertainty": round(event.magnitude_sigma, 2)}
    count = len(event.picks)
    _add(element, "magnitude", f"{public_id}/magnitude", mag=size, type="M", stationCount=count, **automatic)
    for number, pick in enumerate(event.picks):
        amplitude = _add(
            element,
            "amplitude",
            f"{public_id}/amplitude/{number}",
            genericAmplitude={"value": f"{10 ** (pick.mu - 9):.3g}"},
            type="envelope 2-10 Hz",
            unit="m/s",
            scalingTime={"value": to_iso(pick.time_s)},
            **automatic,
        )
        names = "networkCode", "stationCode", "locationCode", "channelCode"
        codes = (one_line(code)[:8] for code in [*pick.station.split("."), "", "", ""])
        SubElement(amplitude, "waveformID", dict(zip(names, codes, strict=False)))


def heard_quakeml(episodes: Iterable[Episode]) -> bytes:
    """Return QuakeML 1.2 with the heard times and magnitudes, also of events that the catalog lists.

    It is written directly: building ObsPy's event objects would be slow for thousands of events.
    """
    namespaces = {
        "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
        "xmlns": "http://quakeml.org/xmlns/bed/1.2",
    }
    root = Element("q:quakeml", namespaces)
    made_by = {"author": "foreshock-monitor", "version": __version__}
    parameters = _add(root, "eventParameters", f"{_AUTHORITY}/heard", creationInfo=made_by)
    for episode, event in _heard(episodes):
        name = re.sub(r"[^A-Za-z0-9._/-]", "", f"{episode.id}/{to_iso(event.heard_time_s)}")
        _add_event(parameters, episode, event, f"{_AUTHORITY}/{name}")
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def write_heard(episodes: list[Episode], folder: Path) -> list[Path]:
    """Write `heard.csv` and `heard.xml`, empty ones too, and return their paths."""
    contents: dict[str, str | bytes] = {
        "heard.csv": heard_csv(episodes),
        "heard.xml": heard_quakeml(episodes),
    }
    for name, content in contents.items():
        write_atomically(folder / name, content)
    return [folder / name for name in contents]
