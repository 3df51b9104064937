"""`monitor check`: try a configuration against the world."""

from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, say
from monitor.core.errors import InputError


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for each part.")] = 30,
    as_json: JsonFlag = False,
) -> None:
    """Try every source, response, recipient and file, and measure each station's noise. Sends no alert."""
    if not 0 < timeout <= 3600:
        raise InputError("--timeout is in seconds, above 0 and up to 3600")

    import logging

    from monitor.workflows.config.stations_toml import load_config
    from monitor.workflows.daemon.state import state_path
    from monitor.workflows.setup.check import check_config
    from monitor.workflows.setup.findings import ChannelFinding

    settings = load_config(config)
    # The findings say all that the daemon's parts would log.
    logging.getLogger("monitor").addHandler(logging.NullHandler())
    findings = check_config(settings, state_path(settings.daemon, config), timeout)
    counts = Counter(finding.status for finding in findings)
    if as_json:
        print_json({"ok": not counts["failed"], "checks": [asdict(finding) for finding in findings]})
    else:
        marks = {"ok": "ok", "warning": "warning", "failed": "FAILED"}
        rows = ((marks[each.status], each.part, each.name, each.detail) for each in findings)
        print_table(["", "Part", "Name", "Finding"], rows)
        fit = sum(isinstance(finding, ChannelFinding) and finding.fit_for_q for finding in findings)
        say(
            f"{counts['failed']} failed, {counts['warning']} to look at; {fit} channel(s) quiet enough for Q."
        )
    if counts["failed"]:
        raise typer.Exit(1)
