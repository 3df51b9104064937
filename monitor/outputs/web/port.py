"""The dashboard's port: taking it, and telling who else has it."""

import errno
import socket
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from monitor.core.errors import InputError
from monitor.outputs.web.settings import WebSettings, is_loopback

SERVER_NAME = "foreshock-monitor"
"""The `Server` header of every reply."""

_OWN_ADDRESSES = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _PortTakenError(InputError):
    """Another program listens there."""


def address(settings: WebSettings) -> str:
    """Return `host:port`, with an IPv6 host in brackets."""
    return (
        f"[{settings.host}]:{settings.port}" if ":" in settings.host else f"{settings.host}:{settings.port}"
    )


def listen(settings: WebSettings) -> socket.socket:
    """Return the listening socket, or raise an `InputError` that says why not."""
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        words = f"cannot listen on {address(settings)}: {cause}; choose another host or port"
        if error.errno != errno.EADDRINUSE:
            raise InputError(words) from None
        raise _PortTakenError(
            words + " (SeisComP's fdsnws takes 8080 too)" * (settings.port == 8080)
        ) from None


def local_ports(services: Iterable[str]) -> set[int]:
    """Return the ports of those FDSN services, given by name or URL, that run on this machine."""
    own_name = socket.gethostname().lower().partition(".")[0]
    return {
        url.port
        for url in map(urlsplit, services)
        if url.port and url.hostname and (is_loopback(url.hostname) or url.hostname.split(".")[0] == own_name)
    }


def spare_services(settings: WebSettings, services: Iterable[str]) -> None:
    """Raise `InputError` for the port of one of `services`, which is free while that one restarts."""
    if settings.port in local_ports(services):
        raise InputError(
            f"port {settings.port} belongs to an FDSN service on this machine, which could not start "
            "while the dashboard had it; choose another port under [web]"
        )


def is_free(settings: WebSettings, services: Iterable[str] = ()) -> bool:
    """Return True for a free port, False where a dashboard has it already; else raise `InputError`."""
    spare_services(settings, services)
    try:
        listen(settings).close()
    except _PortTakenError:
        if _is_served(settings):
            return False
        raise
    return True


def _is_served(settings: WebSettings) -> bool:
    host = _OWN_ADDRESSES.get(settings.host, settings.host)
    with suppress(OSError), socket.create_connection((host, settings.port), timeout=2) as connection:
        connection.sendall(b"HEAD /static/icon.svg HTTP/1.0\r\nHost: localhost\r\n\r\n")
        return f"\r\nserver: {SERVER_NAME}\r\n".encode() in connection.recv(4096).lower()
    return False
