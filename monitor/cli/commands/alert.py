"""`monitor alert`: trying the way to the recipients."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor import __version__
from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, say, warn
from monitor.core.errors import InputError, MonitorError

if TYPE_CHECKING:
    from monitor.alerts.episode import Alert
    from monitor.outputs.delivery.recipients import Recipient
    from monitor.store.sql.deliveries import Delivery
    from monitor.workflows.config.stations_toml import Config

group = typer.Typer(help="Try the delivery of alerts.")

_To = Annotated[
    str, typer.Option(metavar="TEXT", show_default=False, help="Only recipients whose name holds this.")
]


@group.command("test")
def send_test(
    config: ConfigFile = DEFAULT_CONFIG,
    to: _To = "",
    json: JsonFlag = False,
) -> None:
    """Send a message marked TEST to every recipient, whatever its level. Exits 1 if one fails."""
    import socket

    from monitor.outputs.delivery.check import make_test_alert, send_once
    from monitor.workflows.config.stations_toml import load_config

    settings = load_config(config, need_sources=False)
    recipients = _recipients(settings, config, to)
    sent_from = settings.daemon.name or socket.gethostname()
    alert = make_test_alert(sent_from)
    deliveries = send_once(alert, recipients, sent_from)
    _record(settings, alert, deliveries)
    outcomes = [(delivery.recipient, delivery.attempts[0]) for delivery in deliveries]
    if json:
        rows = [{"name": name, "ok": attempt.ok, "detail": attempt.detail} for name, attempt in outcomes]
        print_json({"id": alert.id, "recipients": rows})
    else:
        cells = [(name, "sent" if attempt.ok else "FAILED", attempt.detail) for name, attempt in outcomes]
        print_table(["Recipient", "Result", "Detail"], cells, title=f"Alert {alert.id}")
    if not all(attempt.ok for _, attempt in outcomes):
        raise typer.Exit(1)


@group.command("preview")
def preview(
    config: ConfigFile = DEFAULT_CONFIG,
    to: _To = "",
    every: Annotated[bool, typer.Option("--all", help="One for each reason to send a message.")] = False,
    json: JsonFlag = False,
) -> None:
    """Print a made-up alert as each recipient would get it. Sends nothing; exits 1 if a template fails."""
    from monitor.alerts.documents import alert_json
    from monitor.alerts.messaging.samples import sample_alerts
    from monitor.workflows.config.stations_toml import load_config

    samples = [one for one in sample_alerts() if every or (one.answer or {})["reason"] == "origin"]
    shown, troubles = [], {}
    for recipient in _recipients(load_config(config, need_sources=False), config, to):
        assert recipient.presentation
        for sample in samples:
            shown.append((recipient.name, recipient.presentation.of(sample)))
            troubles[recipient.presentation.trouble] = True
    if json:
        print_json({"messages": [{"recipient": name, "alert": alert_json(alert)} for name, alert in shown]})
    else:
        for name, alert in shown:
            say(f"To: {name}\nSubject: {alert.subject}\n\n{alert.text.rstrip()}\n")
    for trouble in filter(None, troubles):
        warn(f"the built-in wording is shown: {trouble}")
    if any(troubles):
        raise typer.Exit(1)


def _recipients(settings: "Config", path: Path, to: str) -> "list[Recipient]":
    from monitor.outputs.delivery.recipients import build_recipients

    everyone = build_recipients(settings.recipients, settings.smtp)
    if not everyone:
        raise InputError(f"{path} has no recipient; add a [[notify]] section")
    recipients = [recipient for recipient in everyone if to.lower() in recipient.name.lower()]
    if not recipients:
        raise InputError(f"no recipient is named {to!r}; there are: {', '.join(r.name for r in everyone)}")
    return recipients


def _record(settings: "Config", alert: "Alert", deliveries: "list[Delivery]") -> None:
    from monitor.alerts.episode import Provenance
    from monitor.store.database import Database

    try:
        # A file made here would belong to the wrong user, and the daemon could not write to it.
        with Database.open(settings.database.url.get_secret_value(), create=False) as database:
            database.save_alerts([alert], Provenance(__version__, {}))
            database.save_deliveries(deliveries)
    except MonitorError as error:
        warn(f"the test is not recorded: {error}")
