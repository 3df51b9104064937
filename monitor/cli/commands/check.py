"""`monitor check`: try a configuration against the world."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, progress, say
from monitor.core.errors import InputError


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for each part.")] = 30,
    as_json: JsonFlag = False,
    services: Annotated[
        bool,
        typer.Option("--services", help="Try the public services instead, and print a report to pass on."),
    ] = False,
) -> None:
    """Try every source, response, recipient and file, and measure each station's noise. Sends no alert."""
    if not 0 < timeout <= 3600:
        raise InputError("--timeout is in seconds, above 0 and up to 3600")

    import logging

    # The findings say all that the daemon's parts would log.
    logging.getLogger("monitor").addHandler(logging.NullHandler())
    if services:
        _check_services(config, timeout, as_json)
        return

    from monitor.workflows.config.stations_toml import load_config
    from monitor.workflows.daemon.state import state_path
    from monitor.workflows.setup.check import check_config
    from monitor.workflows.setup.findings import ChannelFinding

    settings = load_config(config)
    findings = check_config(settings, state_path(settings.daemon, config), timeout)
    counts = Counter(finding.status for finding in findings)
    if as_json:
        print_json({"ok": not counts["failed"], "checks": [asdict(finding) for finding in findings]})
    else:
        marks = {"ok": "ok", "warning": "warning", "failed": "FAILED"}
        rows = ((marks[each.status], each.part, each.name, each.detail) for each in findings)
        print_table(["", "Part", "Name", "Finding"], rows)
        fit = sum(isinstance(finding, ChannelFinding) and finding.fit_for_q for finding in findings)
        quiet = f"; {fit} channel(s) quiet enough for Q" if settings.stations else ""
        say(f"{counts['failed']} failed, {counts['warning']} to look at{quiet}.")
    if counts["failed"]:
        raise typer.Exit(1)


def _check_services(path: Path, timeout_s: float, as_json: bool) -> None:
    from monitor.workflows.config.stations_toml import Config, load_config
    from monitor.workflows.setup.check_services import check_services, surroundings

    config = load_config(path, need_sources=False) if path.exists() or path != DEFAULT_CONFIG else Config()
    with progress("Trying the services"):
        findings = check_services(config, timeout_s)
    counts = Counter(finding.status for finding in findings)
    if as_json:
        checks = [asdict(finding) for finding in findings]
        print_json({"ok": not counts["failed"], "surroundings": surroundings(), "checks": checks})
    else:
        # One plain line a finding: a table folded to the terminal's width does not survive pasting.
        say(
            "monitor check --services: "
            + ", ".join(f"{key} {value}" for key, value in surroundings().items())
        )
        for each in findings:
            mark, detail = each.status.replace("failed", "FAILED"), " ".join(each.detail.split())
            say(f"{mark:8}{each.name:11} {each.part:12}{detail}")
        say(f"{counts['ok']} ok, {counts['warning']} to look at, {counts['failed']} failed.")
    if counts["failed"]:
        raise typer.Exit(1)
