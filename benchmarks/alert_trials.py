"""Missed and false alerts over SIMULATED years of earthquakes and faults.

A year is 100 trials: about 70 sequences of M6+ and 90 faulty stations, without the quiet time between.
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.support.trial_scoring import BROKEN, findings
from tests.support.trials import draw, play

TRIALS_A_YEAR = 100


def judged(seed):
    trial = draw(seed)
    return len(trial.quakes.at_least(6)), trial.fault != "none", dict(findings(trial, play(trial)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.years * TRIALS_A_YEAR)
    with ProcessPoolExecutor(options.processes) as pool:
        n_large, faulty, found = zip(*pool.map(judged, seeds, chunksize=10), strict=True)
    seeds_by_kind = defaultdict(list, {kind: [] for kind in BROKEN})
    for seed, by_kind in zip(seeds, found, strict=True):
        for kind, cases in by_kind.items():
            seeds_by_kind[kind] += [seed] * len(cases)
    print(f"SIMULATED: {options.years} years, {sum(n_large)} shocks of M6+, {sum(faulty)} faulty stations")
    print("finding | number | a year | seeds")
    for kind, where in seeds_by_kind.items():
        print(f"{kind} | {len(where)} | {len(where) / options.years:.1f} | {' '.join(map(str, where[:20]))}")


if __name__ == "__main__":
    main()
