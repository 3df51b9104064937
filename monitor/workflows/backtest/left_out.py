"""Why shocks were left out of a backtest's scores, counted by kind."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from monitor.workflows.backtest.archives import SERVICE_FAILED
from monitor.workflows.backtest.cases import Case

Extent = Literal["all", "q", "heard"]

_NO_RECORDS = "its run was of a catalog alone"
# A report keeps only each shock's own sentence, and pooling starts from reports.
_KINDS = {
    "a larger one came within": "a larger one came before the verdict",
    "the catalog ends within": "the catalog ends too soon after it",
    SERVICE_FAILED: "a service failed; run again to ask anew",
    "no open station within|the nearest station is": "no open station is near",
    "none of the .* has waveforms|the archive has no records": "there are no records of that time",
    "the records cannot be used|no channel can be used": "the records cannot be used",
    r"no station qualifies.*\bfar\b": "the best station is too far",
    "no station qualifies.*too weak|no station recorded it": "the shock is too weak at the stations",
    "no station qualifies.*noisy": "the best station is too noisy",
    "no station qualifies.*clipped": "the best station clipped",
    "no station qualifies": "the best station has another fault",
    "a stronger shock ends the reading": "a stronger shock ends the reading",
    "the record ends": "the record ends early",
    "an internal error": "an internal error; please report it",
}


@dataclass(frozen=True, slots=True)
class LeftOut:
    scores: Extent
    """The scores that these shocks are absent from."""
    reason: str
    n_shocks: int
    n_foreshocks: int
    """Those that a larger one followed. A share unlike that of the scored shocks warns of a biased sample."""


def count_left_out(cases: Sequence[Case]) -> list[LeftOut]:
    """Return a row for each kind of reason, the commonest first: for all scores, for Q, for hearing."""
    with_records = any(case.measurement for case in cases)
    found = [(key, case.foreshock) for case in cases for key in _reasons(case, with_records)]
    shocks, foreshocks = Counter(key for key, _ in found), Counter(key for key, larger in found if larger)
    rows = [LeftOut(*key, count, foreshocks[key]) for key, count in shocks.most_common()]
    return sorted(rows, key=lambda row: ("all", "q", "heard").index(row.scores))


def _reasons(case: Case, with_records: bool) -> Iterator[tuple[Extent, str]]:
    if with_records and case.p_etas is not None and case.measurement is None:
        yield from (("q", _NO_RECORDS), ("heard", _NO_RECORDS))
    if case.left_out:
        yield "all" if case.p_etas is None else "q", _kind(case.left_out)
    if case.heard_left_out:
        yield "heard", _kind(case.heard_left_out)


def _kind(sentence: str) -> str:
    return next((kind for start, kind in _KINDS.items() if re.match(start, sentence)), sentence[:80])
