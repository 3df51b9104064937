"""Records whose clock is not UTC. NIED's converter writes Japan Standard Time and does not say so."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.times import HOUR_S, to_words
from monitor.sources.files.runs import Run, Warn, merge_slabs

_JAPAN_H = 9.0
_SHAKING_S = 180.0
_CLEARLY_STRONGER = 10.0


def on_utc(
    runs: list[Run],
    japanese: Collection[str],
    utc_offset_h: float | None,
    shock_times_s: Sequence[float],
    warn: Warn,
) -> list[Run]:
    """The runs with their times in UTC. `japanese` names the channels that may be on Japan's clock."""
    if utc_offset_h is not None:
        return [_moved(run, utc_offset_h) for run in runs]
    suspect = sorted((run for run in runs if run.channel in japanese), key=lambda run: run.start_s)
    if not suspect:
        return runs
    for shock_s in shock_times_s:
        as_utc, as_japan = (_shaking(suspect, shock_s + hours * HOUR_S) for hours in (0, _JAPAN_H))
        if as_japan > _CLEARLY_STRONGER * as_utc:
            warn(
                f"the Hi-net records hold the shock of {to_words(shock_s)} nine hours late, so their times "
                "are taken as JST and moved to UTC; --utc-offset 0 leaves them as they are"
            )
            return [_moved(run, _JAPAN_H) if run.channel in japanese else run for run in runs]
        if as_utc > _CLEARLY_STRONGER * as_japan:
            return runs
    warn(
        "these look like Hi-net records, whose times are JST unless you converted them; they are taken "
        "as UTC. Add --utc-offset 9 if they are JST, or --utc-offset 0 if they are UTC"
    )
    return runs


def _moved(run: Run, offset_h: float) -> Run:
    return replace(run, start_s=run.start_s - offset_h * HOUR_S)


def _shaking(runs: list[Run], start_s: float) -> float:
    """The greatest swing of the samples just after a time; 0 where there are none."""
    slabs = merge_slabs(runs, _SHAKING_S, start_s, start_s + _SHAKING_S, lambda message: None)
    swings = (np.ptp(np.nan_to_num(packet.samples)) for _, packets in slabs for packet in packets)
    return float(max(swings, default=0.0))
