"""`monitor etas forecast`: what may follow the largest recent shock of a catalog."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import CatalogFile, RegionText, Seed, number
from monitor.cli.output import JsonFlag, print_json, print_table, progress, say, warn
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.catalog.events import Catalog, Event
    from monitor.catalog.region import Region
    from monitor.forecast.etas.forecasting.forecast import SequenceForecast


@reads_catalogs
def command(
    file: CatalogFile,
    at: Annotated[str, typer.Option(metavar="TIME", help="The moment of issue. Nothing later is used.")],
    model_file: Annotated[
        Path | None, typer.Option("--model", metavar="MODEL", help="A model from `etas fit`.")
    ] = None,
    regime: Annotated[
        str, typer.Option(metavar="NAME", help="The generic parameters to use where no model holds.")
    ] = "GLOBAL-AVERAGE",
    days: Annotated[
        float, number("Length of the forecast of a larger shock, and of the map.", 0.001, 366)
    ] = 10,
    simulations: Annotated[int, typer.Option(min=1, max=1_000_000, help="Simulated futures.")] = 10_000,
    seed: Seed = 0,
    mc: Annotated[
        float | None, number("The catalog's completeness in quiet times. By default judged from it.", -2, 8)
    ] = None,
    region: RegionText = None,
    recent_days: Annotated[float, number("Take the largest shock of this many days.", 0.001, 1800)] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the map, the USGS JSON and the CSEP forecasts.")
    ] = None,
    min_magnitude: Annotated[
        float, number("Smallest magnitude in the CSEP forecasts, if the model reaches so low.", -2, 8)
    ] = 3.95,
    as_json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Forecast the sequence of the largest recent shock: a larger one, counts and a map."""
    from monitor.catalog.read import read_catalog
    from monitor.catalog.region import Region
    from monitor.core.times import parse_time
    from monitor.forecast.etas.generic import regime_name
    from monitor.forecast.etas.model_file import read_model
    from monitor.forecast.etas.settings import EtasSettings
    from monitor.forecast.forecaster import Forecaster, ForecastRequest

    at_s, regime = parse_time(at), regime_name(regime)
    model = None if model_file is None else read_model(model_file)
    catalog = read_catalog(file, warn=warn, options=reading)
    shock = _largest_recent(catalog, at_s, recent_days, None if region is None else Region.parse(region))
    if out:
        out.mkdir(parents=True, exist_ok=True)
    # The file is what is listed at the moment of issue, so there is no delay to allow for.
    forecaster = Forecaster(EtasSettings(regime=regime, mc=mc), model, days, catalog_delay_s=0.0)
    with progress("Simulating") as advance:
        forecast = forecaster.sequence(
            ForecastRequest(shock),
            catalog,
            at_s,
            simulations=simulations,
            seed=seed,
            keep_magnitude=min_magnitude if out else None,
            progress=advance,
        )
    files = []
    if out:
        from monitor.outputs.forecast_export import write_exports

        files = write_exports(forecast, catalog, min_magnitude, out)
    if as_json:
        print_json(_document(forecast) | {"seed": seed, "simulated": catalog.simulated, "files": files})
        return
    if catalog.simulated:
        say("SIMULATED catalog: these earthquakes never happened.")
    _print(forecast)
    for path in files:
        say(f"Wrote {path}")


def _largest_recent(catalog: "Catalog", at_s: float, recent_days: float, region: "Region | None") -> "Event":
    from monitor.core.times import DAY_S, to_words

    recent = catalog.between(at_s - recent_days * DAY_S)
    recent = recent.select(recent.time_s <= at_s)
    if region is not None:
        recent = recent.select(region.contains(recent.latitude, recent.longitude))
    if not len(recent):
        where = "" if region is None else f" in {region}"
        span = (
            f"; it runs from {to_words(catalog.time_s[0])} to {to_words(catalog.time_s[-1])}"
            if catalog
            else ""
        )
        raise InputError(
            f"the catalog has no earthquake{where} in the {recent_days:g} days up to {to_words(at_s)}{span}"
        )
    return recent.event(int(recent.magnitude.argmax()))


def _document(forecast: "SequenceForecast") -> dict[str, Any]:
    from monitor.core.times import to_iso

    larger, shock = forecast.larger, asdict(forecast.assessment.shock)
    return {
        "at": to_iso(larger.issued_s),
        "shock": {"time": to_iso(shock.pop("time_s")), **shock},
        "model": larger.model,
        "days": larger.days,
        "zone_radius_km": larger.zone_radius_km,
        "p_larger": larger.p_larger,
        "p_larger_day": larger.p_larger_day,
        "p_larger_week": larger.p_larger_week,
        "p_larger_simulated": (forecast.samples(larger.days, larger.magnitude) > 0).mean(),
        "n_aftershocks": larger.n_aftershocks,
        "parameters": larger.parameters,
        "simulations": len(forecast.futures.counts),
        "bounded_simulations": forecast.futures.n_bounded,
        "notes": forecast.notes,
        "counts": [asdict(count) for count in forecast.counts],
        "rate_map": asdict(forecast.rate_map),
    }


def _print(forecast: "SequenceForecast") -> None:
    from monitor.core.times import duration_words, to_words

    larger, shock = forecast.larger, forecast.assessment.shock
    place = shock.place or f"{shock.latitude:.3f}, {shock.longitude:.3f}"
    say(f"M{shock.magnitude:g} at {to_words(shock.time_s)}, {place}")
    say(f"Forecast of {to_words(larger.issued_s)}, {duration_words(larger.issued_s - shock.time_s)} after it")
    say(f"Model: {larger.model}, updated by {larger.n_aftershocks} aftershocks\n")
    say(
        f"Chance of a larger earthquake within {larger.days:g} days and "
        f"{larger.zone_radius_km:.0f} km: {_percent(larger.p_larger)}"
    )
    if larger.p_larger_day is not None and larger.p_larger_week is not None:
        day, week = _percent(larger.p_larger_day), _percent(larger.p_larger_week)
        say(f"Within 24 hours: {day}; within 7 days: {week}")
    rows = [
        (
            f"{count.days:g}",
            f"M{count.magnitude:g}+",
            _percent(count.probability),
            count.median,
            f"{count.low}–{count.high}",
        )
        for count in forecast.counts
    ]
    print_table(("days", "size", "one or more", "median count", "95% range"), rows)
    say(f"Chances are computed; counts are from {len(forecast.futures.counts):,} simulations.")
    for note in forecast.notes:
        say(note)


def _percent(probability: float) -> str:
    return "<0.1%" if probability < 0.001 else ">99.9%" if probability > 0.999 else f"{probability:.1%}"
