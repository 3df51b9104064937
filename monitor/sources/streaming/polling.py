"""FDSN dataselect as a slow real-time feed, for servers that allow it."""

import threading

from monitor.core.clock import CLOCK
from monitor.core.errors import ServiceError
from monitor.sources.fdsn.logins import login_of
from monitor.sources.fdsn.services import fetch_waveforms
from monitor.sources.miniseed import split_records
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.link import Receiver

# A silent channel must not make every request a long one. Backfill fetches what lies further back.
_LONGEST_WINDOW_S = 900.0


class PollingLink:
    def __init__(self, source: SourceSettings) -> None:
        self._source = source
        self._interrupted = threading.Event()

    def interrupt(self) -> None:
        """Make `run` end soon; called from another thread."""
        self._interrupted.set()

    def run(self, receiver: Receiver) -> None:
        """Deliver records until interrupted, or raise `ServiceError` or `OSError`."""
        while not self._interrupted.is_set():
            self._poll(receiver)
            self._interrupted.wait(self._source.poll_s)

    def _poll(self, receiver: Receiver) -> None:
        assert self._source.fdsn
        refusals = []
        starts_s = receiver.starts_s(receiver.ids)
        for channel, start_s in starts_s.items():
            if self._interrupted.is_set():
                return
            now_s = CLOCK.now_s()
            start_s = min(max(start_s, now_s - _LONGEST_WINDOW_S), now_s - 1)
            end_s = now_s + min(CLOCK.ahead_s(), _LONGEST_WINDOW_S)
            try:
                content = fetch_waveforms(
                    self._source.fdsn, channel, start_s, end_s, self._source.timeout_s, login_of(self._source)
                )
            except ServiceError as error:
                # A restricted channel must not silence the others.
                if getattr(error, "status", None) not in (400, 401, 403, 404, 413):
                    raise
                refusals.append(error)
                receiver.note(f"{channel}: {error}")
                continue
            receiver.connected()
            receiver.deliver([record for _, record in split_records(content)])
        if len(refusals) == len(starts_s):
            raise refusals[0]
