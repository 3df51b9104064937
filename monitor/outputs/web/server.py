"""Serves the dashboard."""

import logging
import signal
import threading
from contextlib import closing
from pathlib import Path

import uvicorn

from monitor.core.errors import ServiceError
from monitor.outputs.web.app import build_app
from monitor.outputs.web.port import address, listen
from monitor.outputs.web.queries import Queries
from monitor.outputs.web.settings import WebSettings, is_loopback

_log = logging.getLogger(__name__)


def serve(database_url: str, settings: WebSettings, evidence_folder: Path | None = None) -> None:
    """Blocks until SIGTERM or SIGINT. A database that is down is reported on the pages until it is back."""
    with closing(Queries(database_url, evidence_folder)) as queries:
        try:
            queries.database()
        except ServiceError as error:
            _log.warning("starting without %s", error)
        config = uvicorn.Config(
            build_app(queries, settings),
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        with listen(settings) as listener:
            if threading.current_thread() is threading.main_thread():
                # Uvicorn raises the signal again at its end, so a clean stop would look like a kill.
                for number in (signal.SIGTERM, signal.SIGINT):
                    signal.signal(number, server.handle_exit)
            if not (is_loopback(settings.host) or settings.token):
                _log.warning("no token is set: anyone who reaches this port can read the dashboard")
            _log.info("the dashboard is at http://%s/", address(settings))
            server.run([listener])
