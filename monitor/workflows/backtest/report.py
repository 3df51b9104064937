"""A backtest's result as words, JSON, a table of events and a calibration."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from monitor.alerts.documents import origin_json
from monitor.alerts.skill import Calibration
from monitor.catalog.write import inert
from monitor.core.times import to_datetime
from monitor.core.versions import StoredFormat
from monitor.forecast.scoring.limits import MIN_FORESHOCKS
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.left_out import count_left_out
from monitor.workflows.backtest.measuring import Measurement
from monitor.workflows.backtest.skill import Comparison, Skill

REPORT_FORMAT = StoredFormat("report format")
_NOT_OF_THE_READING = ("problem", "clipped", "p_heard", "n_heard", "heard_problem")


@dataclass(frozen=True)
class Backtest:
    cases: Sequence[Case]
    skill: Skill
    simulated: bool
    details: dict[str, Any]
    """The selection, the software version and the settings."""

    @property
    def conclusions(self) -> list[str]:
        """What the scores of ETAS, of Q and of any hearing show, a sentence or two for each."""
        sentences = [_etas_conclusion(self.skill), _q_conclusion(self.skill)]
        if self.skill.heard:
            sentences.append(_heard_conclusion(self.skill.heard))
        return ["SIMULATED data: this says nothing of real earthquakes."] * self.simulated + sentences

    @property
    def calibration(self) -> Calibration | None:
        """None without a single shock whose Q could be scored."""
        q = self.skill.q
        if q is None:
            return None
        years = sorted({to_datetime(case.shock.event.time_s).year for case in self.cases if case.has_q})
        name = f"backtest {years[0]}" + (f"–{years[-1]}" if len(years) > 1 else "")
        facts = {"threshold_chosen": q.threshold_chosen, "n_shocks": q.comparison.n_shocks}
        details = self.details | facts | {"conclusions": self.conclusions}
        return Calibration(q.threshold, q.table, name, self.simulated, details)

    def to_json(self) -> dict[str, Any]:
        """Return the document of `backtest.json`."""
        skill, q = self.skill, self.skill.q
        return {
            "version": REPORT_FORMAT.version,
            "simulated": self.simulated,
            "finding": skill.finding,
            "conclusions": self.conclusions,
            "all_shocks": skill.all_shocks and asdict(skill.all_shocks),
            "q": q
            and asdict(q)
            | {
                "anomalous_ratio": asdict(q.table.ratio("anomalous")),
                "normal_ratio": asdict(q.table.ratio("normal")),
            },
            "heard": skill.heard and asdict(skill.heard),
            "left_out": [asdict(row) for row in count_left_out(self.cases)],
            "roc": {name: asdict(curve) for name, curve in skill.rocs.items()},
            "events": [self.event_json(case) for case in self.cases],
            **self.details,
        }

    def event_json(self, case: Case) -> dict[str, Any]:
        """Return one shock's origin, labels, forecast and reading, as a flat document."""
        shock, measurement = case.shock, case.measurement or Measurement()
        reading = {
            name: value for name, value in asdict(measurement).items() if name not in _NOT_OF_THE_READING
        }
        return {
            **origin_json(shock.event),
            "sequence": shock.sequence,
            "magnitude_to_exceed": shock.to_exceed.magnitude,
            "foreshock": None if shock.unfit and not case.foreshock else case.foreshock,
            "larger_id": shock.larger and shock.larger.id,
            "foreshock_by_mu": case.foreshock_by_mu,
            "p_etas": case.p_etas,
            **reading,
            "verdict": measurement.verdict_at(self.skill.q.threshold) if self.skill.q else "undetermined",
            "left_out": case.left_out,
            "simulated": self.simulated,
            "p_heard": measurement.p_heard,
            "n_heard": measurement.n_heard,
            "heard_left_out": case.heard_left_out,
        }

    def events_csv(self) -> str:
        """Return the text of `events.csv`: `event_json` of each shock, a row each."""

        def cell(value: object) -> object:
            if isinstance(value, tuple):
                return " ".join(map(str, value))
            return inert(value) if isinstance(value, str) else value

        rows = [self.event_json(case) for case in self.cases]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([rows[0], *(map(cell, row.values()) for row in rows)])
        return text.getvalue()


def _etas_conclusion(skill: Skill) -> str:
    if skill.all_shocks is None:
        return "ETAS: no shock could be scored."
    return _conclusion(skill.all_shocks, "etas", "ETAS", "the base rate")


def _heard_conclusion(heard: Comparison) -> str:
    return _conclusion(heard, "etas_with_heard", "With heard aftershocks, ETAS", "ETAS on the catalog alone")


def _conclusion(comparison: Comparison, name: str, subject: str, baseline: str) -> str:
    scores = comparison.scores[name]
    counts = (
        f"{subject} expected a larger earthquake after {scores.mean_forecast * comparison.n_shocks:.1f} "
        f"of {comparison.n_shocks} shocks; one followed {comparison.n_foreshocks}."
    )
    gain = scores.log_gain
    if math.isnan(gain.low):
        kind = "foreshocks" if 2 * comparison.n_foreshocks <= comparison.n_shocks else "other shocks"
        return f"{counts} That is too few {kind} to conclude anything."
    rank = "better than" if gain.low > 0 else "worse than" if gain.high < 0 else "within chance of"
    return f"{counts} It scores {rank} {baseline}."


def _q_conclusion(skill: Skill) -> str:
    if skill.finding == "catalog_only":
        return "Q was not scored, as no records were given (PATH, --fdsn or --world)."
    if skill.q is None:
        return "Q could be scored for no shock: too few foreshocks to conclude anything."
    table = skill.q.table
    if not table.foreshocks + table.others:
        return "Every Q was marginal, so no shock counts: too few foreshocks to conclude anything."
    threshold = f"{'a chosen, cross-validated' if skill.q.threshold_chosen else 'the'} threshold"
    counts = (
        f"With {threshold} of {skill.q.threshold:g}, and marginal readings aside, Q was anomalous for "
        f"{table.hits} of {table.foreshocks} foreshocks and {table.false_alarms} of {table.others} others."
    )
    if skill.finding == "too_few_foreshocks":
        kind = "foreshocks" if table.foreshocks < MIN_FORESHOCKS else "other shocks"
        return f"{counts} That is too few {kind} to conclude anything: it takes at least {MIN_FORESHOCKS}."
    ratio = table.ratio("anomalous")
    odds = (
        f"An anomalous Q multiplies the odds by {ratio.value:.1f} (95%: {ratio.low:.1f} to {ratio.high:.1f})"
    )
    return f"{counts} {odds}: Q shows {'' if skill.finding == 'skill' else 'no '}skill here."
