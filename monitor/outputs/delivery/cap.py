"""Alerts in the Common Alerting Protocol, version 1.2."""

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.wording import one_line
from monitor.catalog.places import place_name
from monitor.core.geo import zone_radius_km
from monitor.core.times import to_datetime
from monitor.outputs.delivery.transport import wire_id

_NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SEVERITY = {"info": "Minor", "advisory": "Minor", "watch": "Moderate", "warning": "Severe"}
_PARAMETERS = ("p_etas", "p_combined", "q", "verdict", "station")


def cap_xml(alert: Alert, sender: str, language: str = "en") -> bytes:
    """Return the alert as a CAP 1.2 document, in UTF-8."""
    sender = wire_id(sender) if re.search("[^!-~]|[,<&]", sender) else sender
    earlier = [f"{sender},{wire_id(alert_id)},{_cap_time(sent_s)}" for alert_id, sent_s in alert.references]
    status = _status(alert)
    root = Element("alert", xmlns=_NAMESPACE)
    _add(
        root,
        identifier=wire_id(alert.id),
        sender=sender,
        sent=_cap_time(alert.created_s),
        status=status,
        msgType="Cancel" if alert.kind == "cancel" else "Update" if earlier else "Alert",
        scope="Restricted",
        restriction="For the operators of the seismic network. Not a public warning.",
        note=_exercise_note(alert) if status == "Exercise" else None,
        references=" ".join(earlier) or None,
        incidents=wire_id(alert.episode_id) if alert.episode_id else None,
    )
    _add_info(SubElement(root, "info"), alert, language)
    indent(root)
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _add_info(info: Element, alert: Alert, language: str) -> None:
    episode = alert.episode or {}
    in_force = alert.episode_id is not None and alert.kind not in ("cancel", "close")
    likely = (episode.get("p_etas") or 0.0) > 0.5
    _add(
        info,
        language=language,
        category="Geo" if alert.episode_id else "Other",
        event="Possible larger earthquake" if alert.episode_id else "Message from the monitor",
        urgency=("Expected" if alert.level == "warning" else "Future") if in_force else "Unknown",
        severity=_SEVERITY[alert.level] if in_force else "Unknown",
        certainty=("Likely" if likely else "Possible") if in_force else "Unknown",
        expires=None if alert.expires_s is None else _cap_time(alert.expires_s),
        headline=one_line(alert.subject, 160),
        description=alert.text,
        web=alert.answer["link"] if alert.answer else None,
    )
    values = {"level": alert.level, "kind": alert.kind, "late": str(alert.late).lower()}
    for name, value in (values | {name: episode.get(name) for name in _PARAMETERS}).items():
        if value is not None:
            _add(SubElement(info, "parameter"), valueName=name, value=str(value))
    if episode.get("origin"):
        _add_area(SubElement(info, "area"), episode["origin"], episode.get("forecast"))


def _add_area(area: Element, origin: dict[str, Any], forecast: dict[str, Any] | None) -> None:
    latitude, longitude = origin["latitude"], origin["longitude"]
    radius_km = forecast["zone_radius_km"] if forecast else zone_radius_km(origin["magnitude"])
    place = one_line(origin["place"] or "") or place_name(latitude, longitude)
    _add(
        area,
        areaDesc=f"Within {radius_km:.0f} km of the epicentre: {place}",
        circle=f"{latitude:.4f},{longitude:.4f} {radius_km:.0f}",
    )


def _add(parent: Element, **children: str | None) -> None:
    for tag, text in children.items():
        if text is not None:
            SubElement(parent, tag).text = _NOT_XML.sub(" ", text)


def _status(alert: Alert) -> str:
    if alert.kind == "test":
        return "Test"
    if alert.exercise or alert.simulated:
        return "Exercise"
    return "System" if alert.kind == "notice" else "Actual"


def _exercise_note(alert: Alert) -> str:
    return "Made from simulated data." if alert.simulated else "A drill on recorded data."


def _cap_time(time_s: float) -> str:
    """CAP allows no fraction and no `Z`, and writes UTC as -00:00."""
    return f"{to_datetime(time_s):%Y-%m-%dT%H:%M:%S}-00:00"
