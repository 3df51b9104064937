"""One deadline for the whole of a request.

A socket's timeout bounds each wait, so a server that sends a byte now and then holds its client for ever,
and nothing bounds the look-up of a name.
"""

import io
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import requests
import urllib3
from requests.adapters import HTTPAdapter

_Result = TypeVar("_Result")
Watch = Callable[[socket.socket], None]


def in_background(work: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
    """Return the future of `work(*arguments)`. Unlike a pool's, its thread never holds up the exit."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="request", daemon=True).start()
    return outcome


def within(
    timeout_s: float, work: Callable[[Watch], _Result], earned_s: Callable[[], float] = lambda: 0.0
) -> _Result:
    """Return what `work(watch)` returns, or raise `TimeoutError` after `timeout_s` plus `earned_s()`.

    The work runs on a thread of its own. The sockets that it passes to `watch` are shut at the deadline,
    which ends that thread too.
    """
    sockets: list[socket.socket] = []
    lock, over = threading.Lock(), threading.Event()

    def watch(connected: socket.socket) -> None:
        with lock:
            if over.is_set():
                connected.close()
                raise TimeoutError
            # A copy, since TLS takes the original's descriptor away.
            sockets.append(socket.fromfd(connected.fileno(), connected.family, connected.type))

    deadline_s = time.monotonic() + timeout_s
    outcome = in_background(work, watch)
    try:
        while not outcome.done() and (left_s := deadline_s + earned_s() - time.monotonic()) > 0:
            wait([outcome], left_s)
        return outcome.result(0)
    finally:
        with lock:
            over.set()
        for copy in sockets:
            with copy, suppress(OSError):
                copy.shutdown(socket.SHUT_RDWR)


def request_within(
    timeout_s: float,
    method: str,
    url: str,
    read: Callable[[requests.Response], _Result],
    earned_s: Callable[[], float] = lambda: 0.0,
    **options: Any,
) -> _Result:
    """Return `read(response)`, or raise `TimeoutError` once the request and `read` have taken `timeout_s`.

    `options` are those of `requests.request`. No body is read but by `read`.
    """

    def work(watch: Watch) -> _Result:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, _WatchedAdapter(watch))
            with session.request(method, url, timeout=timeout_s, stream=True, **options) as response:
                return read(response)

    return within(timeout_s, work, earned_s)


class _WatchedAdapter(HTTPAdapter):
    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        watch = self._watch

        class Watched(type(pool).ConnectionCls):  # type: ignore[misc]
            def _new_conn(self) -> socket.socket:
                connected = super()._new_conn()
                watch(connected)
                return connected

        pool.ConnectionCls = Watched
        return pool

    def build_response(self, *arguments: Any) -> requests.Response:
        response = super().build_response(*arguments)
        # Requests would read the body of a redirect or a challenge to its end, however long.
        challenge = not response.ok and "digest" in response.headers.get("WWW-Authenticate", "").lower()
        if response.is_redirect or challenge:
            response.close()
            response.raw = urllib3.HTTPResponse(io.BytesIO(), preload_content=False)
        return response
