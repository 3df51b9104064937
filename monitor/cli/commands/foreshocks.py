"""`monitor foreshocks`: the published catalog methods, on real and simulated catalogs."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli import options
from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.options import number
from monitor.cli.output import JsonFlag, progress, warn
from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S, MINUTE_S

if TYPE_CHECKING:
    from monitor.forecast.foreshocks.selection import Window
    from monitor.forecast.foreshocks.study import Study
    from monitor.workflows.foreshocks import Comparison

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
    from monitor.forecast.foreshocks.counts import ISOLATION
    from monitor.forecast.foreshocks.selection import Window

    span_s = hours * HOUR_S
    before_s, after_s = max(isolation_days * DAY_S, span_s), max(ISOLATION.after_s, span_s)
    return Window(before_s, after_s, max(isolation_km, radius_km)), Window(span_s, span_s, radius_km)


@dataclass(frozen=True)
class _Shared:
    """The options of every method. A method's own stand after `min_magnitude`."""

    file: options.CatalogFile
    start: options.Start = None
    end: options.End = None
    region: options.RegionText = None
    min_magnitude: options.MinMagnitude = 2.0
    compare: options.Compare = None
    preset: options.PresetName = None
    model: options.ModelFile = None
    foreshock_law: options.ForeshockLaw = None
    runs: options.Runs = 10
    seed: options.Seed = 0
    out: options.FigureFile = None
    as_json: JsonFlag = False
    reading: ReadOptions = AS_IT_COMES

    def open(self, usual_preset: str, **implied: Any) -> tuple["Study", "Comparison"]:
        """Return the earthquakes to study, and what to simulate beside them."""
        from monitor.workflows.foreshocks import open_study

        choice = self.compare, self.preset, self.model, usual_preset, self.foreshock_law
        against = options.comparison(*choice, self.runs, self.seed, **implied)
        scope = self.start, self.end, self.region, self.min_magnitude
        return open_study(self.file, *scope, against, self.out, warn, self.reading), against


def _method(**defaults: object) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a subcommand of a function whose first parameter takes the shared options."""
    shared = [
        one.replace(default=defaults.get(name, one.default))
        for name, one in inspect.signature(_Shared).parameters.items()
    ]

    def register(method: Callable[..., None]) -> Callable[..., None]:
        _, *own = inspect.signature(method).parameters.values()
        signature = inspect.Signature([*shared[:5], *own, *shared[5:]])

        @wraps(method)
        def command(*args: Any, **kwargs: Any) -> None:
            given = signature.bind(*args, **kwargs).arguments
            method(_Shared(*(given.pop(one.name, one.default) for one in shared)), **given)

        vars(command)["__signature__"] = signature
        return group.command()(reads_catalogs(command))

    return register


@_method()
def counts(
    shared: _Shared,
    radius_km: _Radius = 3.0,
    hours: _Hours = 12.0,
    isolation_km: _IsolationKm = 100.0,
    isolation_days: _IsolationDays = 3.0,
) -> None:
    """Mainshocks, aftershocks and foreshocks by magnitude class (Lippiello and others 2012, 2019)."""
    from monitor.cli.views.foreshocks import print_counts, report, simulate
    from monitor.forecast.foreshocks.counts import count_sequences
    from monitor.outputs.plots.foreshocks import counts_figure

    study, against = shared.open("lippiello2019")
    isolation, sequence = _windows(radius_km, hours, isolation_km, isolation_days)
    method = partial(count_sequences, isolation=isolation, sequence=sequence)
    ensembles = simulate(study, against, method)
    report(study, method(study), ensembles, print_counts, counts_figure, shared.out, shared.as_json)


@_method()
def density(
    shared: _Shared,
    radius_km: _Radius = 3.0,
    hours: _Hours = 12.0,
    isolation_km: _IsolationKm = 100.0,
    isolation_days: _IsolationDays = 3.0,
    decay_minutes: Annotated[float, number("Time window of the decay exponent γ.", 0.1, 720)] = 15.0,
    decay_from_km: Annotated[float, number("γ is fitted from this distance...", 0.001, 1000)] = 0.1,
    decay_to_km: Annotated[float, number("...to this one.", 0.001, 1000)] = 30.0,
) -> None:
    """Distances from the mainshock: ρ, ζ, R⁻¹ and η (Lippiello and others); the decay γ (Brodsky 2011)."""
    from monitor.cli.views.foreshocks import print_density, report, simulate
    from monitor.forecast.foreshocks.density import spatial_density
    from monitor.outputs.plots.foreshocks import density_figure

    if decay_from_km >= decay_to_km:
        raise InputError("--decay-from-km must be less than --decay-to-km")
    study, against = shared.open("lippiello2019")
    isolation, sequence = _windows(radius_km, hours, isolation_km, isolation_days)
    method = partial(
        spatial_density,
        isolation=isolation,
        sequence=sequence,
        decay_s=decay_minutes * MINUTE_S,
        decay_km=(decay_from_km, decay_to_km),
        seed=shared.seed,
    )
    ensembles = simulate(study, against, partial(method, errors=False))
    report(study, method(study), ensembles, print_density, density_figure, shared.out, shared.as_json)


@_method(min_magnitude=3.0)
def stack(
    shared: _Shared,
    mainshock_magnitude: Annotated[
        float | None, number("Lowest mainshock class. By default 3, or the least magnitude.", -3, 9)
    ] = None,
    radius_km: Annotated[float, number("Stack what lies within this distance...", 0.1, 1000)] = 50.0,
    days: Annotated[float, number("...and this time of each mainshock.", 10, 3653)] = 365.25,
) -> None:
    """Type I and II stacks, inverse Omori law, magnitude law, migration (Helmstetter and Sornette 2002)."""
    from monitor.cli.views.foreshocks import print_stacks, report, simulate
    from monitor.forecast.foreshocks.stack import stack_sequences
    from monitor.outputs.plots.foreshocks import stack_figure

    study, against = shared.open("helmstetter2002")
    method = partial(
        stack_sequences,
        mainshock_magnitude=mainshock_magnitude,
        window_days=days,
        radius_km=radius_km,
        seed=shared.seed,
    )
    ensembles = simulate(study, against, partial(method, errors=False))
    report(study, method(study), ensembles, print_stacks, stack_figure, shared.out, shared.as_json)


@_method(min_magnitude=2.5, runs=3)
def alarm(
    shared: _Shared,
    target_magnitude: Annotated[float, number("Score the alarm on earthquakes from this size.", 0, 9)] = 6.0,
    cell_deg: Annotated[float, number("Side of a cell, in degrees.", 0.005, 5)] = 0.04,
    n: Annotated[int, typer.Option("--n", min=1, max=200, help="Recent earthquakes in Λ_n and φ_n.")] = 20,
) -> None:
    """The φ_n alarm on a grid, against ETAS and relative intensity (Lippiello and others 2012).

    What is earlier than --start is history. By default the first fifth is.
    """
    from monitor.cli.views.foreshocks import print_alarm, report, simulate
    from monitor.outputs.plots.molchan import alarm_figure
    from monitor.workflows.foreshocks import alarm_score, with_history

    study, against = shared.open("lippiello2012", implied=())
    study = with_history(study, n) if shared.start is None else study
    method = partial(
        alarm_score, source=against.source, target_magnitude=target_magnitude, cell_deg=cell_deg, n=n
    )
    with progress("Mapping the alarm") as advance:
        score = method(study, progress=advance)
    report(
        study, score, simulate(study, against, method), print_alarm, alarm_figure, shared.out, shared.as_json
    )
