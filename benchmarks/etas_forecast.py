"""How ETAS forecasts fare on real sequences: with the catalog as published, and against what followed."""

from itertools import product

import numpy as np

from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, duration_words, parse_time
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
from monitor.forecast.etas.worldwide.first_shocks import first_shocks
from monitor.forecast.scoring.scores import share
from tests.support.needs import DATA_FOLDER

CATALOGS = DATA_FOLDER / "catalogs"
REGION = Region.box(32, 37, -122, -114)
INLAND = Region.box(32.2, 36.9, -121.5, -114)
SPLIT_S = parse_time("2014")


def compare_catalogs(revised, model):
    published = read_catalog(CATALOGS / "scedc-2019-as-published-07-06T23.catalog.gz")
    print(
        "shock | issued after | catalog | M3+ so far | model | "
        "P(larger) | M3+ in a day: median (95%) | followed"
    )
    for day, size, elapsed_s in (
        ("04", 6, 2700),
        ("04", 6, 4 * HOUR_S),
        ("06", 7, 2700),
        ("06", 7, 3.9 * HOUR_S),
    ):
        for name, catalog in (("as published", published), ("revised", revised)):
            shock = catalog.between(parse_time(f"2019-07-{day}")).at_least(size).event(0)
            at_s = shock.time_s + elapsed_s
            so_far = in_zone(catalog, shock).between(shock.time_s + 1, at_s)
            followed = in_zone(revised, shock).between(at_s, at_s + DAY_S)
            for choice in (None, model):
                forecast = forecast_sequence(shock, catalog, at_s, model=choice)
                count = forecast.counts[0]
                print(
                    f"M{shock.magnitude:.1f} | {duration_words(elapsed_s)} | {name} | {len(so_far)} | "
                    f"{'fitted' if choice else 'default'} | {forecast.larger.p_larger:.1%} | "
                    f"{count.median} ({count.low}–{count.high}) | {len(followed)}"
                )


def in_zone(catalog, shock):
    return catalog.at_least(3).near(shock.latitude, shock.longitude, 100)


def check_counts(catalog, model):
    print("\nM3+ after first shocks of M5+; the baseline is the same forecast without a catalog")
    print(
        "model | issued after | days | shocks | above the 95% range | below it | "
        "log10 seen/median: mean, spread | baseline's spread | mean P(larger) | larger ones"
    )
    shocks = [
        shock
        for shock in first_shocks(catalog, 5.0, parse_time("1982"), catalog.time_s[-1] - 11 * DAY_S)
        if INLAND.contains(shock.event.latitude, shock.event.longitude)
    ]
    for choice, elapsed_s in product((None, model), (10 * MINUTE_S, 45 * MINUTE_S, DAY_S)):
        start = elapsed_s / DAY_S
        rows = {1: [], 7: []}
        for shock in (shock for shock in shocks if shock.exceeded_days > start):
            updated, blind = (
                forecast_sequence(
                    shock.event, known, shock.event.time_s + elapsed_s, model=choice, simulations=runs
                )
                for known, runs in ((catalog, 1000), (None, 200))
            )
            for days, found in rows.items():
                seen = shock.count(3, start, start + days)
                count, blind_count = (
                    next(one for one in forecast.counts if (one.days, one.magnitude) == (days, 3))
                    for forecast in (updated, blind)
                )
                errors = [np.log10((seen + 0.5) / (one.median + 0.5)) for one in (count, blind_count)]
                larger = shock.exceeded_days <= start + 10
                found.append((seen > count.high, seen < count.low, *errors, updated.larger.p_larger, larger))
        for days, found in rows.items():
            above, below, error, blind_error, chance, larger = np.array(found).T
            print(
                f"{'fitted' if choice else 'default'} | {duration_words(elapsed_s)} | {days} | "
                f"{len(found)} | "
                f"{above.sum():.0f}, {share(int(above.sum()), len(found)):.1%} | {below.sum():.0f} | "
                f"{error.mean():+.2f}, {error.std():.2f} | {blind_error.std():.2f} | "
                f"{chance.mean():.1%} | {larger.sum():.0f}",
                flush=True,
            )


def main():
    revised = read_catalog(CATALOGS / "socal-1981-2019-m2.csv.gz")
    model = fit_model(revised, mc=3.0, start_s=parse_time("1985"), end_s=SPLIT_S, region=REGION).model
    compare_catalogs(revised, model)
    check_counts(revised, model)


if __name__ == "__main__":
    main()
