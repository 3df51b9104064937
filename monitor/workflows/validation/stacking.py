"""Helmstetter and Sornette (2002): p′, b′, H and the independence of the mainshock's size."""

from functools import partial

from monitor.forecast.etas.simulation.presets import preset_named
from monitor.forecast.foreshocks.ensemble import model_like, run_ensembles
from monitor.forecast.foreshocks.estimates import Estimate
from monitor.forecast.foreshocks.stack import stack_sequences
from monitor.workflows.validation.data import Data, study_arguments
from monitor.workflows.validation.findings import (
    Section,
    commands,
    exponent_finding,
    paragraph,
    table,
)

_YEARS = (1981, 2020)
_PAPERS_END_YEAR = 2001
_PAPER = {
    "p_foreshocks_ii": ("p′ of type II foreshocks, 1–100 days", Estimate(0.9, 0.1)),
    "p_first_day_foreshocks_i": ("p′ of type I foreshocks, 0.01–1 day", Estimate(0.9, 0.1)),
    "alpha_foreshocks_ii": ("α of type II foreshocks: 0 is independence of mainshock size", Estimate(0)),
    "alpha_aftershocks": ("α of aftershocks", Estimate(0.8, 0.1)),
    "b_prime": ("Deviatoric b′", Estimate(0.6, 0.1)),
    "q_exponent": ("Exponent of q(t)", Estimate(0.3, 0.2)),
    "h": ("Migration exponent H", Estimate(0.3, 0.1)),
}


def stack_section(data: Data) -> Section:
    """Return the section on the exponents of stacked sequences."""
    study, preset = data.study(3.0, *_YEARS), preset_named("helmstetter2002")
    whole, early = stack_sequences(study), stack_sequences(data.study(3.0, _YEARS[0], _PAPERS_END_YEAR))
    method = partial(stack_sequences, errors=False)
    (etas,) = run_ensembles(method, study, model_like(study, preset), preset.foreshocks, ["etas"], data.runs)
    findings = [
        exponent_finding(words, paper, whole.estimates[name]) for name, (words, paper) in _PAPER.items()
    ]
    blocks = [
        paragraph(
            "Helmstetter and Sornette (2002), arXiv:physics/0210130, stack M3+ from 1932 to 2000; the"
            " summary takes 1981–2019. A few large sequences supply most pairs, so the errors are wide. The"
            " paper itself puts H down to background, and its ETAS prediction for b′ is 0.2 ± 0.2."
        ),
        table(
            ["", "1981–2000", f"{data.runs} **simulated** ETAS catalogs (mean ± sd)"],
            (
                [words.partition(":")[0], early.estimates[name], etas.spread(name)]
                for name, (words, _) in _PAPER.items()
            ),
        ),
        commands(f"foreshocks stack {study_arguments(*_YEARS)} --compare etas --runs {data.runs}"),
    ]
    return Section("2002", "Stacked sequences (2002)", findings, blocks)
