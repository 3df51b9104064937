"""The way to the SMTP server."""

import smtplib
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.wording import one_line
from monitor.core.errors import ServiceError
from monitor.outputs.delivery.settings import SmtpSettings
from monitor.outputs.delivery.transport import RefusedMessageError
from monitor.outputs.delivery.transports.mail_login import Login
from monitor.outputs.delivery.transports.mail_message import compose
from monitor.sources.deadline import Watch, within

_REPLIES_IN_DEADLINE = 4
"""A whole delivery may take this many times `timeout_s`."""
_GOODBYE_S = 1.0
_TOO_LARGE, _LOG_IN_FIRST = 552, 530


class _TooLargeError(RefusedMessageError):
    pass


class MailTransport:
    def __init__(
        self, address: str, settings: SmtpSettings, login: Login | None = None, short: bool = False
    ) -> None:
        self._address, self._settings, self._short = address, settings, short
        self._login = login or Login(settings)

    def send(self, alert: Alert, plot_png: bytes | None) -> str:
        settings = self._settings
        message = compose(alert, settings.sender, self._address, plot_png, self._short)
        try:
            self._in_session(
                lambda server: server.send_message(message, settings.sender, [self._address]),
                settings.timeout_s * _REPLIES_IN_DEADLINE,
            )
        except _TooLargeError:
            if plot_png is None:
                raise
            return f"{self.send(alert, None)} without its plot, which made it too large"
        return "the mail server took it"

    def check(self, timeout_s: float) -> str:
        def try_addresses(server: smtplib.SMTP) -> None:
            server.ehlo_or_helo_if_needed()
            for step, address in ((server.mail, self._settings.sender), (server.rcpt, self._address)):
                code, reply = step(address)
                if code not in (250, 251):
                    raise smtplib.SMTPResponseException(code, reply)

        self._in_session(try_addresses, timeout_s)
        return "the mail server accepts the address"

    def _in_session(self, work: Callable[[smtplib.SMTP], object], whole_s: float) -> None:
        settings, done = self._settings, threading.Event()
        reply_s = min(settings.timeout_s, whole_s)

        def session(watch: Watch) -> None:
            with closing(self._connect(reply_s, watch)) as server:
                if settings.chosen_security == "starttls":
                    server.starttls(context=self._tls())
                self._login.log_in(server, reply_s)
                work(server)
                done.set()
                if server.sock:
                    server.sock.settimeout(_GOODBYE_S)
                with suppress(OSError):
                    server.quit()

        self._login.refuse_while_paused()
        try:
            within(whole_s, session)
        except OSError as error:
            # Once the message is taken, a failed goodbye must not send it again.
            if not done.is_set():
                raise self._failure(error) from None

    def _connect(self, timeout_s: float, watch: Watch) -> smtplib.SMTP:
        settings = self._settings
        tls = self._tls() if settings.chosen_security == "tls" else None

        class Watched(smtplib.SMTP):
            def _get_socket(self, host: str, port: int, timeout: Any) -> socket.socket:
                connected = socket.create_connection((host, port), timeout)
                watch(connected)
                return tls.wrap_socket(connected, server_hostname=host) if tls else connected

        # Left to itself smtplib asks DNS for this machine's name, with no timeout.
        host = socket.gethostname()
        own_name = host if "." in host else settings.sender.partition("@")[2]
        return Watched(settings.host, settings.chosen_port, own_name, timeout_s)

    def _tls(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError:
            raise ServiceError(f"no certificates can be read from {self._settings.ca_file}") from None

    def _failure(self, error: OSError) -> ServiceError:
        server = f"the mail server {self._settings.host}:{self._settings.chosen_port}"
        about_this_one = isinstance(error, smtplib.SMTPDataError | smtplib.SMTPRecipientsRefused)
        if isinstance(error, smtplib.SMTPRecipientsRefused):
            error = smtplib.SMTPResponseException(*error.recipients[self._address])
        if not isinstance(error, smtplib.SMTPResponseException):
            return ServiceError(f"{server} {_explain(error)}")
        words = f"{server} answered {self._login.reply_words(error.smtp_code, error.smtp_error)}"
        if error.smtp_code == _TOO_LARGE:
            return _TooLargeError(words)
        for_good = about_this_one and error.smtp_code >= 500 and error.smtp_code != _LOG_IN_FIRST
        return RefusedMessageError(words) if for_good else ServiceError(words)


def _explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({error.verify_message}); see ca_file in [smtp]"
    if isinstance(error, ssl.SSLError | smtplib.SMTPNotSupportedError):
        return f"does not suit security, or the login, in [smtp]: {one_line(str(error))}"
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return "did not answer in time"
    return f"could not be reached: {error.strerror or one_line(str(error))}"
