"""Lippiello, Marzocchi, de Arcangelis and Godano (2012): table 1, η, table 2 and the Molchan gains."""

import math

from monitor.core.times import parse_time, to_iso
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.simulation.presets import preset_named
from monitor.forecast.foreshocks.alarm import SpatialAlarm
from monitor.forecast.foreshocks.counts import count_sequences
from monitor.forecast.foreshocks.density import spatial_density
from monitor.forecast.foreshocks.estimates import Estimate
from monitor.forecast.scoring.molchan import RANKING_WORDS, AlarmScore, Molchan, score_alarm
from monitor.workflows.validation.data import Data, study_arguments
from monitor.workflows.validation.findings import (
    Finding,
    Section,
    commands,
    exponent_finding,
    factor_finding,
    figure_text,
    paragraph,
    table,
    within_factor,
)

_YEARS = (1984, 2003)
_FIT_START = "1981-07"
_TABLE_1 = {2: (8919, 1057, 849), 3: (2332, 1875, 815), 4: (267, 1300, 307)}
_ETA = Estimate(0.39, 0.05)
# By the hour of the shock: its name, the alarm's value and that of ETAS.
_TABLE_2 = {
    "1987-11-24T13": ("Superstition Hills", 0.007, 5e-4),
    "1992-04-23T04": ("Joshua Tree", 0.04, 2e-3),
    "1992-06-28T11": ("Landers", 0.25, 7e-3),
    "1992-06-28T15": ("Big Bear", 0.0025, 8e-4),
    "1994-01-17T12": ("Northridge", 1.2e-6, 1e-7),
    "1999-10-16T09": ("Hector Mine", 0.075, 1e-3),
}
_JOINT_RATIO = 2.8e7
_GAIN_OVER_ETAS, _GAIN_OVER_INTENSITY, _GAIN_WITHOUT_NORTHRIDGE = 4.5, 50.7, 38320


def counts_section(data: Data) -> Section:
    """Return the section on counts and the size of the foreshock zone."""
    study = data.study(2.0, *_YEARS)
    found = {row.magnitude: row for row in count_sequences(study).classes}
    rows, shares = [], []
    for magnitude, published in _TABLE_1.items():
        row = found.get(magnitude)
        ours = (row.mainshocks, row.aftershocks, row.foreshocks) if row else (0, 0, 0)
        pairs = list(zip(published, ours, strict=True))
        shares += [own / paper for paper, own in pairs]
        rows.append([f"M{magnitude}–{magnitude + 1}", *(f"{count:,}" for pair in pairs for count in pair)])
    span = f"{min(shares):.0%} to {max(shares):.0%} of them"
    findings = [Finding("Table 1", "nine counts", span, all(abs(share - 1) <= 0.2 for share in shares))]
    scaling = spatial_density(study).scaling
    findings += [exponent_finding(f"η of {fit.side}", _ETA, fit.eta) for fit in scaling]
    growing = [fit.side for fit in scaling if fit.eta.value > 2 * fit.eta.error]
    blocks = [
        paragraph(
            "Lippiello, Marzocchi, de Arcangelis and Godano (2012), doi:10.1038/srep00846. The paper used a"
            " relocated catalog; ours is the routine one, for the same box and years."
        ),
        table(
            ["Class", "Mainshocks, paper", "ours", "Aftershocks, paper", "ours", "Foreshocks, paper", "ours"],
            rows,
        ),
        paragraph(
            "The zone grows with the mainshock (η above zero by two errors) for"
            f" {' and '.join(growing) or 'neither'}. Location errors blur the smallest zone, of"
            f" {figure_text(round(scaling[0].length_km, 2))} km, which may lower η. The paper finds η by"
            " collapsing curves, and we by maximum likelihood."
        ),
        commands(*(f"foreshocks {method} {study_arguments(*_YEARS)}" for method in ("counts", "density"))),
    ]
    return Section("2012", "Counts and the size of the foreshock zone (2012)", findings, blocks)


def alarm_section(data: Data) -> Section:
    """Return the section on the spatial alarm and its gain over ETAS."""
    study = data.study(2.5, *_YEARS)
    preset = preset_named("lippiello2012")
    score = score_alarm(SpatialAlarm(study, EtasModel(preset.name, preset.parameters)))
    fit = fit_model(
        study.catalog, mc=2.5, start_s=parse_time(_FIT_START), end_s=study.start_s, region=study.region
    )
    refitted = score_alarm(SpatialAlarm(study, fit.model))
    hours = [to_iso(target.event.time_s)[:13] for target in score.targets]
    six = [index for index, hour in enumerate(hours) if hour in _TABLE_2]
    five = [index for index in six if _TABLE_2[hours[index]][0] != "Northridge"]
    rates, findings = _table_2(score, hours)
    findings += [
        factor_finding("Molchan gain over ETAS", _GAIN_OVER_ETAS, _subset(score, 0, six).gain),
        factor_finding("Gain over relative intensity", _GAIN_OVER_INTENSITY, _subset(score, 1, six).gain),
        factor_finding("The same without Northridge", _GAIN_WITHOUT_NORTHRIDGE, _subset(score, 1, five).gain),
    ]
    gains = [
        [model, RANKING_WORDS[result.molchan[first].ranking], *map(figure_text, _gains(result, first))]
        for model, result in (("the paper's", score), ("fitted to 1981–1983", refitted))
        for first in (0, 2)
    ]
    paper_set, own_set = (result.molchan[0].gain / result.molchan[2].gain for result in (score, refitted))
    blocks = [
        paragraph(
            "Table 2 of the same paper: M ≥ 6 earthquakes a day in the epicentre's 0.04° cell, just after"
            " the last event before the shock. We take the paper's ETAS parameters and set C over the whole"
            f" period, as it does (C = {score.constant:.2f}). The background and relative-intensity maps"
            " come from 1981–1983."
        ),
        rates,
        table(
            ["ETAS parameters", "Ranked by", "Gain over ETAS", "p of no skill", "Over relative intensity"],
            gains,
        ),
        paragraph(
            f"These gains take all {len(hours)} shocks of M6+, and the summary's take the paper's"
            f" {len(six)}. φ multiplies the gain over ETAS by only {paper_set:.2f} with the paper's"
            f" parameters and {own_set:.2f} with the fitted ones; the rest comes from Λₙ. The two expect"
            f" {score.etas_over_observed:.2f} and {refitted.etas_over_observed:.2f} times the earthquakes"
            " observed."
        ),
        commands(
            f"foreshocks alarm {study_arguments(*_YEARS)}",
            f"etas fit $SOCAL --mc 2.5 --start {_FIT_START} --end {_YEARS[0]} --region={study.region} --out"
            " early.json",
            f"foreshocks alarm {study_arguments(*_YEARS)} --model early.json",
        ),
    ]
    return Section("2012", "The spatial alarm (2012)", findings, blocks)


def _subset(score: AlarmScore, row: int, targets: list[int]) -> Molchan:
    whole = score.molchan[row]
    return Molchan.of(whole.ranking, whole.reference, [whole.tau[index] for index in targets])


def _gains(score: AlarmScore, first_row: int) -> tuple[float, float, float]:
    over_etas, over_intensity = score.molchan[first_row : first_row + 2]
    return over_etas.gain, over_etas.p_value, over_intensity.gain


def _table_2(score: AlarmScore, hours: list[str]) -> tuple[str, list[Finding]]:
    rows, ratios, close = [], [], []
    for target, hour in zip(score.targets, hours, strict=True):
        if hour not in _TABLE_2:
            continue
        name, paper_alarm, paper_etas = _TABLE_2[hour]
        alarm = target.alarm_per_day * score.constant / target.map.constant
        ratios.append(alarm / target.etas_per_day)
        close += [within_factor(paper_alarm, alarm), within_factor(paper_etas, target.etas_per_day)]
        values = (paper_alarm, alarm, paper_etas, target.etas_per_day)
        rows.append([f"{name} M{target.event.magnitude:.1f}", f"{target.phi:.1f}", *map(figure_text, values)])
    above = sum(ratio > 1 for ratio in ratios)
    findings = [
        Finding("Table 2", "twelve rates", f"{sum(map(bool, close))} within a factor of two", all(close)),
        Finding(
            "Alarm above ETAS at the epicentre", "6 of 6", f"{above} of {len(ratios)}", above == len(_TABLE_2)
        ),
        factor_finding("Product of those six ratios", _JOINT_RATIO, math.prod(ratios)),
    ]
    return table(["Shock", "φ", "Alarm, paper", "ours", "ETAS, paper", "ours"], rows), findings
