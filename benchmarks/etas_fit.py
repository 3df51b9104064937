"""Skill and speed of ETAS on the southern California benchmark, by the protocol of EarthquakeNPP.

The baseline for skill is that project's published ETAS parameters, scored here in the same way. The baselines
for speed are release 0.1.0, which sums every pair, and the same fit to a tenth of the events.
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.times import DAY_S, parse_time
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.fitting.score import score_model
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.model_file import read_model
from monitor.forecast.etas.parameters import LN10, Parameters
from monitor.forecast.etas.simulation.simulate import simulate
from tests.support.etas import LAWS, known_model
from tests.support.etas import REGION as SIMULATED_REGION
from tests.support.needs import DATA_FOLDER

CATALOG = DATA_FOLDER / "catalogs/socal-benchmark-m2.5.csv.gz"
REGION = Region.box(32, 37, -122, -114)
START_S, SPLIT_S, RIDGECREST_S, END_S = map(parse_time, ("1985", "2014", "2019-07-04", "2019-08-23"))
# github.com/ss15859/EarthquakeNPP, SCEDC_30 and SCEDC_25:
# log10 mu, log10 k0, a, log10 c, omega, log10 tau, log10 d, gamma, rho.
PUBLISHED = {
    3.0: (-6.60071, -2.35093, 1.49631, -2.70909, -0.01860, 3.66072, -0.29085, 0.73323, 0.59907),
    2.5: (-6.17822, -2.41510, 1.47335, -2.62790, -0.03352, 3.56888, -0.48222, 0.73372, 0.64303),
}
SIMULATED_S = 40 * 365 * DAY_S
SIMULATED_EVENTS_AT_ONE_A_DAY = 55_000
RELEASED_FIT = """
import sys, time
from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.etas.fit import fit_model
from monitor.etas.model_file import write_model
from monitor.times import parse_time
catalog = read_catalog(sys.argv[1])
window = dict(start_s=parse_time("1985"), end_s=parse_time("2014"), region=Region.box(32, 37, -122, -114))
fit_model(catalog, mc=4.0, **window)
started_s = time.process_time()
model = fit_model(catalog, mc=float(sys.argv[2]), **window).model
print(time.process_time() - started_s)
write_model(model, sys.argv[3])
"""


def published_model(mc):
    log_mu, log_k0, a, log_c, omega, log_tau, log_d, gamma, rho = PUBLISHED[mc]
    parameters = Parameters(
        mc=mc,
        b=1.0,
        m_max=9.0,
        a=log_k0 + math.log10(math.pi / rho) - rho * log_d,
        alpha=(a - gamma * rho) / LN10,
        c_days=10**log_c,
        p=1 + omega,
        tau_days=10**log_tau,
        d_km=10 ** (log_d / 2),
        gamma=gamma / (2 * LN10),
        q=1 + rho,
    )
    return EtasModel(
        "published", parameters, Background.uniform(REGION, 10**log_mu * REGION.area_km2), REGION
    )


@contextmanager
def timed(words):
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    spent = {}
    yield spent
    spent["cpu_s"] = time.process_time() - cpu_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{words}: {spent['cpu_s']:.2f} CPU s, {time.perf_counter() - wall_s:.2f} s wall, "
        f"peak so far {peak_mb:.0f} MB",
        flush=True,
    )


def fit(catalog, mc):
    return fit_model(catalog, mc=mc, start_s=START_S, end_s=SPLIT_S, region=REGION).model


def print_skill(model, baseline, catalog):
    for words, end_s in (("all test years", END_S), ("without Ridgecrest", RIDGECREST_S)):
        ours, theirs = (score_model(one, catalog, SPLIT_S, end_s) for one in (model, baseline))
        gains = ours.temporal_ll - theirs.temporal_ll, ours.spatial_ll - theirs.spatial_ll
        print(
            f"  {words}, {len(ours.events)} events: "
            f"temporal {ours.temporal_ll:.4f} against {theirs.temporal_ll:.4f}, "
            f"spatial {ours.spatial_ll:.4f} against {theirs.spatial_ll:.4f}, gain {sum(gains):+.4f}",
            flush=True,
        )


def fit_with_release(folder, mc):
    """The model that the checkout in `folder` fits, and its CPU seconds, without starting up or compiling."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "model.json"
        command = [sys.executable, "-c", RELEASED_FIT, CATALOG, str(mc), path]
        done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
        return read_model(path), float(done.stdout)


def southern_california(mcs, released):
    catalog, models = read_catalog(CATALOG), {}
    for mc in mcs:
        with timed(f"Fit at Mc {mc}") as spent:
            models[f"the fit at Mc {mc}"] = model = fit(catalog, mc)
        print(f"  {model.fit.n_events:,} events")
        if mc in PUBLISHED:
            print_skill(model, published_model(mc), catalog)
        if released:
            old, old_cpu_s = fit_with_release(released, mc)
            print(f"  0.1.0 takes {old_cpu_s:.1f} CPU s, {old_cpu_s / spent['cpu_s']:.1f} times as long")
            print_skill(model, old, catalog)

    shock = catalog.between(RIDGECREST_S).at_least(6).event(0)
    for name, model in {"generic parameters": None, **models}.items():
        with timed(f"10,000 simulations 45 min after the Ridgecrest M6.4, with {name}"):
            forecast_sequence(shock, catalog, shock.time_s + 2700, model=model, simulations=10_000)


def simulated(sizes):
    """One region and period at ever higher rates, which is harder than a wider region or a longer period."""
    last = None
    for size in sizes:
        per_day = size / SIMULATED_EVENTS_AT_ONE_A_DAY
        catalog = simulate(known_model(per_day), 0, SIMULATED_S, 1).catalog
        with timed(f"Fit of {len(catalog):,} SIMULATED events") as spent:
            model = fit_model(catalog, mc=3.0, region=SIMULATED_REGION).model
        if last:
            growth = len(catalog) / last[0], spent["cpu_s"] / last[1]
            print("  {:.1f} times the events, {:.1f} times the time".format(*growth))
        last = len(catalog), spent["cpu_s"]
        errors = {name: error for name, error in model.standard_errors.items() if name != "gap"}
        for name, found, true in zip(
            errors, model.parameters.values(errors), LAWS.values(errors), strict=True
        ):
            print(f"  {name:15} {found:8.4f} ± {errors[name]:.4f}, true {true:8.4f}")
        print(f"  background a day {model.background.total_per_day:.2f}, true {per_day:.2f}")
        with timed("  Its score"):
            score_model(model, catalog, SIMULATED_S / 10, SIMULATED_S)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mc", type=float, nargs="+", default=[3.5, 3.0, 2.5])
    parser.add_argument("--released", type=Path, help="a checkout of 0.1.0 (5ff4edc), to fit with too")
    parser.add_argument("--simulated", type=int, nargs="+", help="fit about so many simulated events instead")
    options = parser.parse_args()
    # Compiles the kernels, or loads them.
    fit_model(simulate(known_model(2.0), 0, 4000 * DAY_S, 1).catalog, mc=3.0)
    if options.simulated:
        simulated(options.simulated)
    else:
        southern_california(options.mc, options.released)


if __name__ == "__main__":
    main()
