"""SeedLink 3 through ObsPy's `SeedLinkConnection`.

ObsPy connects and negotiates. Its `collect()` is not used: that overlooks a closed socket, never recovers
from a record of another size, and cannot be stopped while packets flow.
"""

import logging
import select
import socket
import time
from contextlib import suppress

from obspy import UTCDateTime
from obspy.clients.seedlink.client.seedlinkconnection import SeedLinkConnection
from obspy.clients.seedlink.client.slnetstation import SLNetStation
from obspy.clients.seedlink.seedlinkexception import SeedLinkException

from monitor.core.errors import ServiceError
from monitor.sources.miniseed import RECORD_BYTES, decode_text, is_version_3
from monitor.sources.seedlink.framing import Framer
from monitor.sources.seedlink.info_streams import MAX_INFO_BYTES, streams_in_xml
from monitor.sources.seedlink.subscriptions import (
    NO_TIME_WINDOWS,
    Subscription,
    has_wildcard,
    spelled_out,
    subscriptions_for,
)
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.link import Receiver

_USE_EARTHSCOPE = 'set client = "earthscope" for this source'
_READ_BYTES = 1 << 19
_GATHER_S = 0.02
_WAKE_S = 0.25

# It logs lines for every station, and faults that are reported here in other words.
logging.getLogger("obspy.clients.seedlink").setLevel(logging.CRITICAL)


def _is_readable(stream: socket.socket, wait_s: float) -> bool:
    poller = select.poll()
    poller.register(stream, select.POLLIN)
    return wait_s > 0 and bool(poller.poll(wait_s * 1000))


class _Connection(SeedLinkConnection):
    """Adds a start time for each station, whole replies, and prompt notice of a closed socket."""

    def __init__(self, source: SourceSettings, timeout_s: float) -> None:
        super().__init__(timeout=timeout_s)
        self.sladdr = "{}:{}".format(*source.address)
        self.netto = timeout_s
        self.multistation = True
        self.starts_s: dict[str, float] = {}
        self.accepted: set[str] = set()
        self.lacks_history = False
        self.greeting = b""
        self.failure: OSError | None = None
        self._last_command = b""

    def send_data(self, sendbytes: bytes, code: str, resplen: int) -> bytes:
        # ObsPy swallows a failure at one station and goes on to the next.
        if self.failure:
            raise self.failure
        self._last_command = sendbytes
        try:
            self.socket.sendall(sendbytes)
            return self._read_reply(lines=2 if sendbytes.startswith(b"HELLO") else 1) if resplen > 0 else b""
        except OSError as error:
            self.failure = error
            raise

    def _read_reply(self, lines: int) -> bytes:
        reply, deadline_s = b"", time.monotonic() + self.netto
        while reply.count(b"\r\n") < lines and not (reply.startswith(b"ERROR") and reply.endswith(b"\r\n")):
            if not _is_readable(self.socket, deadline_s - time.monotonic()):
                raise TimeoutError("timed out")
            received = self.socket.recv(self.DFT_READBUF_SIZE)
            if not received:
                raise ConnectionError("the server closed the connection")
            reply += received
            if len(reply) > 4 * self.DFT_READBUF_SIZE:
                raise ConnectionError("the answer is not SeedLink")
        if lines == 2:
            self.greeting = reply
            # ObsPy reads the version up to the next space, which not every server sends.
            return reply.replace(b"\r\n", b" \r\n", 1)
        return b"ERROR\r\n" if reply.startswith(b"ERROR") else reply

    def negotiate_station(self, curstream: SLNetStation) -> None:
        name = f"{curstream.net}.{curstream.station}"
        self.begin_time: UTCDateTime | None = UTCDateTime(int(self.starts_s[name]))
        try:
            super().negotiate_station(curstream)
        except SeedLinkException:
            if not self._last_command.startswith(b"TIME"):
                raise
            self.lacks_history, self.begin_time = True, None
            super().negotiate_station(curstream)
        self.accepted.add(name)


class ObsPyLink:
    def __init__(self, source: SourceSettings) -> None:
        self._source = source
        self._connection: _Connection | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """Make `run` end soon; called from another thread."""
        self._interrupted = True
        if (connection := self._connection) and (stream := connection.socket):
            with suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)

    def run(self, receiver: Receiver) -> None:
        """Deliver records until interrupted, or raise `ServiceError` or `OSError`."""
        subscriptions = subscriptions_for(receiver.ids)
        try:
            refused = self._subscribe(subscriptions, receiver)
            if any(map(has_wildcard, refused)):
                # Older servers take no wildcards in a station's name.
                self._close()
                subscriptions = spelled_out(receiver, self.list_streams(self._source.timeout_s))
                refused = self._subscribe(subscriptions, receiver)
            if len(refused) == len(subscriptions):
                raise ServiceError(self._why_refused())
            if refused:
                receiver.note(f"the server does not have {', '.join(sorted(refused))}")
            receiver.connected()
            self._stream(receiver)
        finally:
            self._close()

    def list_streams(self, timeout_s: float) -> list[str]:
        """Return the server's data channels, as `NET.STA.LOC.CHA`."""
        deadline_s = time.monotonic() + timeout_s
        try:
            connection = self._open(timeout_s)
            connection.send_data(b"INFO STREAMS\r", "", 0)
            framer, text = Framer(), bytearray()
            while len(text) < MAX_INFO_BYTES and _is_readable(
                connection.socket, deadline_s - time.monotonic()
            ):
                frames = framer.cut(connection.socket.recv(_READ_BYTES))
                text += b"".join(map(decode_text, frames.info))
                if frames.info_complete:
                    return streams_in_xml(bytes(text))
            raise ServiceError("the list of streams does not end")
        finally:
            self._close()

    def _open(self, timeout_s: float) -> _Connection:
        connection = self._connection = _Connection(self._source, timeout_s)
        try:
            connection.connect()
        except SeedLinkException as error:
            raise ServiceError(str(error.value)[:200]) from None
        except OSError as error:
            raise ServiceError(
                f"no SeedLink greeting ({error}); if the server needs TLS, set tls = true and "
                'client = "earthscope"'
            ) from None
        if self._interrupted:
            raise ServiceError("stopped")
        return connection

    def _close(self) -> None:
        if self._connection:
            self._connection.disconnect()

    def _subscribe(self, subscriptions: list[Subscription], receiver: Receiver) -> set[str]:
        """Returns the names that the server refused."""
        connection = self._open(self._source.timeout_s)
        connection.starts_s = receiver.starts_s([each.name for each in subscriptions])
        connection.streams = [
            SLNetStation(each.network, each.station, list(each.selectors), -1, None) for each in subscriptions
        ]
        try:
            connection.config_link()
        except SeedLinkException as error:
            if connection.failure:
                raise connection.failure from None
            if connection.accepted:
                raise ServiceError(str(error.value)[:200]) from None
        if connection.lacks_history:
            receiver.note(NO_TIME_WINDOWS)
        return set(connection.starts_s) - connection.accepted

    def _why_refused(self) -> str:
        greeting = self._connection.greeting if self._connection else b""
        if b"SLPROTO:4" in greeting and b"SLPROTO:3" not in greeting:
            return f"the server speaks only SeedLink 4; {_USE_EARTHSCOPE}"
        return "the server accepts none of the stations"

    def _stream(self, receiver: Receiver) -> None:
        assert self._connection
        stream, framer = self._connection.socket, Framer()
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * _READ_BYTES)
        while not self._interrupted:
            receiver.check_idle()
            if not _is_readable(stream, _WAKE_S):
                continue
            received = stream.recv(_READ_BYTES)
            frames = framer.cut(received)
            for record in frames.records:
                if is_version_3(record):
                    receiver.note(f"the server sends miniSEED 3; {_USE_EARTHSCOPE}")
                elif len(record) != RECORD_BYTES:
                    receiver.note(f"the server sends records of {len(record)} bytes; {_USE_EARTHSCOPE}")
            if frames.unreadable:
                receiver.note(f"the server sends packets that ObsPy's client cannot read; {_USE_EARTHSCOPE}")
            receiver.deliver(frames.records, frames.unreadable)
            if len(received) < _READ_BYTES // 16:
                # Waking for every packet of a large network costs more than handling it.
                time.sleep(_GATHER_S)
