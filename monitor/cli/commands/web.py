"""`monitor web`: the read-only dashboard."""

import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG
from monitor.core.errors import InputError

_TOKEN_VARIABLE = "MONITOR_WEB_TOKEN"


def command(
    db: Annotated[
        str | None, typer.Option(metavar="URL", help="The database. Default: that of the configuration.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="Default: 8080.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The address to listen on. Default: 127.0.0.1.")
    ] = None,
    evidence: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The daemon's evidence folder, for downloads.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Default, without --db: stations.toml."),
    ] = None,
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Listen beyond loopback without a token.")
    ] = False,
) -> None:
    """Serve the dashboard, the JSON API, the CAP feed and the metrics.

    Any address but loopback needs a token, from the configuration or MONITOR_WEB_TOKEN.
    """
    from pydantic import ValidationError

    from monitor.outputs.web.settings import WebSettings

    if evidence is not None and evidence.exists() and not evidence.is_dir():
        raise InputError(f"--evidence {evidence} is not a folder")
    chosen: dict[str, object] = {}
    services: list[str] = []
    if db is None or config is not None:
        from monitor.workflows.config.stations_toml import load_config
        from monitor.workflows.daemon.state import StateFolder, state_path

        if config is None and not DEFAULT_CONFIG.exists():
            raise InputError(f"give --db URL or --config FILE; there is no {DEFAULT_CONFIG} here")
        loaded = load_config(config or DEFAULT_CONFIG, need_sources=False)
        db = db or loaded.database.url.get_secret_value()
        evidence = evidence or StateFolder(state_path(loaded.daemon, config or DEFAULT_CONFIG)).evidence
        chosen, services = dict(loaded.web or ()), loaded.fdsn_services
    given = {"host": host, "port": port, "token": os.environ.get(_TOKEN_VARIABLE, "").strip() or None}
    chosen |= {name: value for name, value in given.items() if value is not None}
    try:
        settings = WebSettings.model_validate(chosen | ({"allow_anonymous": True} if allow_anonymous else {}))
    except ValidationError as error:
        mistake = error.errors()[0]
        where = "".join(
            f"{_TOKEN_VARIABLE}: " if name == "token" else f"--{name}: " for name in mistake["loc"]
        )
        raise InputError(where + mistake["msg"].removeprefix("Value error, ")) from None

    from monitor.outputs.web.port import spare_services
    from monitor.outputs.web.server import serve

    spare_services(settings, services)
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    logging.getLogger("monitor").setLevel(logging.INFO)
    serve(db, settings, evidence)
