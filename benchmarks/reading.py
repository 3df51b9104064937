"""Reading one long miniSEED file: CPU time and memory, beside `obspy.read`.

python -m benchmarks.reading
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import obspy

from monitor.core.times import DAY_S
from monitor.sources.files.records import Records
from tests.support.needs import DATA_FOLDER

_RATE_HZ = 100


def _write_days(path: Path, days: int) -> None:
    """A real 100 Hz record, repeated to fill the days."""
    (trace,) = obspy.read(DATA_FOLDER / "waveforms" / "ridgecrest-m6.4" / "PB.B916..EHZ.mseed")
    trace.data = np.resize(trace.data, round(DAY_S * _RATE_HZ))
    with path.open("wb") as file:
        for _ in range(days):
            trace.write(file, format="MSEED", encoding="STEIM2", reclen=512)
            trace.stats.starttime += DAY_S


def _ours(path: Path) -> int:
    return sum(len(packet.samples) for _, packets in Records.scan([path]).slabs() for packet in packets)


def _obspy(path: Path) -> int:
    return sum(len(trace) for trace in obspy.read(path, "MSEED"))


def _cost(read: Callable[[Path], int], path: Path, days: int) -> tuple[float, float]:
    """The least CPU seconds of three runs, and the peak in MB of what Python and NumPy allocate."""
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        assert read(path) == days * DAY_S * _RATE_HZ
        times_s.append(time.process_time() - start_s)
    tracemalloc.start()
    read(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times_s), peak_mb


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for days in (1, 10):
            _write_days(path := Path(folder, "days.mseed"), days)
            (ours_s, ours_mb), (obspy_s, obspy_mb) = (_cost(read, path, days) for read in (_ours, _obspy))
            print(
                f"{days:2} day(s) at {_RATE_HZ} Hz: {ours_s:.2f} CPU s and {ours_mb:.0f} MB; obspy.read "
                f"{obspy_s:.2f} s and {obspy_mb:.0f} MB; "
                f"ratios {ours_s / obspy_s:.2f} and {ours_mb / obspy_mb:.2f}"
            )


if __name__ == "__main__":
    main()
