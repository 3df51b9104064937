"""The `foreshocks` commands on the 122,000-event southern California catalog, in CPU seconds.

Each is a whole process: start-up, reading the file, the errors, the JSON and the figure.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from monitor.catalog.read import read_catalog
from monitor.core.geo import distances_km
from monitor.core.times import DAY_S, parse_time
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.rates import expected_on_grid
from monitor.forecast.etas.simulation.presets import SOUTHERN_CALIFORNIA, preset_named
from monitor.forecast.foreshocks.study import Study
from tests.support.needs import DATA_FOLDER

CATALOG = DATA_FOLDER / "catalogs/socal-1981-2019-m2.csv.gz"
NINETEEN_YEARS = ["--start", "1984", "--end", "2003", f"--region={SOUTHERN_CALIFORNIA}"]
SAMPLED_EVENTS = 1000


def command_s(*arguments):
    before = os.times()
    with tempfile.TemporaryDirectory() as folder:
        options = [CATALOG, "--json", "--out", Path(folder, "figure.png")]
        subprocess.run(
            [sys.executable, "-m", "monitor", "foreshocks", *arguments, *options],
            check=True,
            capture_output=True,
        )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def plain_selection_s(catalog):
    """Only the choice of mainshocks, by a NumPy loop over the events."""
    started = time.process_time()
    for row, time_s in enumerate(catalog.time_s):
        near = slice(*np.searchsorted(catalog.time_s, [time_s - 3 * DAY_S, time_s + DAY_S / 2]))
        apart_km = distances_km(
            catalog.latitude[row], catalog.longitude[row], catalog.latitude[near], catalog.longitude[near]
        )
        np.any((apart_km <= 100) & (catalog.magnitude[near] > catalog.magnitude[row]))
    return time.process_time() - started


def direct_maps_s(catalog):
    """Each ETAS map summed afresh over all earlier events, scaled up from one map."""
    study = Study.of(catalog, 2.5, SOUTHERN_CALIFORNIA, parse_time("1984"), parse_time("2003"))
    model, grid = (
        EtasModel("2012", preset_named("lippiello2012").parameters),
        Grid.covering(*study.region.bounds, 0.04),
    )
    sample = study.catalog.select(slice(SAMPLED_EVENTS))
    started = time.process_time()
    expected_on_grid(model, sample, grid, study.start_s, study.end_s)
    events_summed = np.arange(len(study.catalog))[-len(study.events) :].sum()
    return (time.process_time() - started) * events_summed / SAMPLED_EVENTS


def main():
    catalog = read_catalog(CATALOG)
    selection_s, maps_s = plain_selection_s(catalog), direct_maps_s(catalog)
    print(f"{len(catalog):,} events")
    print(f"Baselines: plain selection {selection_s:.1f} s; direct ETAS maps {maps_s:,.0f} s")
    for name, arguments, limit_s, baseline_s in [
        ("counts", ["counts"], 20, selection_s),
        ("density", ["density"], 20, selection_s),
        ("stack, M ≥ 3 as in the paper", ["stack"], 20, selection_s),
        ("stack, all events", ["stack", "--min-magnitude", "2"], 20, selection_s),
        ("alarm and Molchan, 19 years", ["alarm", *NINETEEN_YEARS], 300, maps_s),
    ]:
        cost_s = command_s(*arguments)
        ratios = f"{cost_s / limit_s:4.0%} of its {limit_s} s, {cost_s / baseline_s:.2g} × its baseline"
        print(f"{name:30} {cost_s:6.1f} s  {ratios}")


if __name__ == "__main__":
    main()
