"""How much a verdict of Q is worth: the 2×2 table, its likelihood ratios, and the calibration file."""

import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt, TypeAdapter, ValidationError
from scipy.special import betaincinv

from monitor.alerts.messaging.wording import one_line
from monitor.core.errors import InputError
from monitor.core.folders import write_atomically
from monitor.core.textfiles import read_text
from monitor.core.versions import StoredFormat
from monitor.forecast.scoring.limits import MIN_FORESHOCKS
from monitor.waveform.reading import Verdict

CALIBRATION_FORMAT = "foreshock-monitor calibration"
_VERSIONS = StoredFormat("calibration format version")
CALIBRATION_VERSION = _VERSIONS.version


@dataclass(frozen=True, slots=True)
class Ratio:
    """A likelihood ratio with its 95% interval."""

    value: float = 1.0
    low: float = 1.0
    high: float = 1.0


@dataclass(frozen=True, slots=True)
class SkillTable:
    """Shocks by outcome and verdict. A hit is a foreshock with an anomalous Q."""

    hits: NonNegativeInt
    misses: NonNegativeInt
    false_alarms: NonNegativeInt
    correct_negatives: NonNegativeInt

    @property
    def foreshocks(self) -> int:
        return self.hits + self.misses

    @property
    def others(self) -> int:
        return self.false_alarms + self.correct_negatives

    @property
    def shows_skill(self) -> bool:
        """Whether there are foreshocks enough, and the 95% range of an anomalous Q's ratio is above 1."""
        return self.foreshocks >= MIN_FORESHOCKS and self.ratio("anomalous").low > 1

    def ratio(self, verdict: Verdict) -> Ratio:
        """P(verdict | foreshock) / P(verdict | other), each under a Jeffreys prior."""
        if verdict == "anomalous":
            return _ratio_of_shares(self.hits, self.misses, self.false_alarms, self.correct_negatives)
        if verdict == "normal":
            return _ratio_of_shares(self.misses, self.hits, self.correct_negatives, self.false_alarms)
        return Ratio()


PUBLISHED_TABLE = SkillTable(hits=10, misses=1, false_alarms=4, correct_negatives=53)
"""Lippiello, Petrillo, Godano and Dal Zilio 2025, doi:10.1029/2025GL115466."""


@cache
def _ratio_of_shares(top_yes: int, top_no: int, bottom_yes: int, bottom_no: int) -> Ratio:
    quantiles = (np.arange(400) + 0.5) / 400
    top = betaincinv(top_yes + 0.5, top_no + 0.5, quantiles)
    bottom = betaincinv(bottom_yes + 0.5, bottom_no + 0.5, quantiles)
    low, high = np.quantile(np.divide.outer(top, bottom), [0.025, 0.975])
    value = ((top_yes + 0.5) / (top_yes + top_no + 1)) / ((bottom_yes + 0.5) / (bottom_yes + bottom_no + 1))
    return Ratio(value, float(low), float(high))


def combine(p_etas: float, ratio: float) -> float:
    """The probability whose odds are the ETAS odds times `ratio`."""
    return p_etas if ratio == 1 else p_etas * ratio / (1 - p_etas + p_etas * ratio)


@dataclass(frozen=True, slots=True)
class Calibration:
    """A threshold for Q and the table measured with it."""

    q_threshold: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    table: SkillTable
    name: str = "local backtest"
    simulated: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """How it was made: region, period, settings. Kept for the record."""


def write_calibration(calibration: Calibration, path: Path) -> None:
    """Write the calibration as JSON, replacing the file in one step."""
    body = TypeAdapter(Calibration).dump_python(calibration, mode="json")
    write_atomically(
        path,
        json.dumps({"format": CALIBRATION_FORMAT, "version": CALIBRATION_VERSION, **body}, indent=2) + "\n",
    )


def read_calibration(path: Path) -> Calibration:
    """Return the calibration in a file of `monitor backtest`. Raises `InputError` for any other."""
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != CALIBRATION_FORMAT:
        raise InputError(f"{path} is not a calibration file; `monitor backtest` writes one")
    document = _VERSIONS.upgrade(document, document.get("version"), path)
    try:
        return TypeAdapter(Calibration).validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


@dataclass(frozen=True, slots=True)
class Skill:
    """The table in force, and whether the operator has reason to trust it."""

    calibration: Calibration | None = None
    trust_published: bool = False

    @property
    def table(self) -> SkillTable:
        return self.calibration.table if self.calibration else PUBLISHED_TABLE

    @property
    def trusted(self) -> bool:
        """Whether Q may raise a warning and lower a probability."""
        return self.trust_published or (self.calibration is not None and self.table.shows_skill)

    @property
    def words(self) -> str:
        """The table and its source, as a phrase for a message."""
        table, calibration = self.table, self.calibration
        source = "published table"
        if calibration:
            source = (
                f"{'SIMULATED ' if calibration.simulated else ''}calibration “{one_line(calibration.name)}”"
            )
        return (
            f"{source}: Q was anomalous for {table.hits} of {table.foreshocks} foreshocks "
            f"and {table.false_alarms} of {table.others} other shocks"
        )

    def ratio(self, verdict: Verdict) -> Ratio:
        """Until it is trusted, Q lowers no probability, and a normal Q changes none."""
        ratio = self.table.ratio(verdict)
        return ratio if self.trusted or (verdict == "anomalous" and ratio.value > 1) else Ratio()
