"""Whether heard aftershocks improve the next day's count forecast, on SIMULATED sequences.

`python -m benchmarks.heard_simulated` runs 240 sequences in about five minutes. They do not come from
the forecaster's model: each has its own productivity, p, c and b. One to three stations record it with wrong
gains, and the catalog lists only the shock, or only M4.5+, or a part of the aftershocks that thins after it.
"""

import argparse
from dataclasses import replace

import numpy as np

from monitor.alerts.assessment.forecasts import forecast_request
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import KM_PER_DEGREE
from monitor.core.times import DAY_S, MINUTE_S, parse_time
from monitor.sources.simulation.records import SimulatedStation
from tests.support.hearing import Heard, omori_sequence

ISSUED_S = 30 * MINUTE_S
CATALOG_KINDS = ("only the shock", "M4.5+", "regional")


def listed_part(sequence, shock, kind, rng):
    after = sequence.between(shock.time_s + 1, shock.time_s + ISSUED_S)
    if kind == "regional":
        days = (after.time_s - shock.time_s) / DAY_S
        limit = np.maximum(shock.magnitude - 4.5 + rng.normal(0.3, 0.3) - 0.75 * np.log10(days), 2.0)
        kept = (after.magnitude > limit + rng.normal(0, 0.25, len(days))) & (rng.random(len(days)) < 0.8)
    else:
        kept = after.magnitude >= (4.5 if kind == "M4.5+" else np.inf)
    after = after.select(kept)
    after = replace(after, magnitude=(after.magnitude + rng.normal(0, 0.1, len(after))).round(1))
    return Catalog.concatenate([Catalog.from_events([shock]), after])


def trial(seed):
    """Return the kind of catalog, the productivity, the next day's M3+ count, and its two sets of samples."""
    rng = np.random.default_rng(seed)
    shock = Event("sim", parse_time("2020-01-01T12:00"), -48, -123, round(rng.uniform(6, 7), 1), 10)
    a = rng.normal(-2.45, 0.5)
    laws = {"p": rng.normal(1.0, 0.08), "c_days": 10 ** rng.uniform(-3.3, -2.3), "b": rng.normal(1.0, 0.07)}
    sequence = omori_sequence(shock, a, rng, ISSUED_S + DAY_S, **laws)
    stations, gains = [], {}
    for number in range(rng.integers(1, 4)):
        offset = 10 ** rng.uniform(1.3, 2.2) * np.exp(2j * np.pi * rng.random()) / KM_PER_DEGREE
        place = shock.latitude + offset.imag, shock.longitude + offset.real / np.cos(np.radians(48))
        stations.append(SimulatedStation(f"SIM{number}", *place, noise_nm_s=10 ** rng.uniform(0.5, 2)))
        gains[f"SIM{number}"] = 10 ** rng.normal(0, 0.25)
    kind = CATALOG_KINDS[seed % len(CATALOG_KINDS)]
    listed = listed_part(sequence, shock, kind, rng)
    run = Heard(sequence, stations, listed, shock.time_s - 600, int(rng.choice([20, 40, 100])), gains, seed)
    at_s = shock.time_s + ISSUED_S
    episode = run.until(at_s).episode(shock)
    known = run.engine.catalog.at(at_s)
    request, forecaster = forecast_request(episode, [episode], known, run.settings), run.settings.forecaster()
    samples = [
        replace(forecaster, days=1).sequence(one, known, at_s, simulations=500).samples(1.0, 3.0)
        for one in (replace(request, heard=None), request)
    ]
    return kind, a, len(sequence.between(at_s).at_least(3)), samples


def scores(followed, samples):
    """The continuous ranked probability score of log10(1 + count), and whether the 95% range holds it."""
    values, truth = np.log10(1 + np.sort(samples)), np.log10(1 + followed)
    spread = (2 * np.arange(len(values)) + 1 - len(values)) @ values / len(values) ** 2
    low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
    return np.abs(values - truth).mean() - spread, low <= truth <= high, middle - truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=240)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    kinds, a, followed, samples = zip(
        *(trial(options.first_seed + n) for n in range(options.sequences)), strict=True
    )
    table = np.array(
        [[scores(count, one) for one in pair] for count, pair in zip(followed, samples, strict=True)]
    )
    groups = {"all": np.ones(len(a), bool), "quiet": np.less(a, -2.7), "productive": np.greater(a, -2.2)}
    groups |= {f"catalog: {kind}": np.equal(kinds, kind) for kind in CATALOG_KINDS}
    print("SIMULATED | sequences | CRPS without, with | gain ± s.e. | covered | median's error in log10")
    for name, rows in groups.items():
        (crps, covered, error), gains = table[rows].mean(axis=0).T, -np.diff(table[rows, :, 0])
        print(
            f"{name} | {rows.sum()} | {crps[0]:.3f}, {crps[1]:.3f} | "
            f"{gains.mean():.3f} ± {gains.std() / np.sqrt(rows.sum()):.3f} | "
            f"{covered[0]:.0%}, {covered[1]:.0%} | {error[0]:+.2f}, {error[1]:+.2f}"
        )
