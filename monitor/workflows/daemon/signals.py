"""Signals as flags for the loop. It is light, so as to be in place before anything else loads."""

import logging
import os
import signal
import threading
from types import FrameType

_STOP_WITHIN_S = 4.5


class Signals:
    def __init__(self) -> None:
        self.stop = self.reload = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_stop)
        signal.signal(signal.SIGHUP, self._on_reload)

    def _on_reload(self, number: int, frame: FrameType | None) -> None:
        self.reload = True

    def _on_stop(self, number: int, frame: FrameType | None) -> None:
        if not self.stop:
            self.stop = True
            timer = threading.Timer(_STOP_WITHIN_S, _give_up)
            timer.daemon = True
            timer.start()


def _give_up() -> None:
    logging.getLogger(__name__).warning("stopping without waiting any longer; the next start resumes")
    os._exit(0)
