"""The default forecast on held-out years, beside the USGS global average that 0.1.0 used.

Each block of five years is forecast by the product's own code, with constants fitted to the other years.
"""

import numpy as np

from monitor.catalog.read import read_catalog
from monitor.core.times import DAY_S, YEAR_S, parse_time
from monitor.forecast.etas.forecasting.counts import count_distribution
from monitor.forecast.etas.forecasting.larger import assess
from monitor.forecast.etas.forecasting.parents import gather_past
from monitor.forecast.etas.forecasting.simulated_sequences import simulate_futures
from monitor.forecast.etas.generic import DEFAULT_REGIME, generic_model
from monitor.forecast.etas.worldwide.calibrate import ISSUED_DAYS, SMALLEST_SHOCK, fit_cases, gather_cases
from monitor.forecast.etas.worldwide.first_shocks import first_shocks
from monitor.forecast.etas.worldwide.past_sequences import tabulate
from monitor.forecast.etas.worldwide.prior import worldwide_model
from monitor.forecast.scoring.scores import score, share
from tests.support.needs import DATA_FOLDER

FILES = ("global-1976-2019-m5-shallow.csv.gz", "global-2004-2019-m3.5.csv.gz")
BLOCKS = ((2005, 2010), (2010, 2015), (2015, 2020))
# No sequence reaches from a block into the years that its constants were fitted to.
APART_S = 30 * DAY_S
WINDOWS_DAYS = (1.0, 7.0)
SIMULATIONS = 400


def held_out(cases, past, catalog):
    """Yield each first shock with the calibration that left out its block."""
    for block in BLOCKS:
        start_s, end_s = (parse_time(str(year)) for year in block)
        others = (cases.time_s < start_s - APART_S) | (cases.time_s > end_s + APART_S)
        calibration = fit_cases(cases.select(others), past)
        print(f"without {block[0]}–{block[1] - 1}: {calibration.coefficients}", flush=True)
        for shock in first_shocks(
            catalog, SMALLEST_SHOCK, start_s, min(end_s, catalog.time_s[-1] - 11 * DAY_S)
        ):
            if shock.exceeded_days > ISSUED_DAYS:
                yield shock, calibration


def state_of(shock, catalog, calibration, issued_days=ISSUED_DAYS):
    at_s = shock.event.time_s + issued_days * DAY_S
    known = catalog and catalog.between(shock.event.time_s - YEAR_S, at_s)
    model = worldwide_model(shock.event, known, calibration) if calibration else generic_model()
    return assess(shock.event, known, at_s, DEFAULT_REGIME, model, None, None)


def outside_range(shock, state, magnitude):
    """For each window, 1 if the count passed the top of its 95% range, −1 if the bottom, else 0."""
    start = state.elapsed_days
    counts = np.array([shock.count(magnitude, start, start + days) for days in WINDOWS_DAYS])
    if not counts.any() and state.chance_above(magnitude, WINDOWS_DAYS[-1]) < 0.975:
        return counts
    windows, sizes = np.array(WINDOWS_DAYS), np.array([magnitude])
    futures = simulate_futures(
        state, gather_past(state), windows, sizes, SIMULATIONS, 0, None, lambda _: None
    )
    low, high = np.transpose(
        [
            count_distribution(state, days, magnitude, samples).quantiles([0.025, 0.975])
            for days, samples in zip(WINDOWS_DAYS, futures.counts[:, :, 0].T, strict=True)
        ]
    )
    return (counts > high).astype(int) - (counts < low)


def measure(shock, catalog, calibration):
    event = shock.event
    state = state_of(shock, catalog, calibration)
    states = {"default": state, "usgs": state_of(shock, catalog, None)}
    if event.magnitude >= 6:
        after = catalog.between(event.time_s, event.time_s + DAY_S)
        states |= {
            "no history": state_of(shock, after, calibration),
            "usgs, no history": state_of(shock, after, None),
            "no catalog": state_of(shock, None, calibration),
            "usgs, no catalog": state_of(shock, None, None),
            "after a day": state_of(shock, catalog, calibration, 1.0),
            "usgs, after a day": state_of(shock, catalog, None, 1.0),
        }
    row = {name: one.chance_above(event.magnitude, 10) for name, one in states.items()}
    row |= {f"within {days:g}": state.chance_above(event.magnitude, days) for days in WINDOWS_DAYS}
    outside = outside_range(shock, state, 5.0)
    row |= {f"outside {days:g}": one for days, one in zip(WINDOWS_DAYS, outside, strict=True)}
    # Shocks of one ten-degree square and one year are resampled together, which keeps sequences whole.
    group = (event.time_s // YEAR_S * 100 + event.latitude // 10) * 100 + event.longitude // 10
    return row | {
        "magnitude": event.magnitude,
        "depth": event.depth_km,
        "exceeded": shock.exceeded_days,
        "group": group,
    }


def print_scores(words, table, rows, name="default", start_days=ISSUED_DAYS):
    outcomes = table["exceeded"][rows] <= start_days + 10
    usgs = table["usgs" if name == "default" else f"usgs, {name}"][rows]
    scores = score(table[name][rows], outcomes, table["group"][rows].astype(int), usgs)
    print(
        f"{words} | {rows.sum():,} | {share(outcomes.sum(), rows.sum()):.1%} | {scores.mean_forecast:.1%} | "
        f"{usgs.mean():.1%} | {scores.log_gain:+.4f}"
    )


def report(table):
    magnitude, default = table["magnitude"], table["default"]
    large, everything = magnitude >= 6, magnitude > 0
    print("\nshocks | number | exceeded | mean forecast | USGS average | log score over the USGS average")
    for words, rows in {
        "M5.3+": everything,
        "M6+": large,
        "M7+": magnitude >= 7,
        "below 70 km": table["depth"] > 70,
        "below 70 km, M6+": large & (table["depth"] > 70),
        "forecast under 2%": default < 0.02,
        "forecast of 2 to 10%": (default >= 0.02) & (default < 0.1),
        "forecast of 10% or more": default >= 0.1,
        "the same, M6+": large & (default >= 0.1),
    }.items():
        print_scores(words, table, rows)
    for name in ("no history", "no catalog"):
        print_scores(f"M6+, {name}", table, large, name)
    print_scores("M6+, after a day", table, large & (table["exceeded"] > 1), "after a day", 1.0)
    for days in WINDOWS_DAYS:
        observed = share(np.sum(table["exceeded"] <= ISSUED_DAYS + days), len(default))
        print(f"M5.3+, within {days:g} days | {observed:.1%} | {table[f'within {days:g}'].mean():.1%}")
    print("\ncounts of M5+ | days | above the 95% range | below it")
    for words, rows in {
        "M5.3+": everything,
        "M6+": large,
        "M6.5–7": (magnitude >= 6.5) & (magnitude < 7),
        "M7+": magnitude >= 7,
    }.items():
        for days in WINDOWS_DAYS:
            above, below = (
                share(np.sum(table[f"outside {days:g}"][rows] == side), rows.sum()) for side in (1, -1)
            )
            print(f"{words} | {days:g} | {above:.1%} | {below:.1%}")


def main():
    catalogs = [read_catalog(DATA_FOLDER / "catalogs" / name) for name in FILES]
    past = tabulate(catalogs)
    shocks = held_out(gather_cases(catalogs, past), past, catalogs[-1])
    rows = [measure(shock, catalogs[-1], calibration) for shock, calibration in shocks]
    report({name: np.array([row.get(name, np.nan) for row in rows]) for name in max(rows, key=len)})


if __name__ == "__main__":
    main()
