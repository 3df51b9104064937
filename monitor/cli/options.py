"""The options that the `foreshocks` commands and `etas simulate` share, and what they stand for."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.forecast.etas.model import EtasModel
    from monitor.forecast.etas.simulation.presets import Preset
    from monitor.forecast.etas.simulation.variants import Foreshocks

_MODELS = "Models"


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def number(help: str, low: float, high: float, **options: Any) -> Any:
    """An option for a float within bounds, which NaN would otherwise pass."""
    return typer.Option(min=low, max=high, callback=_finite, help=help, **options)


CatalogFile = Annotated[Path, typer.Argument(metavar="FILE", help="A catalog, real or simulated.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Start of the period, UTC.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="End of the period, not included.")]
RegionText = Annotated[
    str | None, typer.Option("--region", metavar="S,N,W,E", help="A box in degrees, or a polygon file.")
]
MinMagnitude = Annotated[float, number("Leave out smaller earthquakes.", -3, 9)]
FigureFile = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the figure: .png, .svg or .pdf.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Compare = Annotated[
    str | None,
    typer.Option(
        metavar="VARIANTS",
        help="Set the result beside simulated catalogs: etas, etasi2, etafs (with commas), or all.",
        rich_help_panel=_MODELS,
    ),
]
Runs = Annotated[
    int, typer.Option(min=1, max=1000, help="Simulated catalogs of each variant.", rich_help_panel=_MODELS)
]
PresetName = Annotated[
    str | None,
    typer.Option(
        "--preset",
        metavar="NAME",
        help="A paper's parameter set; `monitor etas simulate --list` shows them.",
        rich_help_panel=_MODELS,
    ),
]
ModelFile = Annotated[
    Path | None,
    typer.Option(
        "--model",
        metavar="FILE",
        help="A model from `etas fit`, instead of a preset.",
        rich_help_panel=_MODELS,
    ),
]
ForeshockLaw = Annotated[
    str | None,
    typer.Option(
        metavar="B,ALPHA", help="B and α′ of ETAFS, instead of the paper's.", rich_help_panel=_MODELS
    ),
]


def chosen_model(
    preset_name: str | None,
    model_file: Path | None,
    default_preset: str,
    foreshock_law: str | None,
) -> tuple["Preset | EtasModel", "Foreshocks"]:
    from monitor.forecast.etas.simulation.presets import preset_named
    from monitor.forecast.etas.simulation.variants import Foreshocks

    if preset_name and model_file:
        raise InputError("give --preset or --model, not both")
    source: Preset | EtasModel
    if model_file:
        from monitor.forecast.etas.model_file import read_model

        source, foreshocks = read_model(model_file), Foreshocks()
    else:
        source = preset_named(preset_name or default_preset)
        foreshocks = source.foreshocks
    return source, foreshocks.with_law(foreshock_law) if foreshock_law else foreshocks
