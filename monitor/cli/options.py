"""The options that several commands share, and what they stand for."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.forecast.etas.model import EtasModel
    from monitor.forecast.etas.simulation.presets import Preset
    from monitor.forecast.etas.simulation.variants import Foreshocks, Variant
    from monitor.workflows.foreshocks import Comparison

_MODELS = "Models"
SOURCES = "Where the data come from"


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def number(help: str, low: float, high: float, **options: Any) -> Any:
    """Return an option for a float within bounds, which NaN would otherwise pass."""
    return typer.Option(min=low, max=high, callback=_finite, help=help, **options)


def option(metavar: str | None, help: str, panel: str | None = None, *flags: str, **limits: Any) -> Any:
    """Return an option that help lists under `panel`. Without `flags`, its parameter names it."""
    return typer.Option(*flags, metavar=metavar, help=help, rich_help_panel=panel, **limits)


RecordPaths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[PATH]...", help="Waveform files, StationXML files, or folders of both (SDS too)."
    ),
]
CatalogFiles = Annotated[
    list[Path] | None, option("FILE", "Earthquake catalog. Repeat it for several.", SOURCES)
]
Dataselect = Annotated[str | None, option("NAME|URL", "Service for waveforms.", SOURCES)]
StationService = Annotated[str | None, option("NAME|URL", "Service for responses.", SOURCES)]
EventService = Annotated[
    str | None, option("NAME|URL", "Service for the catalog; by default, USGS.", SOURCES)
]
Routers = Annotated[
    list[str] | None,
    option("NAME|URL", "Who knows each station's centre; by default, EARTHSCOPE and EIDA.", SOURCES),
]
RequestTimeout = Annotated[
    float | None,
    number("Limit on each request; by default, 25.", 0.01, 3600, metavar="SECONDS", rich_help_panel=SOURCES),
]
User = Annotated[str | None, option("NAME", "User for the restricted data of --fdsn.", SOURCES)]
Password = Annotated[
    str | None, option("env:NAME|file:PATH", "Its password; by default, env:MONITOR_FDSN_PASSWORD.", SOURCES)
]
EidaToken = Annotated[Path | None, option("FILE", "EIDA token for restricted data.", SOURCES)]
Cache = Annotated[Path | None, option("DIR", "Where downloads and measurements are kept.", SOURCES)]
Sensitivity = Annotated[
    list[str] | None,
    option("[CHANNEL=]COUNTS", "Counts per m/s, in place of StationXML. Repeat it for several.", SOURCES),
]
RecordUnits = Annotated[
    list[str] | None,
    option("[CHANNEL=]UNIT", "What the samples are in: counts, m/s, nm/s, m/s2, gal, nm, ...", SOURCES),
]
Vertical = Annotated[
    list[str] | None, option("CHANNEL", "A channel that is vertical, though no name or dip says so.", SOURCES)
]
UtcOffset = Annotated[
    float | None, option("HOURS", "For records in local time: 9 for JST.", SOURCES, min=-12, max=14)
]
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
    option(
        "VARIANTS", "Compare with simulated catalogs: etas, etasi2, etafs (with commas), or all.", _MODELS
    ),
]
Runs = Annotated[int, option(None, "Simulated catalogs of each variant.", _MODELS, min=1, max=1000)]
PresetName = Annotated[
    str | None,
    option("NAME", "A paper's parameters; `monitor etas simulate --list` shows them.", _MODELS, "--preset"),
]
ModelFile = Annotated[
    Path | None, option("FILE", "A model from `etas fit`, not a preset.", _MODELS, "--model")
]
ForeshockLaw = Annotated[str | None, option("B,ALPHA", "B and α′ of ETAFS, instead of the paper's.", _MODELS)]


def chosen_model(
    preset_name: str | None, model_file: Path | None, default_preset: str, foreshock_law: str | None
) -> tuple["Preset | EtasModel", "Foreshocks"]:
    """Return the preset or fitted model that the options name, and its ETAFS law of foreshocks."""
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


def comparison(
    compare: str | None,
    preset: str | None,
    model: Path | None,
    default_preset: str,
    foreshock_law: str | None,
    runs: int,
    seed: int,
    implied: tuple["Variant", ...] = ("etas",),
) -> "Comparison":
    """Return what to simulate. A preset or a model without `--compare` asks for the `implied` variants."""
    from monitor.forecast.etas.simulation.variants import variants_named
    from monitor.workflows.foreshocks import Comparison

    variants = variants_named(compare) if compare else implied if preset or model else ()
    source, foreshocks = chosen_model(preset, model, default_preset, foreshock_law)
    return Comparison(source, foreshocks, variants, runs, seed)
