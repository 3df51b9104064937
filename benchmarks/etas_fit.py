"""Skill and speed of ETAS on the southern California benchmark, by the protocol of EarthquakeNPP.

The baseline for skill is that project's published ETAS parameters, scored here in the same way. The baseline
for speed is one evaluation of the same likelihood's pair sum, without a gradient, in plain NumPy.
"""

import math
import resource
import time
from contextlib import contextmanager

import numpy as np

from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.times import parse_time
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.fitting.score import score_model
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import LN10, Parameters
from tests.support.etas import plain_triggered
from tests.support.needs import DATA_FOLDER

REGION = Region.box(32, 37, -122, -114)
START_S, SPLIT_S, RIDGECREST_S, END_S = map(parse_time, ("1985", "2014", "2019-07-04", "2019-08-23"))
# github.com/ss15859/EarthquakeNPP, SCEDC_30 and SCEDC_25:
# log10 mu, log10 k0, a, log10 c, omega, log10 tau, log10 d, gamma, rho.
PUBLISHED = {
    3.0: (-6.60071, -2.35093, 1.49631, -2.70909, -0.01860, 3.66072, -0.29085, 0.73323, 0.59907),
    2.5: (-6.17822, -2.41510, 1.47335, -2.62790, -0.03352, 3.56888, -0.48222, 0.73372, 0.64303),
}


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


def print_skill(model, catalog, mc):
    for words, end_s in (("all test years", END_S), ("without Ridgecrest", RIDGECREST_S)):
        ours, theirs = (score_model(one, catalog, SPLIT_S, end_s) for one in (model, published_model(mc)))
        gains = ours.temporal_ll - theirs.temporal_ll, ours.spatial_ll - theirs.spatial_ll
        print(
            f"  {words}, {len(ours.events)} events: "
            f"temporal {ours.temporal_ll:.3f} against {theirs.temporal_ll:.3f}, "
            f"spatial {ours.spatial_ll:.3f} against {theirs.spatial_ll:.3f}, gain {sum(gains):+.3f}",
            flush=True,
        )


def main():
    catalog = read_catalog(DATA_FOLDER / "catalogs/socal-benchmark-m2.5.csv.gz")
    fit(catalog, 4.0)  # compiles the kernels, or loads them
    with timed("Fit at Mc 3.5") as whole_fit:
        laws = fit(catalog, 3.5).parameters
    events = catalog.between(end_s=SPLIT_S).at_least(3.5)
    with timed("One pair sum in plain NumPy") as one_sum:
        for rows in np.array_split(np.flatnonzero(events.time_s >= START_S), 40):
            targets = events.select(rows)
            plain_triggered(
                laws, events.select(slice(rows[-1])), targets.time_s, targets.latitude, targets.longitude
            )
    print(f"  the whole fit costs {whole_fit['cpu_s'] / one_sum['cpu_s']:.1f} of those")

    models = {}
    for mc in PUBLISHED:
        with timed(f"Fit at Mc {mc}"):
            models[f"the fit at Mc {mc}"] = model = fit(catalog, mc)
        print_skill(model, catalog, mc)

    shock = catalog.between(RIDGECREST_S).at_least(6).event(0)
    for name, model in {"generic parameters": None, **models}.items():
        with timed(f"10,000 simulations 45 min after the Ridgecrest M6.4, with {name}"):
            forecast_sequence(shock, catalog, shock.time_s + 2700, model=model, simulations=10_000)


if __name__ == "__main__":
    main()
