"""Email: the message, as text and HTML with the envelope plot, and its way to the SMTP server."""

import email.policy
import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from email.utils import formataddr, formatdate
from html import escape

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.wording import one_line
from monitor.core.codec import digest, storable
from monitor.core.errors import ServiceError
from monitor.outputs.delivery.settings import SmtpSettings
from monitor.outputs.delivery.transport import RefusedMessageError, wire_id

_COLOURS = {"info": "#5b6770", "advisory": "#1f5fa8", "watch": "#a85a00", "warning": "#b3261e"}
_PLOT_ID = "envelope@foreshock-monitor"
# Seven-bit bodies pass every server.
_POLICY = email.policy.SMTP.clone(cte_type="7bit")


def compose(alert: Alert, sender: str, address: str, plot_png: bytes | None) -> EmailMessage:
    """Return the email for one address, with text and HTML parts."""
    message = EmailMessage(_POLICY)
    message["From"] = formataddr(("Foreshock monitor", sender))
    message["To"] = address
    # The library would decode what looks like an encoded word, line breaks included.
    message["Subject"] = one_line(alert.subject, 250).replace("=?", "= ?")
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = _message_id(alert.id)
    message["X-Alert-Id"] = wire_id(alert.id)
    message["Auto-Submitted"] = "auto-generated"
    if earlier := [_message_id(alert_id) for alert_id, _ in alert.references]:
        message["In-Reply-To"] = earlier[-1]
        message["References"] = " ".join(earlier)
    if alert.level in ("watch", "warning") and not (alert.exercise or alert.simulated):
        message["Importance"] = "high"
    message.set_content(storable(f"{alert.text}\n\nAlert {alert.id}\n"))
    message.add_alternative(storable(_html(alert, plot_png is not None)), subtype="html")
    if plot_png and (page := message.get_body(("html",))):
        page.add_related(
            plot_png, "image", "png", cid=f"<{_PLOT_ID}>", filename="envelope.png", disposition="inline"
        )
    return message


def _message_id(alert_id: str) -> str:
    """The same on every retry, so that mail programs drop a repeat and thread the updates."""
    return f"<{digest(alert_id)}@foreshock-monitor>"


def _html(alert: Alert, with_plot: bool) -> str:
    colour = _COLOURS["info" if alert.kind in ("cancel", "close") else alert.level]
    facts = "\n".join(
        f'<p style="margin:0 0 10px"><b>{escape(label)}:</b> {escape(line)}</p>'
        for label, line in alert.facts
    )
    plot = f'<img src="cid:{_PLOT_ID}" alt="The envelope at the deciding station" style="width:100%">'
    return f"""<!doctype html>
<html lang="en"><head><meta name="viewport" content="width=device-width"></head>
<body style="margin:0;background:#fff;color:#1b1f23;font:16px/1.4 system-ui,Arial,sans-serif">
<div style="max-width:680px">
<p style="margin:0;padding:12px 16px;background:{colour};color:#fff"><b>{escape(alert.subject)}</b></p>
<div style="padding:16px">
<p style="margin:0 0 14px;font-size:18px">{escape(alert.headline)}</p>
{facts}
{plot if with_plot else ""}
<p style="color:#5b6770;font-size:13px">Alert {escape(alert.id)}</p>
</div></div></body></html>
"""


class MailTransport:
    def __init__(self, address: str, settings: SmtpSettings) -> None:
        self._address = address
        self._settings = settings

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        message = compose(alert, self._settings.sender, self._address, plot_png)
        with self._session(self._settings.timeout_s) as server:
            server.send_message(message, self._settings.sender, [self._address])
        return "the mail server took it"

    def check(self, timeout_s: float) -> str:
        with self._session(timeout_s) as server:
            server.ehlo_or_helo_if_needed()
            for step, address in ((server.mail, self._settings.sender), (server.rcpt, self._address)):
                code, reply = step(address)
                if code not in (250, 251):
                    raise smtplib.SMTPResponseException(code, reply)
        return "the mail server accepts the address"

    @contextmanager
    def _session(self, timeout_s: float) -> Iterator[smtplib.SMTP]:
        settings = self._settings
        try:
            with closing(self._connect(timeout_s)) as server:
                if settings.chosen_security == "starttls":
                    server.starttls(context=self._tls())
                if settings.username and settings.password:
                    server.login(settings.username, settings.password.get_secret_value())
                yield server
                # The message is already taken; a failed goodbye must not send it again.
                with suppress(OSError):
                    server.quit()
        except OSError as error:
            words = f"the mail server {settings.host}:{settings.chosen_port} {self._explain(error)}"
            raise (RefusedMessageError if _is_about_the_message(error) else ServiceError)(words) from None

    def _connect(self, timeout_s: float) -> smtplib.SMTP:
        settings = self._settings
        # Left to itself smtplib asks DNS for this machine's name, with no timeout.
        host = socket.gethostname()
        own_name = host if "." in host else settings.sender.partition("@")[2]
        if settings.chosen_security == "tls":
            return smtplib.SMTP_SSL(
                settings.host, settings.chosen_port, own_name, timeout=timeout_s, context=self._tls()
            )
        return smtplib.SMTP(settings.host, settings.chosen_port, own_name, timeout_s)

    def _tls(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError:
            raise ServiceError(f"no certificates can be read from {self._settings.ca_file}") from None

    def _explain(self, error: OSError) -> str:
        if isinstance(error, smtplib.SMTPAuthenticationError):
            return f"refused the username or password ({error.smtp_code})"
        if isinstance(error, smtplib.SMTPRecipientsRefused):
            error = smtplib.SMTPResponseException(*error.recipients[self._address])
        if isinstance(error, smtplib.SMTPResponseException):
            reply = error.smtp_error
            text = reply if isinstance(reply, str) else reply.decode(errors="replace")
            return f"answered {error.smtp_code} {one_line(text, 200)}"
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"has a certificate that is not trusted ({error.verify_message}); see ca_file in [smtp]"
        if isinstance(error, ssl.SSLError | smtplib.SMTPNotSupportedError):
            return f"does not suit security, or the login, in [smtp]: {one_line(str(error))}"
        if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
            return "did not answer in time"
        return f"could not be reached: {error.strerror or one_line(str(error))}"


def _is_about_the_message(error: OSError) -> bool:
    if not isinstance(error, smtplib.SMTPDataError | smtplib.SMTPSenderRefused):
        return False
    too_large = error.smtp_code == 552
    return too_large or (isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500)
