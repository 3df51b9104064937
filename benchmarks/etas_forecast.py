"""How ETAS forecasts fare on real sequences: with the catalog as published, and against what followed."""

import numpy as np

from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S, duration_words, parse_time
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.forecasting.forecast import forecast_sequence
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
                    f"{'fitted' if choice else 'generic'} | {forecast.larger.p_larger:.1%} | "
                    f"{count.median} ({count.low}–{count.high}) | {len(followed)}"
                )


def in_zone(catalog, shock):
    return catalog.at_least(3).near(shock.latitude, shock.longitude, 100)


def first_shocks(catalog):
    large = catalog.at_least(5)
    for shock in large.between(parse_time("1982"), catalog.time_s[-1] - 11 * DAY_S):
        before = in_zone(large, shock).between(shock.time_s - 10 * DAY_S, shock.time_s)
        if INLAND.contains(shock.latitude, shock.longitude) and not len(before.at_least(shock.magnitude)):
            yield shock


def check_counts(catalog, model):
    print(
        "\nM3+ in the 10 days after first shocks of M5+; the baseline is the same forecast without a catalog"
    )
    print(
        "model | issued after | shocks | in the 95% range | log10 seen/median: mean, spread | "
        "baseline's spread | mean P(larger) | larger ones"
    )
    shocks = list(first_shocks(catalog))
    for choice in (None, model):
        for elapsed_s in (5 * MINUTE_S, 15 * MINUTE_S, 45 * MINUTE_S, DAY_S):
            rows = []
            for shock in shocks:
                at_s = shock.time_s + elapsed_s
                zone = in_zone(catalog, shock)
                if zone.between(shock.time_s, at_s).magnitude.max() > shock.magnitude:
                    continue
                followed = zone.between(at_s, at_s + 10 * DAY_S)
                updated, blind = (
                    forecast_sequence(shock, known, at_s, model=choice, simulations=200)
                    for known in (catalog, None)
                )
                low, high = np.quantile(updated.samples(10, 3), [0.025, 0.975])
                errors = [
                    np.log10((len(followed) + 0.5) / (np.median(one.samples(10, 3)) + 0.5))
                    for one in (updated, blind)
                ]
                larger = followed.magnitude.max(initial=0) > shock.magnitude
                rows.append((low <= len(followed) <= high, *errors, updated.larger.p_larger, larger))
            held, error, blind_error, chance, larger = np.array(rows).T
            print(
                f"{'fitted' if choice else 'generic'} | {duration_words(elapsed_s)} | "
                f"{len(rows)} | {held.mean():.0%} | "
                f"{error.mean():+.2f}, {error.std():.2f} | {blind_error.std():.2f} | "
                f"{chance.mean():.1%} | {larger.sum():.0f}",
                flush=True,
            )


def main():
    revised = read_catalog(CATALOGS / "socal-1981-2019-m2.csv.gz")
    model = fit_model(revised, mc=3.0, start_s=parse_time("1985"), end_s=SPLIT_S, region=REGION).model
    compare_catalogs(revised, model)
    check_counts(revised.between(end_s=SPLIT_S), model)


if __name__ == "__main__":
    main()
