"""One client's connection: the handshake, then the transfer."""

import math
import re
import select
import socket
import ssl
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from monitor import __version__
from monitor.sources.drill import info
from monitor.sources.drill.requests import Request, parse_request_time, parse_selector, station_id
from monitor.sources.drill.ring import LONGEST_RECORD_S, Entry, Ring

_LONGEST_COMMAND = 4096
_MAX_REQUESTS = 20_000
_MAX_SELECTORS = 1000
_SHORTEST_WAIT_S = 0.005
_LONGEST_WAIT_S = 0.05


@dataclass(frozen=True, slots=True)
class Manners:
    """Where servers differ."""

    greeting: str = (
        f"SeedLink v4.0 (foreshock-monitor/{__version__}) :: SLPROTO:4.0 SLPROTO:3.1 CAP NSWILDCARD BATCH"
    )
    """Its `SLPROTO` entries decide which versions are spoken; without any, version 3."""
    refuses_unknown_stations: bool = False
    """As older servers do, wildcards included. Otherwise they are accepted and stay silent."""
    refuses_time_windows: bool = False
    login: str | None = None
    """What must follow SeedLink 4's `AUTH` before any station is served, such as `USERPASS name password`."""

    def speaks(self, version: int) -> bool:
        """Whether the greeting offers this major version of SeedLink."""
        return f"SLPROTO:{version}" in self.greeting or (version == 3 and "SLPROTO" not in self.greeting)


class _RefusedError(Exception):
    """Its text is SeedLink 4's error code."""


class Session:
    def __init__(self, client: socket.socket, ring: Ring, channels: Sequence[str], manners: Manners) -> None:
        self._client, self._ring, self._channels, self._manners = client, ring, channels, manners
        self._version = 3
        self._unread = b""
        self._requests: list[Request] = []
        self._current = Request()
        self._batch = False
        self._admitted = manners.login is None
        self._dial_up = False
        self._transferring = False
        self._naming: dict[str, Request | None] = {}
        self._chosen: dict[tuple[str, str], Request | None] = {}
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "SLPROTO": self._choose_protocol,
            "USERAGENT": lambda arguments: None,
            "CAPABILITIES": lambda arguments: None,
            "STATION": self._add_station,
            "SELECT": self._select,
            "DATA": self._data,
            "FETCH": self._fetch,
            "TIME": self._time,
        }

    def run(self) -> None:
        """Ends with `EOFError` or `OSError` when the client leaves."""
        while not self._transferring:
            self._obey(None)
        self._transfer()
        self._client.sendall(b"END")
        while self._client.recv(1024):
            pass

    def _obey(self, timeout_s: float | None) -> None:
        """Carry out the commands that come within that time."""
        buffered = isinstance(self._client, ssl.SSLSocket) and self._client.pending()
        if not buffered and timeout_s is not None:
            poller = select.poll()
            poller.register(self._client, select.POLLIN)
            if not poller.poll(timeout_s * 1000):
                return
        received = self._client.recv(4096)
        *lines, self._unread = re.split(rb"[\r\n]", self._unread + received)
        if not received or len(self._unread) > _LONGEST_COMMAND:
            raise EOFError
        for line in lines:
            if line.startswith(b"AUTH ") and self._version == 4 and self._manners.login:
                self._admitted = line[5:] == self._manners.login.encode()
                self._client.sendall(b"OK\r\n" if self._admitted else b"ERROR AUTH\r\n")
            elif words := line.decode("ascii", "replace").upper().split():
                self._client.sendall(self._answer(words[0], words[1:]))

    def _answer(self, command: str, arguments: list[str]) -> bytes:
        if command == "BYE":
            raise EOFError
        if command == "INFO":
            return self._info(arguments)
        if self._transferring:
            return b""
        if command == "HELLO":
            remark = info.PLAYED_OUT * self._ring.is_played_out
            return f"{self._manners.greeting}\r\n{info.ORGANIZATION}{remark}\r\n".encode()
        if command == "CAT" and self._version == 3:
            lines = [f"{name.replace('_', ' ', 1)} {name}\r\n" for name in self._stations()]
            return "".join([*lines, "END"]).encode()
        if command == "BATCH" and self._version == 3:
            self._batch = True
            return b"OK\r\n"
        if command in ("END", "ENDFETCH") and self._requests:
            self._dial_up |= command == "ENDFETCH"
            self._transferring = True
            return b""
        refusal = self._try(command, arguments)
        if refusal and self._version == 4:
            return f"ERROR {refusal}\r\n".encode()
        return b"" if self._batch or self._transferring else b"ERROR\r\n" if refusal else b"OK\r\n"

    def _try(self, command: str, arguments: list[str]) -> str | None:
        try:
            if command not in self._handlers or not (
                command == "SLPROTO" or self._manners.speaks(self._version)
            ):
                raise _RefusedError("UNSUPPORTED")
            self._handlers[command](arguments)
        except _RefusedError as refusal:
            return str(refusal)
        except ValueError:
            return "ARGUMENTS"
        return None

    def _stations(self) -> dict[str, info.Station]:
        return info.stations_in(self._ring.contents(), self._channels, self._ring.origin_s)

    def _info(self, arguments: list[str]) -> bytes:
        stations = {} if arguments[:1] == ["ID"] else self._stations()
        if self._version == 4:
            return info.answer_4(arguments, self._manners.greeting, stations)
        return info.answer_3(arguments[0] if arguments else "", self._manners.greeting, stations)

    def _choose_protocol(self, arguments: list[str]) -> None:
        (number,) = arguments
        if number not in ("3.0", "3.1", "4.0") or not self._manners.speaks(int(number[0])):
            raise _RefusedError("UNSUPPORTED")
        self._version = int(number[0])

    def _add_station(self, arguments: list[str]) -> None:
        if not 1 <= len(arguments) <= (2 if self._version == 3 else 1):
            raise ValueError
        name = arguments[0] if self._version == 4 else f"{[*arguments, '*'][1]}_{arguments[0]}"
        # What follows a refused station must not fall to the one before.
        self._current = Request(name)
        if not self._admitted:
            raise _RefusedError("UNAUTHORIZED")
        if self._manners.refuses_unknown_stations and name not in map(station_id, self._channels):
            raise _RefusedError("ARGUMENTS")
        if len(self._requests) >= _MAX_REQUESTS:
            raise _RefusedError("LIMIT")
        self._requests.append(self._current)

    def _select(self, arguments: list[str]) -> None:
        if not arguments and self._version == 3:
            self._current.selectors.clear()
            return
        (text,) = arguments
        if len(self._current.selectors) >= _MAX_SELECTORS:
            raise _RefusedError("LIMIT")
        self._current.selectors.append(parse_selector(text, self._version))

    def _data(self, arguments: list[str]) -> None:
        if self._version == 4 and not self._requests:
            raise _RefusedError("UNEXPECTED")
        if arguments:
            number, *times = arguments
            if self._version == 4 and times:
                self._set_window(times)
            elif times:
                # The time only counts when the number is gone.
                self._current.start_s, self._current.whole_buffer = parse_request_time(times[0]), True
            if number == "ALL" and self._version == 4:
                self._current.whole_buffer = True
            elif number != "-1":
                self._current.sequence = int(number, 10 if self._version == 4 else 16)
        self._start_if_single_station()

    def _fetch(self, arguments: list[str]) -> None:
        self._data(arguments)
        self._dial_up = True

    def _time(self, arguments: list[str]) -> None:
        self._set_window(arguments)
        self._start_if_single_station()

    def _set_window(self, times: list[str]) -> None:
        if self._manners.refuses_time_windows:
            raise _RefusedError("UNSUPPORTED")
        start_s, *end_s = map(parse_request_time, times)
        self._current.start_s, self._current.end_s = start_s, min(end_s, default=math.inf)
        self._current.whole_buffer = True

    def _start_if_single_station(self) -> None:
        if self._current.station == "*" and not self._requests:
            self._requests.append(self._current)
            self._transferring = True

    def _transfer(self) -> None:
        oldest, upcoming = self._ring.bounds()
        for request in self._requests:
            request.place(oldest, upcoming, self._version)
        self._ring.start_clock()
        sequence = min(request.first for request in self._requests)
        window_end_s = max(request.end_s for request in self._requests)
        while True:
            over = self._dial_up or self._ring.has_passed(window_end_s)
            first, entries = self._ring.read(sequence)
            sequence = first + len(entries)
            self._client.sendall(b"".join(self._packet(*numbered) for numbered in enumerate(entries, first)))
            if entries and min(entry.end_s for entry in entries) > window_end_s + LONGEST_RECORD_S:
                return
            if entries:
                self._obey(0)
            elif over:
                return
            else:
                self._obey(min(max(self._ring.wait_s(), _SHORTEST_WAIT_S), _LONGEST_WAIT_S))

    def _packet(self, sequence: int, entry: Entry) -> bytes:
        request = self._request_for(entry)
        if not request or sequence < request.first or entry.start_s >= request.end_s:
            return b""
        if entry.end_s <= request.start_s and entry.start_s < request.start_s:
            return b""
        if self._version == 3:
            return b"SL%06X" % (sequence % 2**24) + entry.record
        subformat = "L" if entry.end_s == entry.start_s else "D"
        return info.packet_4(
            info.format_of(entry.record) + subformat, sequence, station_id(entry.channel), entry.record
        )

    def _request_for(self, entry: Entry) -> Request | None:
        """The first that names the station decides. As in ringserver, a log record passes for data."""
        key = entry.channel, info.format_of(entry.record) + "D"
        if key not in self._chosen:
            name = station_id(entry.channel)
            if name not in self._naming:
                self._naming[name] = next(
                    (each for each in self._requests if fnmatchcase(name, each.station)), None
                )
            request = self._naming[name]
            self._chosen[key] = request if request and request.selects(*key) else None
        return self._chosen[key]
