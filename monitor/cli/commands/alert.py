"""`monitor alert`: trying the way to the recipients."""

from typing import TYPE_CHECKING, Annotated

import typer

from monitor import __version__
from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, warn
from monitor.core.errors import InputError, MonitorError

if TYPE_CHECKING:
    from monitor.alerts.episode import Alert
    from monitor.store.sql.deliveries import Delivery
    from monitor.workflows.config.stations_toml import Config

group = typer.Typer(help="Try the delivery of alerts.")


@group.command("test")
def send_test(
    config: ConfigFile = DEFAULT_CONFIG,
    to: Annotated[
        str, typer.Option(metavar="TEXT", show_default=False, help="Only recipients whose name holds this.")
    ] = "",
    json: JsonFlag = False,
) -> None:
    """Send a message marked TEST to every recipient, whatever its level. Exits 1 if one fails."""
    import socket

    from monitor.outputs.delivery.check import make_test_alert, send_once
    from monitor.outputs.delivery.recipients import build_recipients
    from monitor.workflows.config.stations_toml import load_config

    settings = load_config(config, need_sources=False)
    everyone = build_recipients(settings.notify, settings.smtp)
    if not everyone:
        raise InputError(f"{config} has no recipient; add a [[notify]] section")
    recipients = [recipient for recipient in everyone if to.lower() in recipient.name.lower()]
    if not recipients:
        raise InputError(f"no recipient is named {to!r}; there are: {', '.join(r.name for r in everyone)}")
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
