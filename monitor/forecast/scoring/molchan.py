"""The foreshock alarm against reference models, in Molchan diagrams.

For each target earthquake, τ is the share of the reference's expected earthquakes that lies where and when
the alarm stood at least as high as it did for that target. Without skill, τ is uniform between 0 and 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from scipy.special import chdtrc

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.core.geo import distance_km
from monitor.forecast.etas.grid import Grid
from monitor.forecast.etas.parameters import Floats
from monitor.forecast.foreshocks.alarm import SpatialAlarm
from monitor.forecast.foreshocks.cells import CellValues
from monitor.forecast.foreshocks.estimates import ratio

Ranking = Literal["alarm", "without_phi"]
Reference = Literal["etas", "relative_intensity"]

RANKING_WORDS: dict[Ranking, str] = {"alarm": "the alarm, Λₙ φₙ", "without_phi": "Λₙ alone"}
REFERENCE_WORDS: dict[Reference, str] = {"etas": "ETAS", "relative_intensity": "relative intensity"}

_TARGET_MAPS = 8
# A target's own cell must count as under alarm although two float32 sums of it may differ.
_ROUNDING = 1 - 1e-4


@dataclass(frozen=True, slots=True)
class Molchan:
    """A Molchan diagram: the targets missed against the share of space and time under alarm."""

    ranking: Ranking
    """`without_phi` ranks by Λ_n alone, to show how much of the gain is due to φ."""
    reference: Reference
    tau: tuple[float, ...]
    """In the order of the targets."""
    gain: float
    """The paper's: the mean hit rate of the diagram's points over their mean τ."""
    p_value: float
    """Of no skill, by Fisher's method, which takes the targets as independent."""

    @classmethod
    def of(cls, ranking: Ranking, reference: Reference, tau: Sequence[float]) -> Self:
        """Return the diagram of N targets: gain = (N + 1) / (2 N mean τ), and −2 Σ ln τ tested as χ²(2N)."""
        count, floored = len(tau), np.maximum(tau, 1e-300)
        if not count:
            return cls(ranking, reference, (), np.nan, np.nan)
        gain = (count + 1) / (2 * count) / floored.mean()
        p_value = chdtrc(2 * count, -2 * np.log(floored).sum())
        return cls(ranking, reference, tuple(tau), float(gain), float(p_value))


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The map that stood at one moment. Rates are for the target magnitude, at the moment of issue."""

    issued_s: float
    constant: float
    """C from the time before that moment alone."""
    peak_per_day: float
    peak_latitude: float
    peak_longitude: float


@dataclass(frozen=True, slots=True)
class Target:
    """A large earthquake, and the values in its cell just before it."""

    event: Event
    phi: float
    alarm_per_day: float
    etas_per_day: float
    peak_distance_km: float
    map: Snapshot


@dataclass(frozen=True, slots=True)
class AlarmScore:
    """How well an alarm ranks its target earthquakes."""

    grid: Grid
    n: int
    target_magnitude: float
    constant: float
    """C over the whole period, as the paper sets it. It changes no ranking."""
    etas_over_observed: float
    """Earthquakes that the ETAS reference expects over those observed. Far from 1, it is a poor reference."""
    targets: tuple[Target, ...]
    molchan: tuple[Molchan, ...]
    latest: Snapshot
    maps: tuple[tuple[Target | None, CellValues], ...] = field(metadata={"json": False})
    """The alarm before the largest targets, and (with None) at the end of the period."""

    @property
    def figures(self) -> dict[str, float]:
        """The gains, the number of targets, their median φ, and C, by name."""
        gains = {f"gain_{row.ranking}_over_{row.reference}": row.gain for row in self.molchan}
        phi = np.median([target.phi for target in self.targets]) if self.targets else np.nan
        return {"targets": len(self.targets), "median_phi": float(phi), "constant": self.constant, **gains}


def score_alarm(
    alarm: SpatialAlarm, target_magnitude: float = 6.0, progress: Callable[[float], None] = lambda done: None
) -> AlarmScore:
    """Return the alarm's Molchan diagrams for the study's earthquakes of `target_magnitude` or more.

    Its rates are per cell and day, scaled to that magnitude (Lippiello and others 2012).
    """
    if not alarm.study.min_magnitude <= target_magnitude < alarm.laws.m_max:
        raise InputError(
            f"a target magnitude of {target_magnitude:g} is below the least magnitude,"
            f" {alarm.study.min_magnitude:g}, or beyond the model's greatest, {alarm.laws.m_max:g}"
        )
    events = alarm.study.events.at_least(target_magnitude)
    cells = alarm.grid.cell_of(events.latitude, events.longitude)
    phi, recent = np.zeros((2, len(events)))
    for index, (time_s, cell) in enumerate(zip(events.time_s, cells, strict=True)):
        standing = alarm.map_before(time_s)
        phi[index], recent[index] = standing.phi[cell], standing.recent_per_day[cell]
    tallies = {"alarm": _Tally(phi * recent), "without_phi": _Tally(recent)}
    until_s, constants, etas_total = _sweep(alarm, tallies["alarm"], tallies["without_phi"], progress)
    scale = float(alarm.laws.share_above(target_magnitude))

    def snapshot(at_s: float) -> tuple[Snapshot, CellValues]:
        standing, constant = alarm.map_before(at_s), float(constants[np.searchsorted(until_s, at_s)])
        per_day = standing.phi * standing.recent_per_day * np.float32(constant * scale)
        latitude, longitude = (float(axis.flat[per_day.argmax()]) for axis in alarm.grid.centres())
        return Snapshot(standing.issued_s, constant, float(per_day.max()), latitude, longitude), per_day

    mapped = np.argsort(-events.magnitude, kind="stable")[:_TARGET_MAPS]
    targets = []
    maps: list[tuple[Target | None, CellValues]] = []
    for index, (event, cell) in enumerate(zip(events, cells, strict=True)):
        peak, per_day = snapshot(event.time_s)
        away_km = distance_km(event.latitude, event.longitude, peak.peak_latitude, peak.peak_longitude)
        etas_per_day = scale * alarm.etas_per_day(event.time_s, cell)
        targets.append(Target(event, float(phi[index]), float(per_day[cell]), etas_per_day, away_km, peak))
        if index in mapped:
            maps.append((targets[-1], per_day))
    latest, latest_map = snapshot(alarm.study.end_s)
    molchan = tuple(
        Molchan.of(ranking, reference, tau)
        for ranking in RANKING_WORDS
        for reference, tau in zip(REFERENCE_WORDS, tallies[ranking].tau().tolist(), strict=True)
    )
    return AlarmScore(
        alarm.grid,
        alarm.n,
        target_magnitude,
        latest.constant,
        float(ratio(etas_total * alarm.laws.share_above(alarm.study.min_magnitude), len(alarm.study.events))),
        tuple(targets),
        molchan,
        latest,
        (*maps, (None, latest_map)),
    )


class _Tally:
    """Each reference's expected earthquakes, summed between the targets' alarm values."""

    def __init__(self, target_values: Floats) -> None:
        self._thresholds = np.sort(target_values * _ROUNDING).astype(np.float32)
        self._ranks = np.argsort(np.argsort(target_values))
        self._between = np.zeros((len(REFERENCE_WORDS), len(target_values)))
        self._totals = np.zeros((len(REFERENCE_WORDS), 1))

    def add(self, values: CellValues, references: Sequence[CellValues], totals: Sequence[float]) -> None:
        self._totals[:, 0] += totals
        if not len(self._thresholds):
            return
        # Nearly all of a map lies below every threshold but the lowest, which needs no search.
        above_lowest = values >= self._thresholds[0]
        higher = np.flatnonzero(values >= self._thresholds[min(1, len(self._thresholds) - 1)])
        level = np.searchsorted(self._thresholds, values.ravel()[higher], "right") - 1
        for between, expected in zip(self._between, references, strict=True):
            sums = np.bincount(level, expected.ravel()[higher], len(between))
            between += sums
            between[0] += np.sum(expected * above_lowest) - sums.sum()

    def tau(self) -> Floats:
        above = np.cumsum(self._between[:, ::-1], axis=1)[:, ::-1]
        return np.clip(above / self._totals, 0, 1)[:, self._ranks]


def _sweep(
    alarm: SpatialAlarm, with_phi: _Tally, without_phi: _Tally, progress: Callable[[float], None]
) -> tuple[Floats, Floats, float]:
    """Fill the tallies. Returns until when each map stood, C from the start up to then, and ETAS's total."""
    intensity, total = alarm.relative_intensity.astype(np.float32), len(alarm.study.events) + 1
    rows: list[Floats] = []
    for issues in alarm.sweep():
        references = (issues.etas_expected, np.outer(issues.days.astype(np.float32), intensity))
        etas_expected = issues.etas_expected.sum(axis=1)
        totals = (float(etas_expected.sum()), float(issues.days.sum()))
        with_phi.add(issues.phi * issues.recent_per_day, references, totals)
        without_phi.add(issues.recent_per_day, references, totals)
        rows.extend(np.column_stack([issues.until_s, etas_expected, issues.alarm_expected]))
        progress(len(rows) / total)
    until_s, etas, raised = np.transpose(rows)
    etas, raised = np.cumsum(etas), np.cumsum(raised)
    return until_s, np.divide(etas, raised, out=np.ones(len(rows)), where=raised > 0), float(etas[-1])
