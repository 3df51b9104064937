"""SeedLink 3 and 4, with or without TLS, through EarthScope's seedlink-client."""

import asyncio
import logging
import ssl
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkAuthError, SeedLinkError
from seedlink_client.protocol import parse_reply

from monitor import __version__
from monitor.core.errors import InputError, ServiceError
from monitor.core.times import to_datetime
from monitor.sources.seedlink.framing import Framer
from monitor.sources.seedlink.info_streams import MAX_INFO_BYTES, streams_in_json, streams_in_xml
from monitor.sources.seedlink.subscriptions import (
    NO_TIME_WINDOWS,
    Subscription,
    has_wildcard,
    spelled_out,
    subscriptions_for,
)
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.link import Receiver

_Result = TypeVar("_Result")
_WAKE_S = 0.1
_NEGOTIATION_S_PER_STATION = 0.5
_NONE_ACCEPTED = "the server accepts none of the stations"
_AFTER_REFUSED_LOGIN_S = 300.0

# At its debug level it logs each command, AUTH too; its warnings are told here in other words.
logging.getLogger("seedlink_client").setLevel(logging.ERROR)


class _Client(AsyncSeedLink):
    def __init__(self, source: SourceSettings, trust: ssl.SSLContext | None) -> None:
        # No keepalives, which EarthScope limits; the feed judges idleness by good packets instead.
        super().__init__(
            *source.address,
            tls=trust is not None,
            idle_timeout=float("inf"),
            clientname="foreshock-monitor",
            clientversion=__version__,
            auth=source.seedlink_login,
        )
        self._trust = trust
        self.accepted: set[str] = set()
        self.lacks_history = False
        self._info_bytes = 0

    async def _send_command(self, cmd: Any) -> Any:
        # The library gives up at any refusal in version 4. In version 3 it waits for data that never come.
        if cmd.role not in ("station", "data"):
            return await super()._send_command(cmd)
        reply = await super()._send_command(replace(cmd, parse=parse_reply))
        if cmd.role == "data" and not reply:
            self.lacks_history = True
            reply = await super()._send_command(replace(cmd, text="DATA", parse=parse_reply))
        if cmd.role == "data" and reply:
            self.accepted.add(cmd.stream_id.replace("_", ".", 1))
        return reply

    async def _recv_frame(self) -> Any:
        frame = await super()._recv_frame()
        self._info_bytes += 0 if self.is_streaming else len(getattr(frame, "payload", b""))
        if self._info_bytes > MAX_INFO_BYTES:
            raise SeedLinkError("the list of streams does not end")
        return frame

    def _ssl_context(self) -> ssl.SSLContext:
        assert self._trust
        return self._trust

    async def close(self) -> None:
        # A polite TLS shutdown would wait for a frozen server.
        if self._writer:
            self._writer.transport.abort()
        await super().close()

    async def read(self) -> bytes:
        assert self._reader
        return await self._reader.read(1 << 19)


class EarthScopeLink:
    def __init__(self, source: SourceSettings) -> None:
        self._source = source
        self._interrupted = False
        try:
            self._trust = ssl.create_default_context(cafile=source.ca_file) if source.uses_tls else None
        except OSError as error:
            raise InputError(f"cannot read the certificates in {source.ca_file}: {error.strerror}") from None

    def interrupt(self) -> None:
        """Make `run` end soon; called from another thread."""
        self._interrupted = True

    def run(self, receiver: Receiver) -> None:
        """Deliver records until interrupted, or raise `ServiceError` or `OSError`."""
        if not self._run(subscriptions_for(receiver.ids), receiver):
            # Older servers take no wildcards in a station's name.
            self._run(spelled_out(receiver, self.list_streams(self._source.timeout_s)), receiver)

    def _run(self, subscriptions: list[Subscription], receiver: Receiver) -> bool:
        """False, at once, where the server refuses a wildcard."""
        if not subscriptions:
            raise ServiceError(_NONE_ACCEPTED)
        client = _Client(self._source, self._trust)
        return asyncio.run(self._supervise(client, self._follow(client, subscriptions, receiver), receiver))

    def list_streams(self, timeout_s: float) -> list[str]:
        """Return the server's data channels, as `NET.STA.LOC.CHA`."""
        client = _Client(self._source, self._trust)
        return asyncio.run(self._supervise(client, self._list(client, timeout_s), None))

    async def _supervise(
        self, client: _Client, work: Coroutine[Any, Any, _Result], receiver: Receiver | None
    ) -> _Result:
        task = asyncio.ensure_future(work)
        try:
            while not (await asyncio.wait([task], timeout=_WAKE_S))[0]:
                if self._interrupted:
                    raise ServiceError("stopped")
                if receiver and client.is_streaming:
                    receiver.check_idle()
            return task.result()
        except TimeoutError:
            raise ServiceError("the server does not answer") from None
        except SeedLinkAuthError:
            # The server's own words may quote the secret.
            raise ServiceError("the server refused the login", _AFTER_REFUSED_LOGIN_S) from None
        except SeedLinkError as error:
            reason = str(error).partition(". Use tls_noverify")
            raise ServiceError(
                reason[0][:200] + ("; ca_file names whom to trust" if reason[1] else "")
            ) from None
        finally:
            task.cancel()
            await client.close()
            with suppress(asyncio.CancelledError, Exception):
                await task

    async def _list(self, client: _Client, timeout_s: float) -> list[str]:
        async with asyncio.timeout(timeout_s):
            await client.connect()
            text = await client.info("STREAMS")
        return streams_in_json(text) if client.protocol is Protocol.V4 else streams_in_xml(text.encode())

    async def _follow(self, client: _Client, subscriptions: list[Subscription], receiver: Receiver) -> bool:
        async with asyncio.timeout(self._source.timeout_s):
            await client.connect()
        for each in subscriptions:
            client.add_stream(f"{each.network}_{each.station}", list(each.selectors))
        # It takes one time window for all stations.
        starts_s = receiver.starts_s([each.name for each in subscriptions])
        client.set_timewindow(to_datetime(int(min(starts_s.values()))))
        async with asyncio.timeout(self._source.timeout_s + _NEGOTIATION_S_PER_STATION * len(subscriptions)):
            try:
                await client.negotiate()
            except SeedLinkError as error:
                if "No stations accepted" not in str(error):
                    raise
        refused = set(starts_s) - client.accepted
        if any(map(has_wildcard, refused)):
            return False
        if self._source.seedlink_login and client.protocol is not Protocol.V4:
            receiver.note(
                "the server speaks only SeedLink 3, which has no login; restricted streams may be missing"
            )
        if not client.accepted:
            raise ServiceError(_NONE_ACCEPTED)
        if refused:
            receiver.note(f"the server does not have {', '.join(sorted(refused))}")
        if client.lacks_history:
            receiver.note(NO_TIME_WINDOWS)
        receiver.connected()
        await self._stream(client, receiver)
        return True

    async def _stream(self, client: _Client, receiver: Receiver) -> None:
        if client.protocol is Protocol.V4:
            async for packet in client.collect(reconnect=False):
                if packet.payload_format in ("2", "3"):
                    receiver.deliver([packet.payload])
                if self._interrupted:
                    return
            raise ServiceError("the server ended the stream")
        # In version 3 the library gives up at a record that it cannot parse, and would again at each resume.
        framer = Framer()
        while not self._interrupted:
            frames = framer.cut(await client.read())
            receiver.deliver(frames.records, frames.unreadable)
