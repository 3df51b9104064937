"""A SeedLink server on loopback that plays records, for drills and tests."""

import math
import socket
import ssl
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Self

from monitor.core.errors import InputError
from monitor.sources.drill.info import ORGANIZATION, PLAYED_OUT
from monitor.sources.drill.ring import Entry, Ring
from monitor.sources.drill.session import Manners, Session

_HOST = "127.0.0.1"
_SEND_BUFFER_BYTES = 1 << 17


def _greeting(host: str, port: int) -> bytes:
    """`monitor serve` listens on loopback alone, so no other host is asked."""
    if host in (_HOST, "localhost"):
        with suppress(OSError), socket.create_connection((_HOST, port), timeout=2) as connection:
            connection.sendall(b"HELLO\r\n")
            return connection.recv(1024)
    return b""


def is_drill_server(host: str, port: int) -> bool:
    """Return whether `monitor serve` answers there."""
    return ORGANIZATION.encode() in _greeting(host, port)


def has_played_out(host: str, port: int) -> bool | None:
    """Return whether `monitor serve` there has played all its records; None if another server answers."""
    greeting = _greeting(host, port)
    return None if greeting and ORGANIZATION.encode() not in greeting else PLAYED_OUT.encode() in greeting


class DrillServer:
    """Speaks SeedLink 3 and 4, from construction until `stop`.

    `entries` come in the order of their ends, and `channels` are listed by INFO even before they play. The
    play clock stands at `start_s`, with what is older already in the buffer, until a client asks for data.
    At infinite `speed` records go out as fast as a client takes them.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        channels: Sequence[str] = (),
        *,
        port: int = 0,
        speed: float = math.inf,
        start_s: float | None = None,
        buffer_s: float = math.inf,
        first_sequence: int = 1,
        manners: Manners | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._ring = Ring(entries, speed, start_s, buffer_s, first_sequence)
        self._channels, self._manners, self._tls = channels, manners or Manners(), tls
        self._clients: set[socket.socket] = set()
        self._stopped = False
        self.connections = 0
        """How many there have been."""
        try:
            self._listener = socket.create_server((_HOST, port))
        except OSError as error:
            raise InputError(f"cannot listen on {_HOST}:{port}: {error.strerror}") from None
        self.port: int = self._listener.getsockname()[1]
        self.address = f"{_HOST}:{self.port}"
        self._acceptor = threading.Thread(target=self._accept, name="drill server", daemon=True)
        self._acceptor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def is_played_out(self) -> bool:
        """Whether the last record has been played."""
        return self._ring.is_played_out

    def start_clock(self) -> None:
        """Play without waiting for a client."""
        self._ring.start_clock()

    def stop(self) -> None:
        """Stop listening, and hang up on every client."""
        if self._stopped:
            return
        self._stopped = True
        # Not every system wakes `accept` when its socket is shut down.
        socket.create_connection((_HOST, self.port), timeout=5).close()
        self._acceptor.join()
        self._listener.close()
        for client in self._clients.copy():
            with suppress(OSError):
                socket.socket.shutdown(client, socket.SHUT_RDWR)

    def _accept(self) -> None:
        while True:
            try:
                client, _ = self._listener.accept()
            except ConnectionError:
                continue
            if self._stopped:
                client.close()
                return
            self.connections += 1
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            if self._tls:
                client = self._tls.wrap_socket(client, server_side=True, do_handshake_on_connect=False)
            self._clients.add(client)
            threading.Thread(target=self._serve, args=(client,), name="drill client", daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(EOFError, OSError):
            Session(client, self._ring, self._channels, self._manners).run()
        self._clients.discard(client)
