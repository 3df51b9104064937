"""For programs: the JSON API, /healthz and /metrics."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic_core import to_json

from monitor.alerts.documents import Episode, Json, alert_json, episode_json, episode_summary_json
from monitor.alerts.episode import LEVELS, Alert, Level, rank
from monitor.core.errors import InputError, MonitorError
from monitor.core.health import health_json
from monitor.core.times import parse_time, to_iso, to_iso_or_none
from monitor.outputs.web import schemas
from monitor.outputs.web.metrics import metrics_text
from monitor.outputs.web.queries import AppQueries
from monitor.outputs.web.situation import Situation
from monitor.store.sql.deliveries import Delivery

router = APIRouter()

_Limit = Annotated[int, Query(ge=1, le=500, description="How many of the newest.")]
_Time = Annotated[str | None, Query(description="ISO 8601; UTC unless it has an offset.")]
_NOT_FOUND: dict[int | str, dict[str, Any]] = {404: {"model": schemas.Problem}}


def _json(document: Json, status: int = 200) -> Response:
    return Response(to_json(document, inf_nan_mode="null"), status, media_type="application/json")


def time_parameter(name: str, text: str | None) -> float | None:
    """Return a query's time in seconds since 1970, or None without one. A bad one gives status 400."""
    try:
        time_s = None if text is None else parse_time(text)
        to_iso_or_none(time_s)
    except (InputError, OverflowError) as error:
        raise HTTPException(400, f"{name}: {error}") from None
    return time_s


def _situation_json(situation: Situation) -> Json:
    return {
        "status": situation.state,
        "problems": list(
            filter(None, [not situation.drill_over and situation.blindness, *situation.troubles])
        ),
    }


def _delivered_alert_json(alert: Alert, deliveries: dict[str, list[Delivery]]) -> Json:
    documents = [
        schemas.Delivery.dump(delivery, attempts=list(map(schemas.Attempt.dump, delivery.attempts)))
        for delivery in deliveries.get(alert.id, [])
    ]
    return alert_json(alert) | {"deliveries": documents}


@router.get("/api/status", response_model=schemas.Status)
def status(queries: AppQueries) -> Response:
    """The current level, the episodes behind it, and each daemon's stations, sources and recipients."""
    situation = queries.situation()
    followed = queries.followed_episodes(situation)
    document = {
        "time": to_iso(situation.now_s),
        "level": followed[0].level if followed else None,
        "episodes": [episode_summary_json(episode) for episode in followed],
        "daemons": [health_json(daemon, situation.now_s) for daemon in situation.daemons],
    }
    return _json(_situation_json(situation) | document)


@router.get("/api/episodes", response_model=schemas.Episodes)
def episodes(
    queries: AppQueries,
    limit: _Limit = 50,
    since: _Time = None,
    before: _Time = None,
    min_level: Level = "info",
) -> Response:
    """The newest episodes whose shock lies from `since` up to `before`, oldest first."""
    found = queries.database().episodes(
        limit,
        time_parameter("since", since),
        before_s=time_parameter("before", before),
        levels=LEVELS[rank(min_level) :],
    )
    return _json({"episodes": [episode_json(episode) for episode in found]})


@router.get("/api/episodes/{episode_id}", response_model=Episode, responses=_NOT_FOUND)
def episode(queries: AppQueries, episode_id: str) -> Response:
    """One episode, with its readings, forecasts and alerts."""
    return _json(episode_json(queries.episode(episode_id)))


@router.get("/api/alerts", response_model=schemas.Alerts)
def alerts(queries: AppQueries, limit: _Limit = 50, since: _Time = None) -> Response:
    """The newest alerts and notices with their delivery, oldest first."""
    found = queries.database().alerts(limit, time_parameter("since", since))
    deliveries = queries.deliveries(found)
    return _json({"alerts": [_delivered_alert_json(alert, deliveries) for alert in found]})


@router.get("/api/alerts/{alert_id}", response_model=schemas.DeliveredAlert, responses=_NOT_FOUND)
def alert(queries: AppQueries, alert_id: str) -> Response:
    """One alert, with every attempt to deliver it."""
    found = queries.alert(alert_id)
    return _json(_delivered_alert_json(found, queries.deliveries([found])))


@router.get("/healthz", response_model=schemas.Health, responses={503: {"model": schemas.Health}})
def health(queries: AppQueries) -> Response:
    """503 when the database cannot be read, the daemon is down or no station sends data."""
    try:
        situation = queries.situation()
    except MonitorError:
        return _json({"status": "database_down", "problems": ["The database cannot be read."]}, 503)
    return _json(_situation_json(situation), 503 if situation.state in ("daemon_down", "no_data") else 200)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(queries: AppQueries) -> Response:
    """Prometheus metrics. They are served while the database is down too, and say so."""
    try:
        situation = queries.situation()
        text = metrics_text(situation, queries.followed_episodes(situation, heard=False))
    except MonitorError:
        text = metrics_text(None, [])
    return Response(text, media_type=CONTENT_TYPE_LATEST)
