"""`monitor etas simulate`: an ETAS, ETASI2 or ETAFS catalog from a paper's parameters or a fitted model."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import (
    End,
    ForeshockLaw,
    ModelFile,
    PresetName,
    RegionText,
    Seed,
    Start,
    chosen_model,
    number,
)
from monitor.cli.output import JsonFlag, print_json, print_table, say, warn
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.forecast.etas.model import EtasModel
    from monitor.forecast.etas.simulation.presets import Preset

_DEFAULT_START = "2000-01-01"
_DEFAULT_YEARS = 10
_DEFAULT_PER_DAY = 1.0
_DEFAULT_MIN_MAGNITUDE = 2.0


@reads_catalogs
def command(
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The catalog to write, .csv or .csv.gz. By default it is printed."),
    ] = None,
    variant: Annotated[str, typer.Option(metavar="NAME", help="etas, etasi2 or etafs.")] = "etas",
    start: Start = None,
    end: End = None,
    region: RegionText = None,
    min_magnitude: Annotated[
        float | None,
        number("Smaller ones trigger but are not written. By default 2, or the model's mc.", -3, 9),
    ] = None,
    background: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Put a preset's background where this catalog's mainshocks are."),
    ] = None,
    background_per_day: Annotated[
        float | None, number("Background earthquakes a day above the model's mc.", 1e-6, 1e6)
    ] = None,
    preset: PresetName = None,
    model: ModelFile = None,
    foreshock_law: ForeshockLaw = None,
    seed: Seed = 0,
    list_presets: Annotated[bool, typer.Option("--list", help="Show the presets.")] = False,
    as_json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Simulate a catalog: by default ten years from 2000 of the preset lippiello2019."""
    from monitor.catalog.write import catalog_csv, write_catalog
    from monitor.core.times import YEAR_S, parse_time, to_iso, to_words
    from monitor.forecast.etas.simulation.variants import simulate_variants, variants_named

    if list_presets:
        _print_presets(as_json)
        return
    variants = variants_named(variant)
    if len(variants) != 1:
        raise InputError("--variant takes one of etas, etasi2 and etafs")
    source, foreshocks = chosen_model(preset, model, "lippiello2019", foreshock_law)
    etas = _placed(source, region, background, background_per_day, reading)
    start_s = parse_time(start or _DEFAULT_START)
    end_s = parse_time(end) if end else start_s + _DEFAULT_YEARS * YEAR_S
    if min_magnitude is None:
        min_magnitude = max(_DEFAULT_MIN_MAGNITUDE, etas.parameters.mc)
    result = simulate_variants(etas, foreshocks, variants, start_s, end_s, seed, min_magnitude)
    catalog = result.catalogs[variants[0]]
    if result.bounded:
        warn("the cascade hit the limit on events and was thinned, so the catalog holds too few")
    if out is not None:
        write_catalog(catalog, out)
    if as_json:
        print_json(
            {
                "simulated": True,
                "variant": variants[0],
                "model": etas.name,
                "seed": seed,
                "start": to_iso(start_s),
                "end": to_iso(end_s),
                "region": etas.region.to_json() if etas.region else None,
                "min_magnitude": min_magnitude,
                "n_events": len(catalog),
                "max_magnitude": catalog.magnitude.max() if len(catalog) else None,
                "bounded": result.bounded,
                "parameters": asdict(etas.parameters),
                "background_per_day": etas.background.total_per_day if etas.background else 0.0,
                "foreshocks": asdict(foreshocks) if variants[0] == "etafs" else None,
                "file": out,
            }
        )
    elif out is None:
        print(catalog_csv(catalog), end="")
    else:
        say(
            f"SIMULATED {variants[0].upper()} catalog of {etas.name}, seed {seed}: {len(catalog):,}"
            f" earthquakes of M ≥ {min_magnitude:g} from {to_words(start_s)} to {to_words(end_s)},"
            f" in {out}"
        )


def _placed(
    source: "Preset | EtasModel",
    region: str | None,
    background_file: Path | None,
    per_day: float | None,
    reading: ReadOptions,
) -> "EtasModel":
    from monitor.catalog.read import read_catalog
    from monitor.catalog.region import Region
    from monitor.forecast.etas.grid import Background
    from monitor.forecast.etas.model import EtasModel
    from monitor.forecast.foreshocks.ensemble import model_like
    from monitor.forecast.foreshocks.study import Study

    area = Region.parse(region) if region else None
    if isinstance(source, EtasModel):
        if area or background_file:
            raise InputError(
                "a fitted model has its own region and background; drop --region and --background"
            )
        model = source
    elif background_file:
        study = Study.of(
            read_catalog(background_file, warn=warn, options=reading), source.parameters.mc, area
        )
        model = model_like(study, source)
    else:
        area = area or source.region
        even = Background.uniform(area, source.background_per_day or _DEFAULT_PER_DAY)
        model = EtasModel(f"preset {source.name}", source.parameters, even, area)
    if per_day is None or model.background is None:
        return model
    scaled = model.background.per_day * per_day / model.background.total_per_day
    return replace(model, background=replace(model.background, per_day=scaled))


def _print_presets(as_json: bool) -> None:
    from monitor.forecast.etas.simulation.presets import PRESETS

    if as_json:
        print_json({"presets": [asdict(preset) | {"region": preset.region.to_json()} for preset in PRESETS]})
        return
    print_table(
        ["Preset", "Source", "mc", "Background a day", "Where the paper is silent or differs"],
        (
            [
                preset.name,
                preset.source,
                f"{preset.parameters.mc:g}",
                preset.background_per_day and f"{preset.background_per_day:.0f}",
                preset.choices,
            ]
            for preset in PRESETS
        ),
    )
