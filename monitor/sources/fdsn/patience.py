"""Wait for a busy service within reason, and leave a failing one alone for a while."""

import time
from collections.abc import Callable
from typing import TypeVar

from monitor.core.times import MINUTE_S
from monitor.sources.http import EndlessReplyError, HttpError

_BUSY = (429, 503)
_LONGEST_WAIT_S = 60.0
_MOST_FAILURES = 5

_Answer = TypeVar("_Answer")


class Patience:
    """A service that cannot be reached, or keeps failing, rests for `rest_s` or as long as it asks."""

    def __init__(self, rest_s: float = 10 * MINUTE_S) -> None:
        self._rest_s = rest_s
        self._resting: dict[str, tuple[float, str]] = {}
        self._failures_in_a_row: dict[str, int] = {}

    def why_resting(self, url: str) -> str | None:
        """Return the failure for which the service is left alone, or None when it may be asked."""
        until_s, why = self._resting.get(url, (0.0, ""))
        return why if time.monotonic() < until_s else None

    def ask(self, request: Callable[..., _Answer], url: str, *arguments: object) -> _Answer:
        """Return `request(url, *arguments)`, or raise `HttpError`: at once, while the service rests."""
        if why := self.why_resting(url):
            raise HttpError(why)
        try:
            answer = _with_retries(request, url, *arguments)
        except HttpError as error:
            # One restricted station says nothing of the next.
            count = self._failures_in_a_row.get(url, 0) + (error.status not in (401, 403))
            self._failures_in_a_row[url] = count
            if (
                error.status in (None, *_BUSY)
                or isinstance(error, EndlessReplyError)
                or count >= _MOST_FAILURES
            ):
                self._resting[url] = (
                    time.monotonic() + max(self._rest_s, error.retry_after_s or 0),
                    str(error),
                )
            raise
        self._failures_in_a_row[url] = 0
        return answer


def _with_retries(request: Callable[..., _Answer], *arguments: object) -> _Answer:
    for default_s in (1.0, 4.0):
        try:
            return request(*arguments)
        except HttpError as error:
            wait_s = default_s if error.retry_after_s is None else error.retry_after_s
            if error.status not in _BUSY or wait_s > _LONGEST_WAIT_S:
                raise
            time.sleep(wait_s)
    return request(*arguments)
