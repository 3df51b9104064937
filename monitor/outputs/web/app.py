"""The dashboard as an ASGI application."""

import logging
import time

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from monitor import __version__
from monitor.core.errors import MonitorError
from monitor.outputs.web import api, cap_feed, evidence, pages, scorecard
from monitor.outputs.web.access import Guard
from monitor.outputs.web.queries import Queries
from monitor.outputs.web.schemas import Problem
from monitor.outputs.web.settings import WebSettings

_log = logging.getLogger(__name__)

_REPEAT_COMPLAINT_S = 300.0


def _problem(request: Request, status: int, words: str) -> Response:
    if request.url.path.startswith(("/api/", "/cap")):
        return JSONResponse({"detail": words}, status)
    return pages.page("error.html", None, status, words=words, database_down=status == 503)


def build_app(queries: Queries, settings: WebSettings) -> ASGIApp:
    """Return the pages, the API and the feeds, behind the checks of host and token."""
    app = FastAPI(
        title="foreshock-monitor",
        version=__version__,
        description="Read-only. Times are UTC, what is unknown is null, and later versions may add keys.",
        # FastAPI's own documentation pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses={
            "4XX": {"model": Problem, "description": "A bad request."},
            503: {"model": Problem, "description": "The database cannot be read."},
        },
    )
    app.state.queries = queries
    app.state.plotter = pages.Plotter(queries)
    app.state.scorecards = scorecard.Scorecards(queries)
    for routes in (api, cap_feed, evidence, pages, scorecard):
        app.include_router(routes.router)
    app.mount("/static", StaticFiles(packages=[("monitor.outputs.web", "static")]))
    _explain_errors(app)
    if settings.token:
        document = app.openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return Guard(app, settings)


def _explain_errors(app: FastAPI) -> None:
    quiet_until_s = 0.0

    @app.exception_handler(MonitorError)
    def database_down(request: Request, error: MonitorError) -> Response:
        nonlocal quiet_until_s
        if time.monotonic() >= quiet_until_s:
            quiet_until_s = time.monotonic() + _REPEAT_COMPLAINT_S
            _log.error("the dashboard cannot read %s", error)
        return _problem(request, 503, "The database cannot be reached. The dashboard's log says why.")

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        response = _problem(request, error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(RequestValidationError)
    def bad_request(request: Request, error: RequestValidationError) -> Response:
        return _problem(request, 400, "; ".join(f"{one['loc'][-1]}: {one['msg']}" for one in error.errors()))
