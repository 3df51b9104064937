"""Runs a function in another process, which never outlives the daemon: for slow work and the dashboard."""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from monitor.core.errors import MonitorError
from monitor.workflows.daemon.logs import configure_logging

_Result = TypeVar("_Result")


class Children:
    def __init__(self) -> None:
        self.stopped = False
        self._running: set[subprocess.Popen[bytes]] = set()

    def run(self, work: Callable[[], _Result], timeout_s: float = threading.TIMEOUT_MAX) -> _Result:
        """Wait for `work`, which must be picklable. Raises `MonitorError` when it fails or takes too long."""
        # Only the daemon itself may speak to systemd.
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        command = [sys.executable, "-P", "-m", __name__]
        failure, value = "its process was stopped, or ran out of time or memory", None
        with (
            suppress(OSError, EOFError, pickle.UnpicklingError),
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            ) as process,
        ):
            assert process.stdin is not None and process.stdout is not None
            timer = threading.Timer(timeout_s, process.kill)
            timer.daemon = True
            timer.start()
            self._running.add(process)
            try:
                if not self.stopped:
                    pickle.dump(work, process.stdin)
                    process.stdin.flush()
                    failure, value = pickle.load(process.stdout)
            finally:
                timer.cancel()
                process.kill()
                self._running.discard(process)
        if failure:
            raise MonitorError(failure)
        return cast(_Result, value)

    def stop(self) -> None:
        self.stopped = True
        for process in list(self._running):
            process.kill()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main() -> None:
    os.nice(10)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    configure_logging()
    try:
        work = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        sys.exit(1)  # The daemon died while it handed the work over.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    reply: tuple[str | None, Any]
    try:
        reply = None, work()
    except MonitorError as error:
        reply = str(error), None
    except Exception as error:
        logging.getLogger("monitor").exception("background work failed")
        reply = repr(error), None
    pickle.dump(reply, replies)
    replies.flush()


if __name__ == "__main__":
    _main()
