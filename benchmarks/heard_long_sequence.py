"""What a SIMULATED sequence costs as its heard events reach the limit of 10,000.

`python -m benchmarks.heard_long_sequence` takes about three minutes. The baseline is the waveform stage's own
work on the same records.
"""

import resource
import time

import numpy as np

from monitor.catalog.events import Catalog, Event, EventVersion
from monitor.core.times import HOUR_S, parse_time
from monitor.sources.files.playing import play_slab
from monitor.sources.simulation.records import SimulatedStation, simulate_records
from tests.support.hearing import Heard

HOURS, EVENTS_PER_HOUR, REPORT_HOURS = 132, 220, 22

rng = np.random.default_rng(0)
shock = Event("sim", parse_time("2020-01-01T12:00"), -48, -123, 7.0, 10)
count = HOURS * EVENTS_PER_HOUR
swarm = Catalog.from_columns(
    shock.time_s + rng.uniform(60, HOURS * HOUR_S, count),
    rng.normal(-48, 0.03, count),
    rng.normal(-123, 0.03, count),
    (2.1 + rng.exponential(0.43, count)).clip(max=5.5).round(2),
    8.0,
    id=[f"sim-{number}" for number in range(count)],
)
listed = swarm.select(rng.random(count) < 0.6)
stations = [SimulatedStation(f"SIM{number}", -48 + 0.15 * (number + 1), -123) for number in range(4)]
run = Heard(Catalog.concatenate([Catalog.from_events([shock]), swarm]), stations, None, shock.time_s - 600)
run.revise([EventVersion(one.id, one.time_s, one) for one in (shock, *listed)])

print("SIMULATED | hours | heard events | rules' CPU over the baseline | longest 10 min, CPU s | peak GB")
stage_s, rules_s = [], []
for start_s in np.arange(run.now_s, shock.time_s + HOURS * HOUR_S, 600):
    packets = list(simulate_records(run.truth, stations, start_s, start_s + 600, run.rate_hz))
    began_s = time.process_time()
    play_slab(run.pipeline, packets)
    between_s = time.process_time()
    run.pipeline.advance(start_s + 600)
    stage_s.append(between_s - began_s)
    rules_s.append(time.process_time() - between_s)
    if (hours := (start_s + 600 - shock.time_s) / HOUR_S) and hours % REPORT_HOURS == 0:
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        heard = len(run.episode(shock).heard.events)
        print(
            f"{hours:.0f} | {heard} | {sum(rules_s) / sum(stage_s):.1f} | {max(rules_s):.2f} | {peak_gb:.2f}"
        )
        stage_s, rules_s = [], []
