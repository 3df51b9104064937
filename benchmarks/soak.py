"""Thirty SIMULATED days through the real daemon, as fast as it takes them: memory and disk against time.

Two stations at 20 Hz record small shocks every day and an M6.7 sequence every third day. The daemon holds
`history_days` of catalog and its recent episodes by design, so those spans are shortened until the run passes
each several times. The baseline is the same process after the first third, when they are full.
"""

import argparse
import itertools
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from monitor.catalog.events import Catalog, Event
from monitor.catalog.write import write_catalog
from monitor.core.times import DAY_S, HOUR_S, parse_time
from monitor.sources.drill.ring import entries_of
from monitor.sources.drill.server import DrillServer
from monitor.sources.files.records import Records
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.store.database import Database
from tests.support.daemon import Daemon, drill_config
from tests.support.receivers import WebhookReceiver

START_S = parse_time("2020-01-01")
CYCLE_S = 3 * DAY_S
STATIONS = (
    SimulatedStation("SIM1", 10.4, 20.0, sensitivity=1e8),
    SimulatedStation("SIM2", 10.0, 20.5, sensitivity=1e8),
)
EVIDENCE_GB = 0.02


def one_cycle():
    small = [Event(f"s{n}", START_S + (8 * n + 2) * HOUR_S, 10.3, 20.2, 4.0, 8.0) for n in range(9)]
    large = Event("large", START_S + 5 * HOUR_S, 10.0, 20.0, 6.7, 10.0)
    return Catalog.concatenate([Catalog.from_events(small), simulate_aftershocks(large, DAY_S, seed=1)])


def repeated_slabs(records, cycles):
    for cycle in range(cycles):
        shift_s = cycle * CYCLE_S
        for end_s, packets in records.slabs():
            yield (
                end_s + shift_s,
                [replace(one, start_s=one.start_s + shift_s, record=None) for one in packets],
            )


def repeated_catalog(catalog, cycles):
    events = (
        replace(event, id=f"{cycle}-{number}", time_s=event.time_s + cycle * CYCLE_S)
        for cycle, (number, event) in itertools.product(range(cycles), enumerate(catalog.at_least(3)))
    )
    return Catalog.from_events(events, simulated=True)


def megabytes(*paths):
    total = 0
    for file in itertools.chain.from_iterable([path, *path.rglob("*")] for path in paths):
        try:
            total += file.stat().st_size if file.is_file() else 0
        except FileNotFoundError:
            continue
    return total / 1e6


def measure(daemon):
    process, state = Path(f"/proc/{daemon.process.pid}"), daemon.folder / "state/drill"
    evidence = megabytes(state / "evidence")
    return {
        "memory MB": int((process / "statm").read_text().split()[1]) * 4096 / 1e6,
        "threads": len(list((process / "task").iterdir())),
        "open files": len(list((process / "fd").iterdir())),
        "evidence MB": evidence,
        "other state MB": megabytes(state) - evidence,
        "database MB": megabytes(*daemon.folder.glob("monitor.db*")),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    cycles = max(parser.parse_args().days // 3, 1)
    with tempfile.TemporaryDirectory() as name:
        folder, catalog = Path(name), one_cycle()
        write_records(folder / "records", catalog, STATIONS, START_S, START_S + CYCLE_S, rate_hz=20)
        write_catalog(repeated_catalog(catalog, cycles), folder / "catalog.csv")
        records = Records.scan([folder / "records"])
        entries = entries_of(repeated_slabs(records, cycles))
        with DrillServer(entries, records.channels, buffer_s=DAY_S) as server, WebhookReceiver() as hook:
            config = drill_config(
                server.address,
                folder / "records",
                '[catalog]\nfiles = ["catalog.csv"]\nhistory_days = 6',
                "[alerts]\nepisode_days = 2\nhold_hours = 24",
                f"[evidence]\nmax_gb = {EVIDENCE_GB}",
                f'[[notify]]\nwebhook = "{hook.url}"',
            )
            daemon = Daemon(folder, config, "--drill").start()
            try:
                rows = [soak_until(daemon, cycle + 1) for cycle in range(cycles)]
                errors = daemon.health["counters"]["internal_errors"]
            finally:
                daemon.stop()
        with Database.open(daemon.database, create=False) as database:
            episodes = database.episodes()
    growth = rows[-1]["memory MB"] / rows[(cycles - 1) // 3]["memory MB"]
    print(f"memory at the end over memory after the first third: {growth:.3f}")
    most_mb = max(row["evidence MB"] for row in rows)
    print(
        f"evidence at most {most_mb:.0f} MB; it is pruned to {EVIDENCE_GB * 1000:.0f} MB once a real minute"
    )
    large = sum(episode.size == "large" for episode in episodes)
    print(
        f"{len(episodes)} episodes, {large} of them large; {len(hook.ids)} messages; {errors} internal errors"
    )


def soak_until(daemon, cycle):
    while (daemon.health.get("clock_s") or 0) < START_S + cycle * CYCLE_S - 60:
        if daemon.process.poll() is not None:
            raise SystemExit(daemon.log)
        time.sleep(0.5)
    row = measure(daemon)
    print(
        f"SIMULATED day {3 * cycle:2}: " + ", ".join(f"{value:.1f} {name}" for name, value in row.items()),
        flush=True,
    )
    return row


if __name__ == "__main__":
    main()
