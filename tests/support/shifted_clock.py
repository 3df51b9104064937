"""Runs `monitor` under a system clock that a test sets: `python shifted_clock.py OFFSET_FILE ARGUMENT...`."""

import datetime
import runpy
import sys
import time
from pathlib import Path

_OFFSET_FILE = Path(sys.argv.pop(1))
_true_time = time.time


def _shifted_time():
    return _true_time() + float(_OFFSET_FILE.read_text())


class _ShiftedDatetime(datetime.datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime.datetime.fromtimestamp(_shifted_time(), tz)


time.time = _shifted_time
# The scheduler asks `datetime`, which does not go through `time.time`.
import apscheduler.schedulers.base  # noqa: E402

apscheduler.schedulers.base.datetime = _ShiftedDatetime
runpy.run_module("monitor", run_name="__main__")
