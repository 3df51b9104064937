"""The results of the `foreshocks` commands, as tables or JSON. Imported only when a command runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from monitor.cli.output import print_json, print_table, say, stages, warn
from monitor.core.times import duration_words, to_iso, to_words
from monitor.forecast.foreshocks.counts import RATIOS, Counts
from monitor.forecast.foreshocks.density import Density
from monitor.forecast.foreshocks.ensemble import Ensemble, Result
from monitor.forecast.foreshocks.stack import KIND_WORDS, Stacks
from monitor.forecast.foreshocks.study import Study
from monitor.forecast.scoring.molchan import RANKING_WORDS, REFERENCE_WORDS, AlarmScore
from monitor.outputs.plots.canvas import save_figure
from monitor.workflows.foreshocks import Comparison, simulated_results

_TIMES = {"time_s": "time", "issued_s": "issued"}


def _figure(value: float, form: str = ".3g") -> str | None:
    return format(value, form) if math.isfinite(value) else None


def _span(magnitude: float) -> str:
    return f"M{magnitude:g}–{magnitude + 1:g}"


def print_counts(counts: Counts) -> None:
    """Print the counts and their ratios, a row for each class of mainshock."""
    print_table(
        ["Class", "Mainshocks", "Aftershocks", "Foreshocks", "After / main", "Fore / main", "Fore / after"],
        (
            [_span(row.magnitude), row.mainshocks, row.aftershocks, row.foreshocks]
            + [_figure(getattr(row, name)) for name in RATIOS]
            for row in counts.classes
        ),
    )


def print_density(density: Density) -> None:
    """Print the median distances, the scaling exponent η and the decay exponent γ."""
    print_table(
        ["", "Class", "Earthquakes", "Median distance (km)"],
        ([row.side, _span(row.magnitude), row.events, _figure(row.median_km)] for row in density.profiles),
        "Near the mainshock",
    )
    print_table(
        ["", "η", "Width at the lowest class (km)", "q"],
        ([row.side, row.eta, _figure(row.length_km), _figure(row.q)] for row in density.scaling),
        "The zone grows as 10^(η M)",
    )
    first = density.decay[0]
    print_table(
        ["", "Earthquakes", "In the fitted range", "γ, least squares", "γ, maximum likelihood"],
        ([row.side, row.events, row.fitted_events, row.gamma, row.gamma_likelihood] for row in density.decay),
        f"Decay over {first.fit_km[0]:g}–{first.fit_km[1]:g} km, within {duration_words(first.window_s)} of"
        f" {first.mainshocks:,} {_span(first.magnitude)} mainshocks",
    )


def print_stacks(stacks: Stacks) -> None:
    """Print the Omori exponents, the magnitude law and the migration exponent."""
    print_table(
        ["", "From M", "Mainshocks", "Earthquakes", "p, 1–100 days"],
        (
            [KIND_WORDS[stack.kind], f"{row.magnitude:g}", row.mainshocks, row.events, row.p]
            for stack in stacks.stacks
            for row in stack.classes
        ),
        "By mainshock class",
    )
    print_table(
        ["", "p, 1–100 days", "p, 0.01–1 day", "α (0: independent of the mainshock)"],
        ([KIND_WORDS[stack.kind], stack.p, stack.p_first_day, stack.alpha] for stack in stacks.stacks),
        f"Omori exponents for M ≥ {stacks.pooled_magnitude:g}, and growth with mainshock size",
    )
    law = stacks.magnitude_law
    print_table(
        ["b", "Deviatoric b′", "Exponent of q(t)", "Migration H"],
        [[_figure(law.b, ".2f"), law.b_prime, law.q_exponent, stacks.migration.h]],
        "Type II foreshocks",
    )


def print_alarm(score: AlarmScore) -> None:
    """Print the alarm's rate before each target, its Molchan gains and the latest map's peak."""
    targets = f"M ≥ {score.target_magnitude:g}"
    if score.targets:
        print_table(
            ["Time", "M", "φ", "Alarm", "ETAS", "Map's peak (km away)"],
            (
                [
                    to_words(target.event.time_s),
                    f"{target.event.magnitude:.1f}",
                    f"{target.phi:.1f}",
                    f"{target.alarm_per_day:.1e}",
                    f"{target.etas_per_day:.1e}",
                    f"{target.peak_distance_km:.0f}",
                ]
                for target in score.targets
            ),
            f"{targets} a day in the epicentre's cell, on the last map before each",
        )
        print_table(
            ["Ranked by", "Against", "Gain", "p of no skill"],
            (
                [
                    RANKING_WORDS[row.ranking],
                    REFERENCE_WORDS[row.reference],
                    f"{row.gain:.3g}",
                    f"{row.p_value:.2g}",
                ]
                for row in score.molchan
            ),
            "Molchan gains",
        )
    else:
        say(f"No earthquake of {targets} lies in the period, so there is nothing to score.")
    latest = score.latest
    say(
        f"Latest map, issued {to_words(latest.issued_s)}: peak of {latest.peak_per_day:.1e} {targets} a day"
        f" at {latest.peak_latitude:.2f}, {latest.peak_longitude:.2f}.\nC = {score.constant:.2f}. The ETAS"
        f" reference expects {score.etas_over_observed:.2f} times the earthquakes observed.\n"
    )


def simulate(study: Study, against: Comparison, method: Callable[[Study], Result]) -> list[Ensemble[Result]]:
    """Return `simulated_results`, with a progress bar and its warnings printed."""
    with stages() as progress:
        return simulated_results(study, against, method, warn, progress)


def report(
    study: Study,
    result: Result,
    ensembles: Sequence[Ensemble[Result]],
    print_result: Callable[[Result], None],
    draw: Callable[[Study, Result, Sequence[Ensemble[Result]]], Figure],
    out: Path | None,
    as_json: bool,
) -> None:
    """Print the result, then write its figure, so that a bad path loses no long computation."""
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
