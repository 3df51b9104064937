"""Lippiello, Godano and de Arcangelis (2019): the foreshock excess over ETAS and ETASI2, and ETAFS."""

from dataclasses import replace
from functools import partial

import numpy as np

from monitor.forecast.etas.simulation.presets import preset_named
from monitor.forecast.etas.simulation.variants import MOST_ALPHA, MOST_PRODUCTIVITY, VARIANTS, Foreshocks
from monitor.forecast.foreshocks.counts import RATIOS, SEQUENCE, Counts, count_sequences
from monitor.forecast.foreshocks.ensemble import Ensemble, model_like, run_ensembles
from monitor.forecast.foreshocks.estimates import Floats, ratio
from monitor.workflows.validation.data import Data, study_arguments
from monitor.workflows.validation.findings import Finding, Section, commands, figure_text, paragraph, table

_YEARS = (1981, 2014)
_RADIUS_KM = 2.0
_CLASSES = (2, 3, 4)
_FORESHOCKS = "foreshocks_per_mainshock"
_MEAN_IN_CLASS = 0.4
_TOLERANCE = 0.2


def excess_section(data: Data) -> Section:
    """Return the section on foreshocks in excess of ETAS, and on ETAFS."""
    study, preset = data.study(2.0, *_YEARS), preset_named("lippiello2019")
    method = partial(count_sequences, sequence=replace(SEQUENCE, radius_km=_RADIUS_KM))
    real, model = method(study), model_like(study, preset)
    etas, etasi2, etafs = run_ensembles(method, study, model, preset.foreshocks, VARIANTS, data.runs)

    closed = ratio(_means(etafs) - _means(etasi2), _observed(real) - _means(etasi2))
    foreshocks = _refitted(preset.foreshocks, closed)
    (refitted,) = run_ensembles(method, study, model, foreshocks, ["etafs"], data.runs)

    published, own = (
        f"ETAFS, B = {law.productivity:g}, α′ = {law.alpha:g}" for law in (preset.foreshocks, foreshocks)
    )
    findings = [
        _level("Aftershocks, catalog over ETASI2", real, etasi2, RATIOS[0]),
        _excess("Foreshocks per aftershock, catalog over ETAS", real, etas),
        _excess("The same over ETASI2", real, etasi2),
        _level("Foreshocks, catalog over ETAFS as published", real, etafs, _FORESHOCKS),
        _level("The same with B and α′ fitted to this catalog", real, refitted, _FORESHOCKS),
    ]
    rows = [
        [name.replace("_", " ").capitalize(), f"M{magnitude}–{magnitude + 1}"]
        + [figure_text(real.figures.get(f"{name}_m{magnitude}"))]
        + [ensemble.spread(f"{name}_m{magnitude}") for ensemble in (etas, etasi2, etafs, refitted)]
        for name in RATIOS[:2]
        for magnitude in _CLASSES
    ]
    closed_words = _listed(closed, ".0%")
    arguments = f"{study_arguments(*_YEARS)} --radius-km {_RADIUS_KM:g} --runs {data.runs}"
    blocks = [
        paragraph(
            "Lippiello, Godano and de Arcangelis (2019), doi:10.3390/e21020173: events within 12 h and 2"
            f" km, 1981–2013. The models are the mean ± sd of {data.runs} **simulated** catalogs of the"
            f" [preset](foreshocks.md#etas-simulate) `{preset.name}`, with {np.mean(etasi2.n_events):,.0f}"
            f" events on average (ETASI2) for the real {len(study.events):,}."
        ),
        table(["", "Class", "Catalog", "ETAS", "ETASI2", published, own], rows),
        paragraph(
            "The summary gives the three classes. An excess needs two standard deviations in each, and a"
            f" match 20%. As published, ETAFS closes {closed_words} of the gap between ETASI2 and the"
            " catalog. The last column fits B and α′ to this catalog, as the paper did to its own, which"
            " shows only that ETAFS can describe the excess. Another set of ETAS parameters might give as"
            " many foreshocks."
        ),
        commands(
            f"foreshocks counts {arguments} --compare all",
            f"foreshocks counts {arguments} --compare etafs --foreshock-law"
            f" {foreshocks.productivity:g},{foreshocks.alpha:g}",
        ),
    ]
    return Section("2019", "The foreshock excess and ETAFS (2019)", findings, blocks)


def _refitted(law: Foreshocks, closed: Floats) -> Foreshocks:
    """The law that would close the whole gap, given the share that `law` closes in each class."""
    if not np.all(closed > 0):
        return law
    alpha, level = np.polyfit(np.add(_CLASSES, _MEAN_IN_CLASS - law.mc), -np.log10(closed), 1)
    productivity = min(law.productivity * 10**level, MOST_PRODUCTIVITY)
    return replace(
        law,
        productivity=round(productivity, 3),
        alpha=round(float(np.clip(law.alpha + alpha, 0, MOST_ALPHA)), 2),
    )


def _observed(real: Counts, name: str = _FORESHOCKS) -> Floats:
    return np.array([real.figures.get(f"{name}_m{magnitude}", np.nan) for magnitude in _CLASSES])


def _means(ensemble: Ensemble[Counts], name: str = _FORESHOCKS) -> Floats:
    return np.array([ensemble.spread(f"{name}_m{magnitude}").mean for magnitude in _CLASSES])


def _listed(ratios: Floats, form: str = ".2f") -> str:
    return ", ".join("–" if np.isnan(value) else format(value, form) for value in ratios)


def _level(figure: str, real: Counts, ensemble: Ensemble[Counts], name: str) -> Finding:
    ratios = ratio(_observed(real, name), _means(ensemble, name))
    agrees = None if np.isnan(ratios).any() else bool(np.all(np.abs(ratios - 1) <= _TOLERANCE))
    return Finding(figure, "1", _listed(ratios), agrees)


def _excess(figure: str, real: Counts, ensemble: Ensemble[Counts]) -> Finding:
    name = RATIOS[2]
    observed, means = _observed(real, name), _means(ensemble, name)
    deviations = ratio(
        observed - means, [ensemble.spread(f"{name}_m{magnitude}").sd for magnitude in _CLASSES]
    )
    agrees = None if np.isnan(deviations).any() else bool(np.all(deviations > 2))
    return Finding(figure, "above 1", _listed(ratio(observed, means)), agrees)
