"""`monitor foreshocks`: the published catalog methods, on real and simulated catalogs."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import (
    CatalogFile,
    Compare,
    End,
    FigureFile,
    ForeshockLaw,
    MinMagnitude,
    ModelFile,
    PresetName,
    RegionText,
    Runs,
    Seed,
    Start,
    number,
)
from monitor.cli.output import JsonFlag, progress
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.forecast.foreshocks.selection import Window

group = typer.Typer(help="Foreshock statistics and the spatial alarm, from a catalog.")

_SELECTION = {"rich_help_panel": "Selection"}
_Radius = Annotated[float, number("Foreshocks and aftershocks lie within this.", 0.1, 1000, **_SELECTION)]
_Hours = Annotated[float, number("...and within this time of the mainshock.", 0.01, 240, **_SELECTION)]
_IsolationKm = Annotated[float, number("A mainshock has no larger one within this.", 1, 21000, **_SELECTION)]
_IsolationDays = Annotated[float, number("...for this long before, and 12 h after.", 0.01, 400, **_SELECTION)]


def _windows(
    radius_km: float, hours: float, isolation_km: float, isolation_days: float
) -> tuple["Window", "Window"]:
    """Isolation and sequence. The first covers the second, so no foreshock or aftershock is the larger."""
    from monitor.core.times import DAY_S, HOUR_S
    from monitor.forecast.foreshocks.counts import ISOLATION
    from monitor.forecast.foreshocks.selection import Window

    span_s = hours * HOUR_S
    before_s, after_s = max(isolation_days * DAY_S, span_s), max(ISOLATION.after_s, span_s)
    return Window(before_s, after_s, max(isolation_km, radius_km)), Window(span_s, span_s, radius_km)


@group.command()
def counts(
    file: CatalogFile,
    start: Start = None,
    end: End = None,
    region: RegionText = None,
    min_magnitude: MinMagnitude = 2.0,
    radius_km: _Radius = 3.0,
    hours: _Hours = 12.0,
    isolation_km: _IsolationKm = 100.0,
    isolation_days: _IsolationDays = 3.0,
    compare: Compare = None,
    preset: PresetName = None,
    model: ModelFile = None,
    foreshock_law: ForeshockLaw = None,
    runs: Runs = 10,
    seed: Seed = 0,
    out: FigureFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Mainshocks, aftershocks and foreshocks by magnitude class (Lippiello and others 2012, 2019)."""
    from monitor.cli import foreshocks_job as job
    from monitor.cli.views.foreshocks import print_counts
    from monitor.forecast.foreshocks.counts import count_sequences
    from monitor.outputs.plots.foreshocks import counts_figure

    against = job.comparison(compare, preset, model, "lippiello2019", foreshock_law, runs, seed)
    study = job.open_study(file, start, end, region, min_magnitude, against, out)
    isolation, sequence = _windows(radius_km, hours, isolation_km, isolation_days)
    method = partial(count_sequences, isolation=isolation, sequence=sequence)
    ensembles = job.simulated_results(study, against, method)
    job.report(study, method(study), ensembles, print_counts, counts_figure, out, as_json)


@group.command()
def density(
    file: CatalogFile,
    start: Start = None,
    end: End = None,
    region: RegionText = None,
    min_magnitude: MinMagnitude = 2.0,
    radius_km: _Radius = 3.0,
    hours: _Hours = 12.0,
    isolation_km: _IsolationKm = 100.0,
    isolation_days: _IsolationDays = 3.0,
    decay_minutes: Annotated[float, number("Time window of the decay exponent γ.", 0.1, 720)] = 15.0,
    decay_from_km: Annotated[float, number("γ is fitted from this distance...", 0.001, 1000)] = 0.1,
    decay_to_km: Annotated[float, number("...to this one.", 0.001, 1000)] = 30.0,
    compare: Compare = None,
    preset: PresetName = None,
    model: ModelFile = None,
    foreshock_law: ForeshockLaw = None,
    runs: Runs = 10,
    seed: Seed = 0,
    out: FigureFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Distances from the mainshock: ρ, ζ, R⁻¹ and η (Lippiello and others); the decay γ (Brodsky 2011)."""
    from monitor.cli import foreshocks_job as job
    from monitor.cli.views.foreshocks import print_density
    from monitor.core.times import MINUTE_S
    from monitor.forecast.foreshocks.density import spatial_density
    from monitor.outputs.plots.foreshocks import density_figure

    if decay_from_km >= decay_to_km:
        raise InputError("--decay-from-km must be less than --decay-to-km")
    against = job.comparison(compare, preset, model, "lippiello2019", foreshock_law, runs, seed)
    study = job.open_study(file, start, end, region, min_magnitude, against, out)
    isolation, sequence = _windows(radius_km, hours, isolation_km, isolation_days)
    method = partial(
        spatial_density,
        isolation=isolation,
        sequence=sequence,
        decay_s=decay_minutes * MINUTE_S,
        decay_km=(decay_from_km, decay_to_km),
        seed=seed,
    )
    ensembles = job.simulated_results(study, against, partial(method, errors=False))
    job.report(study, method(study), ensembles, print_density, density_figure, out, as_json)


@group.command()
def stack(
    file: CatalogFile,
    start: Start = None,
    end: End = None,
    region: RegionText = None,
    min_magnitude: MinMagnitude = 3.0,
    mainshock_magnitude: Annotated[
        float | None, number("Lowest mainshock class. By default 3, or the least magnitude.", -3, 9)
    ] = None,
    radius_km: Annotated[float, number("Stack what lies within this distance...", 0.1, 1000)] = 50.0,
    days: Annotated[float, number("...and this time of each mainshock.", 10, 3653)] = 365.25,
    compare: Compare = None,
    preset: PresetName = None,
    model: ModelFile = None,
    foreshock_law: ForeshockLaw = None,
    runs: Runs = 10,
    seed: Seed = 0,
    out: FigureFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Type I and II stacks, inverse Omori law, magnitude law, migration (Helmstetter and Sornette 2002)."""
    from monitor.cli import foreshocks_job as job
    from monitor.cli.views.foreshocks import print_stacks
    from monitor.forecast.foreshocks.stack import stack_sequences
    from monitor.outputs.plots.foreshocks import stack_figure

    against = job.comparison(compare, preset, model, "helmstetter2002", foreshock_law, runs, seed)
    study = job.open_study(file, start, end, region, min_magnitude, against, out)
    method = partial(
        stack_sequences,
        mainshock_magnitude=mainshock_magnitude,
        window_days=days,
        radius_km=radius_km,
        seed=seed,
    )
    ensembles = job.simulated_results(study, against, partial(method, errors=False))
    job.report(study, method(study), ensembles, print_stacks, stack_figure, out, as_json)


@group.command()
def alarm(
    file: CatalogFile,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="What is earlier is history. By default the first fifth is."),
    ] = None,
    end: End = None,
    region: RegionText = None,
    min_magnitude: MinMagnitude = 2.5,
    target_magnitude: Annotated[float, number("Score the alarm on earthquakes from this size.", 0, 9)] = 6.0,
    cell_deg: Annotated[float, number("Side of a cell, in degrees.", 0.005, 5)] = 0.04,
    n: Annotated[int, typer.Option("--n", min=1, max=200, help="Recent earthquakes in Λ_n and φ_n.")] = 20,
    compare: Compare = None,
    preset: PresetName = None,
    model: ModelFile = None,
    foreshock_law: ForeshockLaw = None,
    runs: Runs = 3,
    seed: Seed = 0,
    out: FigureFile = None,
    as_json: JsonFlag = False,
) -> None:
    """The φ_n alarm on a grid, against ETAS and relative intensity (Lippiello and others 2012)."""
    from monitor.cli import foreshocks_job as job
    from monitor.cli.views.foreshocks import print_alarm
    from monitor.forecast.etas.model import EtasModel
    from monitor.forecast.foreshocks.alarm import SpatialAlarm
    from monitor.forecast.scoring.molchan import score_alarm
    from monitor.outputs.plots.molchan import alarm_figure

    against = job.comparison(compare, preset, model, "lippiello2012", foreshock_law, runs, seed, implied=())
    study = job.open_study(file, start, end, region, min_magnitude, against, out)
    if start is None:
        fifth_s = study.start_s + (study.end_s - study.start_s) / 5
        enough_history_s = float(study.catalog.time_s[: 2 * n + 1][-1])
        study = replace(study, start_s=min(max(fifth_s, enough_history_s), float(study.catalog.time_s[-1])))
    source = against.source
    etas = source if isinstance(source, EtasModel) else EtasModel(source.name, source.parameters)
    with progress("Mapping the alarm") as advance:
        score = score_alarm(SpatialAlarm(study, etas, cell_deg, n), target_magnitude, advance)
    ensembles = job.simulated_results(
        study, against, lambda twin: score_alarm(SpatialAlarm(twin, etas, cell_deg, n), target_magnitude)
    )
    job.report(study, score, ensembles, print_alarm, alarm_figure, out, as_json)
