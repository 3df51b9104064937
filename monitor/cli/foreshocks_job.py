"""One run of a `foreshocks` command, from its options to its tables, JSON and figure.

The commands import this only when they run, so it may load the heavy libraries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from monitor.catalog.read import read_catalog
from monitor.catalog.region import Region
from monitor.cli.options import chosen_model
from monitor.cli.output import print_json, print_table, progress, say, warn
from monitor.core.times import parse_time, to_iso, to_words
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.simulation.presets import Preset
from monitor.forecast.etas.simulation.variants import Foreshocks, Variant, variants_named
from monitor.forecast.foreshocks.ensemble import Ensemble, Result, model_like, run_ensembles
from monitor.forecast.foreshocks.study import Study
from monitor.outputs.plots.panels import figure_format, save_figure

_TIMES = {"time_s": "time", "issued_s": "issued"}
# An ensemble this much fuller or emptier than the catalog selects its mainshocks differently.
_UNLIKE_FACTOR = 3


@dataclass(frozen=True, slots=True)
class Comparison:
    source: Preset | EtasModel
    foreshocks: Foreshocks
    variants: tuple[Variant, ...]
    runs: int
    seed: int


def comparison(
    compare: str | None,
    preset: str | None,
    model: Path | None,
    default_preset: str,
    foreshock_law: str | None,
    runs: int,
    seed: int,
    implied: tuple[Variant, ...] = ("etas",),
) -> Comparison:
    """Naming a preset or a model without `--compare` asks for the `implied` variants."""
    variants = variants_named(compare) if compare else implied if preset or model else ()
    source, foreshocks = chosen_model(preset, model, default_preset, foreshock_law)
    return Comparison(source, foreshocks, variants, runs, seed)


def open_study(
    file: Path,
    start: str | None,
    end: str | None,
    region: str | None,
    min_magnitude: float,
    against: Comparison,
    out: Path | None,
) -> Study:
    """A fitted model lends its region and its threshold, since it says nothing beyond them."""
    if out is not None:
        figure_format(out)
    start_s, end_s = parse_time(start) if start else -math.inf, parse_time(end) if end else math.inf
    area = Region.parse(region) if region else None
    if isinstance(against.source, EtasModel):
        area = area or against.source.region
        min_magnitude = max(min_magnitude, against.source.parameters.mc)
    return Study.of(read_catalog(file, warn=warn), min_magnitude, area, start_s, end_s)


def simulated_results(
    study: Study, against: Comparison, method: Callable[[Study], Result]
) -> list[Ensemble[Result]]:
    if not against.variants:
        return []
    source = against.source
    model = model_like(study, source) if isinstance(source, Preset) else source
    with progress("Simulating") as advance:
        ensembles = run_ensembles(
            method, study, model, against.foreshocks, against.variants, against.runs, against.seed, advance
        )
    first = ensembles[0]
    if first.bounded_runs:
        warn(f"{first.bounded_runs} of {against.runs} simulations hit the limit on events and hold too few")
    if not 1 / _UNLIKE_FACTOR < np.mean(first.n_events) / len(study.events) < _UNLIKE_FACTOR:
        warn(
            f"{model.name} gives about {np.mean(first.n_events):,.0f} earthquakes where the catalog has"
            f" {len(study.events):,}; compare with a model from `monitor etas fit` instead"
        )
    return ensembles


def report(
    study: Study,
    result: Result,
    ensembles: Sequence[Ensemble[Result]],
    print_result: Callable[[Result], None],
    draw: Callable[[Study, Result, Sequence[Ensemble[Result]]], Figure],
    out: Path | None,
    as_json: bool,
) -> None:
    """The result is printed before the figure is written, so a bad path loses no long computation."""
    if as_json:
        print_json(_document(study, result, ensembles) | {"figure": out})
    else:
        say(
            f"{'SIMULATED catalog: ' * study.catalog.simulated}{len(study.events):,} earthquakes of"
            f" M ≥ {study.min_magnitude:g} in {study.region}, {to_words(study.start_s)} to"
            f" {to_words(study.end_s)}\n"
        )
        print_result(result)
        _print_ensembles(result, ensembles)
    if out is not None:
        save_figure(draw(study, result, ensembles), out)
    if not as_json:
        say(f"Figure: {out}" if out else "For a figure, add --out FILE.png")


def _print_ensembles(result: Result, ensembles: Sequence[Ensemble[Result]]) -> None:
    if ensembles:
        print_table(
            ["Figure", "Catalog", *(ensemble.variant.upper() for ensemble in ensembles)],
            (
                [name, f"{value:.3g}" if math.isfinite(value) else None, *(e.spread(name) for e in ensembles)]
                for name, value in result.figures.items()
            ),
            f"Beside {len(ensembles[0].results)} SIMULATED catalogs of {ensembles[0].model} (mean ± sd)",
        )


def _document(study: Study, result: Result, ensembles: Sequence[Ensemble[Result]]) -> dict[str, Any]:
    return {
        "simulated": study.catalog.simulated,
        "start": to_iso(study.start_s),
        "end": to_iso(study.end_s),
        "region": study.region.to_json(),
        "min_magnitude": study.min_magnitude,
        "n_events": len(study.events),
        **_plain(result),
        "figures": result.figures,
        "ensembles": [
            {
                "variant": ensemble.variant,
                "model": ensemble.model,
                "simulated": True,
                "runs": len(ensemble.results),
                "bounded_runs": ensemble.bounded_runs,
                "mean_events": np.mean(ensemble.n_events),
                "figures": {name: _plain(ensemble.spread(name)) for name in result.figures},
            }
            for ensemble in ensembles
        ],
    }


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        return value
    items = {f.name: getattr(value, f.name) for f in fields(value) if f.metadata.get("json", True)}
    return {
        _TIMES.get(name, name): to_iso(item) if name in _TIMES else _plain(item)
        for name, item in items.items()
    }
