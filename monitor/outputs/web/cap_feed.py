"""The alerts in CAP 1.2, and the Atom feed by which CAP readers find them."""

import time
from dataclasses import replace

from fastapi import APIRouter, Request, Response

from monitor.alerts.episode import Alert
from monitor.outputs.delivery.cap import cap_xml
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.web.queries import AppQueries
from monitor.outputs.web.situation import is_replayed
from monitor.outputs.web.templating import render

router = APIRouter()

_ATOM, _CAP = "application/atom+xml", "application/cap+xml"
_FEED_LENGTH = 100
_SENDER = NotifySettings.model_fields["cap_sender"].default


def _marked(alert: Alert) -> Alert:
    """A CAP reader must not take a replay's alert for news."""
    if is_replayed(alert.episode_id):
        return replace(alert, exercise=True, subject=f"[REPLAY] {alert.subject}")
    return alert


@router.get("/cap.atom", response_class=Response, responses={200: {"content": {_ATOM: {}}}})
def cap_feed(request: Request, queries: AppQueries) -> Response:
    """An Atom feed of the newest alerts on large shocks, each linked to its CAP message."""
    found = queries.database().alerts(
        5 * _FEED_LENGTH, kinds=["level", "verdict", "update", "cancel", "close"]
    )
    alerts = [_marked(alert) for alert in reversed(found) if alert.audience != "info"][:_FEED_LENGTH]
    updated_s = alerts[0].created_s if alerts else time.time()
    feed = render("cap.xml", alerts=alerts, site=str(request.base_url), updated_s=updated_s)
    return Response(feed, media_type=_ATOM)


@router.get("/cap/{alert_id}.xml", response_class=Response, responses={200: {"content": {_CAP: {}}}})
def cap_message(queries: AppQueries, alert_id: str) -> Response:
    """One alert in CAP 1.2."""
    return Response(cap_xml(_marked(queries.alert(alert_id)), _SENDER), media_type=_CAP)
