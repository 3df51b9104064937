"""Brodsky (2011): the decay exponent γ."""

import math
from functools import partial

from monitor.catalog.pairs import SIDES
from monitor.core.times import MINUTE_S
from monitor.forecast.etas.simulation.presets import preset_named
from monitor.forecast.foreshocks.decay import FIT_KM, distance_decay
from monitor.forecast.foreshocks.density import spatial_density
from monitor.forecast.foreshocks.ensemble import model_like, run_ensembles
from monitor.forecast.foreshocks.estimates import Estimate, ratio
from monitor.workflows.validation.data import Data, study_arguments
from monitor.workflows.validation.findings import (
    Finding,
    Section,
    commands,
    exponent_finding,
    figure_text,
    paragraph,
    table,
)

_YEARS = (1981, 2006)
# The preset runs down to magnitude 0, at a million events in five years.
_SIMULATED_YEARS = (2001, 2006)
_BEYOND_ERRORS_KM = (0.5, 30.0)
# Aftershocks, then foreshocks, by the window in minutes.
_GAMMA = {15: (Estimate(1.5, 0.08), Estimate(1.5, 0.1)), 5: (Estimate(1.5, 0.1), Estimate(1.6, 0.2))}
_SIMULATED_GAMMA = (Estimate(1.5, 0.04), Estimate(1.4, 0.09))


def decay_section(data: Data) -> Section:
    """Return the section on how foreshocks and aftershocks thin out with distance."""
    study = data.study(2.0, *_YEARS)
    cases = [(15, FIT_KM), (5, FIT_KM), (15, _BEYOND_ERRORS_KM)]
    fits = [distance_decay(study, minutes * MINUTE_S, fit_km) for minutes, fit_km in cases]
    rows = [
        [
            f"{minutes} min",
            f"{fit_km[0]:g}–{fit_km[1]:g} km",
            fit.side,
            f"{fit.fitted_events} of {fit.events}",
            paper if fit_km == FIT_KM else "–",
            fit.gamma,
            fit.gamma_likelihood,
        ]
        for (minutes, fit_km), sides in zip(cases, fits, strict=True)
        for fit, paper in zip(sides, _GAMMA[minutes], strict=True)
    ]
    findings = [
        exponent_finding(f"γ of {fit.side}, 15 min", paper, fit.gamma)
        for fit, paper in zip(fits[0], _GAMMA[15], strict=True)
    ]
    after, before = fits[0]
    gap = Estimate(after.gamma.value - before.gamma.value, math.hypot(after.gamma.error, before.gamma.error))
    findings.append(exponent_finding("γ of aftershocks less γ of foreshocks", Estimate(0), gap))
    blocks = [
        paragraph(
            "Brodsky (2011), doi:10.1029/2011GL047253: linear density around M3–4 mainshocks, 1981–2005."
            " Its catalog is relocated to about 0.1 km. Our location errors flatten the density at short"
            " range, hence the fit from 0.5 km. That range was chosen on these data, so the summary leaves"
            " it out."
        ),
        table(
            ["Window", "Range", "", "Events fitted", "γ, paper", "Least squares", "Maximum likelihood"], rows
        ),
        paragraph(
            f"Within 15 min there are {figure_text(float(ratio(after.events, before.events)))} aftershocks"
            " to a foreshock; the paper has 2.8. The simulated rows of the summary use its table 1 over"
            " five years. Our kernel bends at 100 m where the paper's is cut, which lowers γ in a fit that"
            " starts there."
        ),
        commands(
            f"foreshocks density {study_arguments(*_YEARS)}",
            f"foreshocks density {study_arguments(*_SIMULATED_YEARS)} --preset brodsky2011 --runs"
            f" {data.runs}",
        ),
    ]
    return Section("2011", "Decay with distance (2011)", findings + _simulated_findings(data), blocks)


def _simulated_findings(data: Data) -> list[Finding]:
    study, preset = data.study(2.0, *_SIMULATED_YEARS), preset_named("brodsky2011")
    method = partial(spatial_density, errors=False)
    (etas,) = run_ensembles(method, study, model_like(study, preset), preset.foreshocks, ["etas"], data.runs)
    spreads = [etas.spread(f"gamma_{side}") for side in SIDES]
    return [
        exponent_finding(f"γ of {side} in simulated ETAS", paper, spread.mean_with_error)
        for side, paper, spread in zip(SIDES, _SIMULATED_GAMMA, spreads, strict=True)
    ]
