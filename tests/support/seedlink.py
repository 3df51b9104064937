"""Records to play, and ways to play and take them."""

import json
import subprocess
import sys
from contextlib import contextmanager

import numpy as np

from monitor.sources.drill.ring import Entry, entries_of
from monitor.sources.settings import SourceSettings, StationSettings
from monitor.sources.streaming.live import LiveSources
from monitor.waveform.packet import Packet
from tests.support.waiting import wait_for

START_S = 1_562_259_000.0


def noise(channel, duration_s=120, start_s=START_S, rate_hz=100.0):
    """Seeded by the channel. A record holds about two seconds of it."""
    generator = np.random.default_rng(list(channel.encode()))
    samples = generator.integers(-5000, 5000, round(duration_s * rate_hz), dtype=np.int32)
    return Packet(channel, start_s, rate_hz, samples)


def entries(*packets, **format):
    return list(entries_of([(0, list(packets))], **format))


def altered(entry: Entry, offset, content):
    return entry._replace(record=entry.record[:offset] + content + entry.record[offset + len(content) :])


def source_at(address, **changes):
    quick = {"name": "test", "seedlink": address, "max_retry_s": 0.05}
    return SourceSettings(**quick | changes)


def stations(*ids):
    return [StationSettings(id=each) for each in ids]


class Taker:
    """`LiveSources`, running, and all that has been taken from it."""

    def __init__(self, sources, ids, resume_s=None, drill=True, **options):
        sources = sources if isinstance(sources, list) else [sources]
        self.live = LiveSources(sources, stations(*ids), resume_s or {}, drill, **options)
        self.packets = []

    def __enter__(self):
        self.live.start()
        return self

    def __exit__(self, *error):
        self.live.stop()

    def until(self, condition, what="packets"):
        def take():
            while not condition():
                if not (batch := self.live.take(0.02)):
                    return False
                self.packets += batch
            return True

        wait_for(take, what)

    def until_end_of(self, *packets):
        self.until(lambda: all(self.reached_s(each.channel) > each.end_s - 0.005 for each in packets))

    def reached_s(self, channel):
        return self.live.positions().get(channel, 0)

    def samples(self, channel):
        """In the order taken."""
        return np.concatenate([each.samples for each in self.packets if each.channel == channel])

    def has_exactly(self, *packets):
        return all(np.array_equal(self.samples(each.channel), each.samples) for each in packets)


@contextmanager
def serving(*arguments):
    """`monitor serve` as a process, with the `port` and `address` that it listens on."""
    command = [sys.executable, "-m", "monitor", "serve", "--json", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = []
            for line in process.stdout:
                lines.append(line)
                if line == "}\n":
                    break
            assert lines, "monitor serve did not start"
            document = json.loads("".join(lines))
            process.port, process.address = document["port"], document["address"]
            yield process
        finally:
            process.kill()
