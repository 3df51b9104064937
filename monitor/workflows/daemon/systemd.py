"""Telling systemd that the daemon is ready, alive or stopping. Outside systemd these do nothing."""

import logging
import os
import socket

_log = logging.getLogger(__name__)


def notify(message: str) -> None:
    """Send state such as `READY=1`, `WATCHDOG=1` or `STATUS=...`. Never blocks and never raises."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(
                message.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address
            )
    except OSError as error:
        _log.warning("cannot notify systemd: %s", error)


def watchdog_interval_s() -> float | None:
    """How often to send `WATCHDOG=1`: half the time that systemd allows. None when it does not watch."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(limit_us) / 2e6 if watched and limit_us.isdecimal() and int(limit_us) else None
