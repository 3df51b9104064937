"""`monitor etas fit`: a regional model from a catalog."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import CatalogFile, End, RegionText, number
from monitor.cli.output import JsonFlag, print_json, print_table, progress, say, warn
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.forecast.etas.fitting.fit import Fit

_MEANINGS = {
    "a": "log10 of the productivity at mc",
    "alpha": "its growth with magnitude",
    "alpha_large": "its growth for large shocks",
    "c_days": "Omori delay",
    "gap": "completeness after a shock M is M − gap − 0.75 log10(days)",
    "p": "Omori exponent",
    "tau_days": "Omori taper",
    "floor_km": "least width of the spatial kernel",
    "d_km": "rupture part of the width at mc",
    "gamma": "its growth with magnitude",
    "q": "spatial exponent",
    "b": "Gutenberg–Richter slope",
}


@reads_catalogs
def command(
    file: CatalogFile,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="The model file to write.")] = None,
    mc: Annotated[
        float | None, number("Fit from this magnitude up. By default the catalog's completeness.", -2, 8)
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Earlier events are history. By default a tenth into the catalog."),
    ] = None,
    end: End = None,
    region: RegionText = None,
    max_magnitude: Annotated[float | None, number("The largest possible. By default 8.5.", 0, 10.5)] = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Take the catalog as complete even just after large shocks.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the residual plots: .png, .svg or .pdf.")
    ] = None,
    as_json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Fit a space-time ETAS model by maximum likelihood."""
    from monitor.catalog.read import read_catalog
    from monitor.catalog.region import Region
    from monitor.core.times import parse_time
    from monitor.forecast.etas.fitting.fit import fit_model
    from monitor.forecast.etas.model_file import write_model

    for path in filter(None, (out, plot)):
        if path.is_dir() or path.resolve() == file.resolve():
            raise InputError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'the catalog'}")
        path.parent.mkdir(parents=True, exist_ok=True)
    if plot:
        from monitor.outputs.plots.panels import figure_format, save_figure

        figure_format(plot)
    start_s, end_s = (None if text is None else parse_time(text) for text in (start, end))
    area = None if region is None else Region.parse(region)
    catalog = read_catalog(file, warn=warn, options=reading)
    with progress("Fitting") as advance:
        fit = fit_model(
            catalog,
            mc=mc,
            start_s=start_s,
            end_s=end_s,
            region=area,
            m_max=max_magnitude,
            incomplete=not complete,
            warn=warn,
            progress=advance,
        )
    if out:
        write_model(fit.model, out)
    if plot:
        from monitor.outputs.plots.etas_residuals import residual_figure

        save_figure(residual_figure(fit), plot)
    document = _document(fit) | {"out": out, "plot": plot}
    if as_json:
        print_json(document)
    else:
        _print(document)


def _document(fit: "Fit") -> dict[str, Any]:
    from monitor.core.times import to_iso
    from monitor.forecast.etas.parameters import LN10

    model, record = fit.model, asdict(fit.record)
    parameters = asdict(model.parameters)
    errors = {
        name.removeprefix("log10_"): error * LN10 * parameters[name[6:]]
        if name.startswith("log10_")
        else error
        for name, error in model.standard_errors.items()
    }
    return {
        "model": model.name,
        "converged": True,
        "start": to_iso(record.pop("start_s")),
        "end": to_iso(record.pop("end_s")),
        "region": str(model.region),
        **record,
        "parameters": parameters,
        "standard_errors": errors,
        "branching_ratio": model.parameters.branching_ratio(),
        "background_per_day": fit.background.total_per_day,
        "shock_offset": model.shock_offset,
        "shock_sigma": model.shock_sigma,
    }


def _print(document: dict[str, Any]) -> None:
    say("{model}, in {region}: {n_events:,} events, after {n_history:,} of history".format_map(document))
    rows = [
        (name, f"{document['parameters'][name]:.4g}", f"{error:.2g}", _MEANINGS[name])
        for name, error in document["standard_errors"].items()
    ]
    print_table(("parameter", "value", "standard error", "meaning"), rows)
    lines = [
        "Branching ratio: {branching_ratio:.3f} ± {branching_ratio_error:.3f}",
        "Background: {background_per_day:.3g} ± {background_per_day_error:.2g} a day at the end, "
        "{background_trend:.2f} times its mean; {background_share:.0%} of the events",
        "Productivity of a large shock: {shock_offset:+.2f} ± {shock_sigma:.2f} in log10, "
        "from {n_large_shocks} shocks",
        "Log-likelihood: {log_likelihood:.1f}",
        "Wrote {out}" if document["out"] else "No model file was written; name one with --out.",
    ]
    if document["plot"]:
        lines.append("Wrote {plot}")
    say("\n".join(lines).format_map(document))
