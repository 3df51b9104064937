"""The real daemon on a simulated network at 100 Hz, in real time over loopback SeedLink. Needs Linux.

`python -m benchmarks.network_load` takes about 25 minutes: 200 channels, 2,000, the same with 100 further
shocks during an ETAS refit, and nearly as many as the first two say will fit. `--channels N` makes one run.
The baseline is ObsPy's SeedLink packet class merely decoding the same records.
"""

import argparse
import itertools
import os
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from obspy.clients.seedlink.slpacket import SLPacket

from benchmarks.simulated_network import HISTORY_S, Q_THRESHOLD, Network
from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.catalog.write import write_catalog
from monitor.core.times import YEAR_S, parse_time
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters
from monitor.forecast.etas.simulation.simulate import simulate
from monitor.sources.drill.server import DrillServer
from monitor.waveform.stage import WaveformStage
from tests.support.daemon import Daemon
from tests.support.receivers import WebhookReceiver

MEASURE_S = 120
PROBES = 100
MOST_CHANNELS = 15_000
"""A section for each of many more would pass the limit on a configuration's size."""
BOX = [8, 12, 18, 22]
# Background events a day. The second gives more events than a scheduled refit ever takes.
_USUAL_PER_DAY, _LONG_REFIT_PER_DAY = 0.5, 2.1


@dataclass
class Run:
    channels: int
    cpu_share: float
    holds: bool


def write_history(path: Path, network: Network, background_per_day: float) -> None:
    """Thirty years of earthquakes for a refit to work on; then the shock itself."""
    region, end_s = Region.box(*BOX), network.shock.time_s - 1000
    laws = Parameters(mc=3, b=1, m_max=5.9, a=-1.7, alpha=0.8, c_days=0.01, p=1.15, d_km=1, gamma=0.3, q=1.6)
    model = EtasModel("made up", laws, Background.uniform(region, background_per_day), region)
    history = simulate(model, end_s - 30 * YEAR_S, end_s, seed=1).catalog
    write_catalog(Catalog.concatenate([history, Catalog.from_events([network.shock])]), path)


def configuration(network: Network, address: str, webhook: str) -> str:
    stations = (
        f'[[station]]\nid = "{site.channel}"\nsensitivity = {site.sensitivity}\n'
        f"latitude = {site.latitude}\nlongitude = {site.longitude}"
        for site in network.sites
    )
    return "\n".join(
        [
            f'[[source]]\nname = "simulated"\nseedlink = "{address}"',
            f'[catalog]\nfiles = ["catalog.csv"]\nregion = {BOX}',
            f"[waveform]\nq_threshold = {Q_THRESHOLD}",
            f'[[notify]]\nwebhook = "{webhook}"',
            *stations,
        ]
    )


def cpu_s(pid: int) -> np.ndarray:
    """Of the process, and of its children, ended or running."""
    ticks = np.zeros(2)
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(FileNotFoundError, ProcessLookupError):
            fields = path.read_text().rpartition(") ")[2].split()
            own, ended = int(fields[11]) + int(fields[12]), int(fields[13]) + int(fields[14])
            if path.parent.name == str(pid):
                ticks += own, ended
            elif fields[1] == str(pid):
                ticks += 0, own + ended
    return ticks / os.sysconf("SC_CLK_TCK")


def peak_memory_gb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def obspy_cpu_s_per_record(network: Network) -> float:
    frames = [b"SL000001" + entry.record for entry in itertools.islice(network.entries(), 3000)]
    started_s = time.process_time()
    for frame in frames:
        SLPacket(frame, 0).get_trace()
    return (time.process_time() - started_s) / len(frames)


def sleep_until(time_s: float) -> None:
    time.sleep(max(time_s - time.time(), 0))


def lag_s(daemon: Daemon) -> float:
    """Of the slowest hundredth of the channels; a record takes a few seconds to fill."""
    latencies_s = [station["latency_s"] for station in daemon.health["stations"]]
    return float(np.percentile([HISTORY_S if one is None else one for one in latencies_s], 99))


def print_verdict_latencies(network: Network, hook: WebhookReceiver, refit_until_s: float) -> None:
    heard_s: dict[str, float] = {}
    for request in hook.accepted:
        episode = request.json.get("episode") or {}
        if episode.get("verdict") == "anomalous" and episode["level"] == "watch":
            heard_s.setdefault(episode["station"], request.time_s)
    print(
        f"  from the settling packet to the webhook, beside a look-ahead of {WaveformStage.look_ahead_s:g} s:"
    )
    for label, until_s in (("in all", np.inf), ("during the refit", refit_until_s)):
        latencies_s = [
            heard_s.get(name, np.inf) - settled_s
            for name, settled_s in network.settled_s.items()
            if settled_s < until_s
        ]
        if latencies_s:
            median_s, high_s = np.percentile(latencies_s, [50, 99], method="inverted_cdf")
            print(
                f"    {len(latencies_s)} verdicts {label}: median {median_s:.2f} s, "
                f"99th percentile {high_s:.2f} s, most {max(latencies_s):.2f} s"
            )


def refit_end_s(log: str) -> float:
    if "refitting" not in log:
        return -np.inf
    ends = [line for line in log.splitlines() if "model is in use" in line or "refit failed" in line]
    return parse_time(ends[0].split()[0]) if ends else np.inf


def measure(
    channels: int, probes: int, quiet_history_s: int, options: argparse.Namespace, folder: Path
) -> Run:
    start_s = int(time.time()) + options.prepare
    measure_s = start_s + options.settle
    network = Network(channels, probes, start_s, measure_s, measure_s + MEASURE_S, quiet_history_s)
    write_history(folder / "catalog.csv", network, _LONG_REFIT_PER_DAY if probes else _USUAL_PER_DAY)
    rate = network.count(measure_s) / MEASURE_S
    baseline_share = obspy_cpu_s_per_record(network) * rate
    with DrillServer(network.entries(), speed=1, start_s=start_s) as server, WebhookReceiver() as hook:
        if time.time() > start_s:
            raise SystemExit("the machine is too busy to prepare the records in time; raise --prepare")
        sleep_until(start_s)
        server.start_clock()
        text = configuration(network, server.address, hook.url)
        daemon = Daemon(folder, text, environment={"MONITOR_CACHE": str(folder / "cache")}).start()
        try:
            if probes:
                sleep_until(measure_s - 10)
                daemon.reload(f"{text}\n[etas]\nrefit_days = 30", "reloaded")
            sleep_until(measure_s)
            before_s, lags_s = cpu_s(daemon.process.pid), [lag_s(daemon)]
            sleep_until(measure_s + MEASURE_S)
            share, child_share = (cpu_s(daemon.process.pid) - before_s) / MEASURE_S
            lags_s.append(lag_s(daemon))
            daemon.until(lambda: daemon.health["heartbeat_s"] > measure_s + MEASURE_S + 5, "a last heartbeat")
            lost = network.count() - daemon.health["counters"]["packets"]
            memory_gb = peak_memory_gb(daemon.process.pid)
        finally:
            daemon.stop()
    print(
        f"{channels} channels, {network.shaken} in one episode, {probes} further shocks, "
        f"{rate:.0f} packets a second\n"
        f"  {share:.1%} of a core, {share / baseline_share:.1f} times the baseline; "
        f"child processes "
        f"{child_share:.1%}; peak {memory_gb:.2f} GB\n"
        f"  {lost} of {network.count()} packets lost or still waiting; "
        f"data {lags_s[0]:.0f} s old at the start and {lags_s[1]:.0f} s at the end",
        flush=True,
    )
    if probes:
        print_verdict_latencies(network, hook, refit_end_s(daemon.log))
    return Run(channels, share, holds=lost == 0 and lags_s[1] < 15)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, help="make one run, with this many")
    parser.add_argument(
        "--probes", type=int, default=0, choices=range(PROBES + 1), metavar="N", help="shocks to time in it"
    )
    parser.add_argument("--prepare", type=int, default=30, help="seconds for simulating the records")
    parser.add_argument("--settle", type=int, default=180, help="seconds for the daemon to catch up")
    parser.add_argument(
        "--quiet-history", type=int, default=HISTORY_S, help="seconds; less is quicker, and fills less memory"
    )
    options = parser.parse_args()

    def run(channels: int, probes: int = 0, quiet_history_s: int = options.quiet_history) -> Run:
        with tempfile.TemporaryDirectory() as folder:
            return measure(channels, probes, quiet_history_s, options, Path(folder))

    print("All records are simulated.")
    if options.channels:
        run(options.channels, options.probes)
        return
    small, large = run(200), run(2000)
    print(f"10 times the channels cost {large.cpu_share / small.cpu_share:.1f} times as much")
    run(2000, PROBES)
    slope = (large.cpu_share - small.cpu_share) / (large.channels - small.channels)
    fitting = int(round(large.channels + (0.9 - large.cpu_share) / slope, -2))
    most = run(min(fitting, MOST_CHANNELS), quiet_history_s=10)
    print(f"one daemon {'holds' if most.holds else 'does not hold'} {most.channels} channels")


if __name__ == "__main__":
    main()
