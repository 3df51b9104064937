"""`monitor etas score`: a model's log-likelihood on a catalog."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import CatalogFile, End
from monitor.cli.output import JsonFlag, print_json, say, warn


@reads_catalogs
def command(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from `etas fit`.")],
    file: CatalogFile,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Earlier events are history. By default where the fit ended."),
    ] = None,
    end: End = None,
    as_json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Log-likelihood per event, in days and km², as the EarthquakeNPP benchmark defines it."""
    from monitor.catalog.read import read_catalog
    from monitor.core.times import parse_time, to_iso, to_words
    from monitor.forecast.etas.fitting.score import score_model
    from monitor.forecast.etas.model_file import read_model

    model = read_model(model_file)
    catalog = read_catalog(file, warn=warn, options=reading)
    if start is not None:
        start_s = parse_time(start)
    else:
        start_s = model.fit.end_s if model.fit else float(catalog.time_s[0]) if len(catalog) else 0.0
    end_s = float(catalog.time_s.max(initial=start_s)) + 1 if end is None else parse_time(end)
    score = score_model(model, catalog, start_s, end_s)
    in_sample = model.fit is not None and start_s < model.fit.end_s and end_s > model.fit.start_s
    if in_sample:
        warn("the period overlaps the one that the model was fitted to, which flatters the score")
    total_ll = score.temporal_ll + score.spatial_ll
    if as_json:
        print_json(
            {
                "model": model.name,
                "simulated": catalog.simulated,
                "start": to_iso(start_s),
                "end": to_iso(end_s),
                "in_sample": in_sample,
                "n_events": len(score.events),
                "expected_events": score.expected_events,
                "temporal_ll": score.temporal_ll,
                "spatial_ll": score.spatial_ll,
                "total_ll": total_ll,
            }
        )
        return
    say(f"Model: {model.name}")
    say(
        f"{len(score.events):,} {'SIMULATED ' * catalog.simulated}events from {to_words(start_s)} to "
        f"{to_words(end_s)}; the model expected {score.expected_events:,.0f}"
    )
    say(
        f"Log-likelihood per event: temporal {score.temporal_ll:.3f}, spatial {score.spatial_ll:.3f}, "
        f"sum {total_ll:.3f}"
    )
