"""How much a backtest has yet to download, from the stations near a sample of its shocks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.catalog.events import Event
from monitor.core.times import HOUR_S
from monitor.sources.fdsn.download import AFTER_S, BEFORE_S, FAR_KM, FEW_STATIONS, NEAR_KM
from monitor.sources.fdsn.records import RecordFetcher
from monitor.sources.fdsn.routers import Search
from monitor.sources.fdsn.stations import Site, most_useful_first

_MOST_SAMPLED = 40
_BYTES_A_SAMPLE = 2.0
"""Of compressed miniSEED, among aftershocks."""
_RESPONSE_BYTES = 30_000
_RATES_HZ = {"B": 40, "S": 50, "H": 100, "E": 100, "C": 250, "D": 250}
"""The usual rate for each SEED band code."""


@dataclass(frozen=True)
class DownloadEstimate:
    n_shocks: int
    """Those whose records are wanted."""
    n_cached: int
    n_sampled: int = 0
    """Of the others, those whose stations were looked up."""
    n_sampled_near: int = 0
    """Of those, the ones with a station near enough for Q."""
    bytes: int | None = 0
    """None where no service answered."""
    low_bytes: int = 0
    high_bytes: int = 0
    """Two standard errors of the sample either way."""
    problems: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """The estimate in a sentence or two."""
        head = f"Shocks to measure: {self.n_shocks:,}, of which downloaded already: {self.n_cached:,}."
        if self.bytes is None:
            return f"{head} No station could be looked up, so the size of the rest is unknown."
        if not self.n_sampled:
            return head
        low, high = size_words(self.low_bytes), size_words(self.high_bytes)
        size = f"about {size_words(self.bytes)}{f' ({low} to {high})' * (low != high)}"
        return (
            f"{head} To download: {size if self.bytes else 'little or nothing'}. "
            f"Of {self.n_sampled} shocks looked up, {self.n_sampled_near} had a station within "
            f"{NEAR_KM:.0f} km.{' A service failed, so it may be more.' * bool(self.problems)}"
        )


def size_words(n_bytes: float) -> str:
    """Return a size to two figures, in MB or GB."""
    value, unit = (n_bytes / 1e9, "GB") if n_bytes >= 1e9 else (n_bytes / 1e6, "MB")
    return f"{float(f'{value:.2g}'):g} {unit}"


def estimate_download(
    shocks: Sequence[Event], fetcher: RecordFetcher, progress: Callable[[float], None]
) -> DownloadEstimate:
    """Return the size of what `fetcher` lacks for `shocks`. It asks for stations, and for no waveform."""
    wanted = [shock for shock in shocks if not fetcher.has_all(shock)]
    if not wanted:
        return DownloadEstimate(len(shocks), len(shocks))
    # Networks grow, so the sample is spread evenly through the years.
    n_sampled = min(len(wanted), _MOST_SAMPLED)
    sizes, n_near, problems = [], 0, set()
    for turn in range(n_sampled):
        shock = wanted[int((turn + 0.5) * len(wanted) / n_sampled)]
        search = Search(shock.latitude, shock.longitude, NEAR_KM, shock.time_s, shock.time_s + HOUR_S)
        nearby = fetcher.finder.near(search)
        sites = near = most_useful_first(nearby.sites, fetcher.max_stations)[: fetcher.max_stations]
        if len(near) < FEW_STATIONS:
            nearby = fetcher.finder.near(replace(search, radius_km=FAR_KM))
            sites = nearby.sites[:FEW_STATIONS]
        days = (near or sites * fetcher.far_days)[: fetcher.day_stations]
        sizes.append(_size_bytes(sites, days))
        n_near += bool(near)
        problems |= set(nearby.problems)
        progress((turn + 1) / n_sampled)
    total = len(wanted) * float(np.mean(sizes))
    error = 2 * len(wanted) * np.std(sizes) * math.sqrt((1 - n_sampled / len(wanted)) / n_sampled)
    return DownloadEstimate(
        len(shocks),
        len(shocks) - len(wanted),
        n_sampled,
        n_near,
        None if problems and not total else round(total),
        round(max(total - error, sum(sizes))),
        round(total + error),
        tuple(sorted(problems)),
    )


def _size_bytes(sites: list[Site], day_sites: list[Site]) -> float:
    def rate_hz(channel: str) -> float:
        return _RATES_HZ.get(channel[-3], 100)

    hours = (BEFORE_S + HOUR_S) * sum(rate_hz(channel) for site in sites for channel in site.channels)
    days = (AFTER_S - HOUR_S) * sum(rate_hz(site.channels[0]) for site in day_sites)
    return _BYTES_A_SAMPLE * (hours + days) + _RESPONSE_BYTES * len(sites)
