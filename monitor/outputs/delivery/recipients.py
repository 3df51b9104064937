"""Turns `[[notify]]` sections into recipients, each with a lasting name that holds no secret."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from monitor.alerts.episode import Alert, Level, rank
from monitor.core.codec import digest
from monitor.outputs.delivery.presentation import Presentation
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.delivery.transport import Transport
from monitor.outputs.delivery.transports.apprise_services import AppriseTransport
from monitor.outputs.delivery.transports.mail import MailTransport
from monitor.outputs.delivery.transports.mail_login import Login
from monitor.outputs.delivery.transports.webhook import WebhookTransport


@dataclass(frozen=True, slots=True)
class Recipient:
    name: str
    """The same after a restart and on a second daemon; the outbox and the database know it by this."""
    transport: Transport
    min_level: Level
    notices: bool
    presentation: Presentation | None = None

    @property
    def takes_plots(self) -> bool:
        return isinstance(self.transport, MailTransport) and not (
            self.presentation and self.presentation.short
        )

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        """Make one attempt, in this recipient's wording. Returns the answer, or raises `ServiceError`."""
        return self.transport.send(self.presentation.of(alert) if self.presentation else alert, plot_png)

    def wants(self, alert: Alert) -> bool:
        """Return whether the alert is for this recipient, by its kind and audience."""
        if alert.kind == "notice":
            return self.notices
        return alert.kind == "test" or rank(alert.audience) >= rank(self.min_level)


def build_recipients(sections: Iterable[NotifySettings], smtp: SmtpSettings | None) -> list[Recipient]:
    """Return one recipient for each destination. One listed twice gets what either section asks, once."""
    by_mark: dict[str, Recipient] = {}
    smtp = smtp or SmtpSettings()
    login = Login(smtp)
    for section in sections:
        presentation = Presentation(section)
        for mark, name, transport in _destinations(section, smtp, login):
            first = by_mark.get(mark) or Recipient(
                name, transport, section.min_level, section.notices, presentation
            )
            level = min(first.min_level, section.min_level, key=rank)
            by_mark[mark] = replace(first, min_level=level, notices=first.notices or section.notices)
    uses = Counter(recipient.name for recipient in by_mark.values())
    return [
        replace(recipient, name=f"{recipient.name} #{mark}") if uses[recipient.name] > 1 else recipient
        for mark, recipient in by_mark.items()
    ]


def _destinations(
    section: NotifySettings, smtp: SmtpSettings, login: Login
) -> Iterator[tuple[str, str, Transport]]:
    short = section.style == "short"
    if section.webhook:
        url = section.webhook.get_secret_value()
        mark, host = _mark(url, section.format), urlsplit(url).netloc.rpartition("@")[2]
        yield mark, section.name or f"webhook {host} #{mark}", WebhookTransport(url, section)
    if section.apprise:
        url = section.apprise.get_secret_value()
        transport = AppriseTransport(url, short)
        mark, service = _mark(url), re.match(r"(\w+)://", url)
        yield mark, section.name or f"apprise {service[1] if service else 'URL'} #{mark}", transport
    for address in section.email:
        name = f"{section.name} ({address})" if section.name else address
        yield _mark(address.lower()), name, MailTransport(address, smtp, login, short)


def _mark(*parts: str) -> str:
    """Long enough to tell destinations apart, too short to give a secret away."""
    return digest(*parts)[:8]
