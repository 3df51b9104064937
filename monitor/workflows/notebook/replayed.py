"""A replay in a notebook, from which each shock's Q, heard aftershocks and forecast are taken."""

import math
from dataclasses import dataclass
from typing import Any

from monitor.alerts.assessment.forecasts import forecast_request
from monitor.alerts.episode import Episode
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError
from monitor.core.times import to_datetime, to_words
from monitor.workflows.notebook.arguments import SAME_SHOCK_S, as_shock
from monitor.workflows.notebook.forecasting import check_order, forecast_at
from monitor.workflows.notebook.results import Forecast, HeardAftershocks, QMeasurement, Result, Row, heading
from monitor.workflows.replay.playback import ReplayResult

_SHOWN = 5


@dataclass(frozen=True, repr=False, eq=False)
class Replay(Result):
    """A method's `shock` is an event, an id or a time; by default the one replayed, or else the largest."""

    result: ReplayResult
    catalog: Catalog | None
    settings: PipelineSettings
    shock: Event | float | None
    until_s: float

    PLOTS = ("envelope", "q", "peaks", "probability", "heard", "map", "map-close")
    COLUMNS = ("time", "magnitude", "size", "level", "station", "q", "verdict", "p_larger", "simulated", "id")

    @property
    def episodes(self) -> list[Episode]:
        """One for each strong shock, oldest first."""
        return self.result.episodes

    @property
    def episode(self) -> Episode:  # type: ignore[override]
        return self._find(None)

    @property
    def listed(self) -> Catalog | None:  # type: ignore[override]
        end_s = self.result.end_s - self.settings.alerts.catalog_delay_s
        return None if self.catalog is None else self.catalog.between(end_s=end_s)

    def q(self, shock: Any = None) -> QMeasurement:
        """Return the shock's Q at each station."""
        episode = self._find(shock)
        if not episode.readings:
            raise InputError(f"no station recorded the shock: {heading(episode)}")
        return QMeasurement(episode, self.listed)

    def heard(self, shock: Any = None) -> HeardAftershocks:
        """Return the aftershocks heard in the shock's sequence."""
        episode = self._find(shock)
        episode = next((one for one in self.episodes if one.id == episode.sequence_id), episode)
        if episode.heard is None:
            why = "no station could be listened to, or a larger shock took over the sequence"
            if episode.size == "small":
                why = _NOT_LARGE
            elif not self.settings.hears:
                why = "the configuration turns hearing off"
            raise InputError(f"nothing listened after this shock ({heading(episode)}): {why}")
        return HeardAftershocks(episode, self.listed)

    def forecast(self, shock: Any = None) -> Forecast:
        """Return the forecast that stood when the replay stopped; past the records' end, a new one."""
        episode, end_s = self._find(shock), self.result.end_s
        episode = next((one for one in self.episodes if one.id == episode.sequence_id), episode)
        at_s = self.until_s if math.isfinite(self.until_s) else end_s
        check_order(episode.shock_s, at_s)
        standing = episode.status == "open" or not math.isfinite(self.until_s)
        if at_s <= end_s and standing and episode.outlook and episode.outlook.counts:
            return Forecast(episode, self.listed)
        if episode.origin is None and not episode.assessments:
            raise InputError(f"there is no forecast for this shock ({heading(episode)}): {_NOT_LARGE}")
        if episode.origin is None and not episode.assessments[-1].forecast.n_heard:
            return Forecast(episode, self.listed)
        listed = (self.catalog or Catalog.from_events([])).between(end_s=at_s)
        request = forecast_request(episode, self.episodes, listed, self.settings)
        return forecast_at(
            episode.origin or request.shock, self.catalog, at_s, self.settings, request, episode.simulated
        )

    def table(self) -> list[Row]:
        """Return a row for each episode."""
        rows = (
            (
                *(
                    to_datetime(one.shock_s),
                    one.origin.magnitude if one.origin else None,
                    one.size,
                    one.level,
                ),
                *(one.station, one.q, one.verdict, one.p_etas, one.simulated, one.id),
            )
            for one in self.episodes
        )
        return [dict(zip(self.COLUMNS, row, strict=True)) for row in rows]

    def __repr__(self) -> str:
        result, shown = self.result, sorted(self.episodes, key=_size)[-_SHOWN:]
        lines = [f"  {one.level.upper()}: {heading(one)}" for one in self.episodes if one in shown]
        lines += [f"  and {len(self.episodes) - _SHOWN} smaller"] * (len(self.episodes) > _SHOWN)
        span = f"{to_words(result.start_s)} to {to_words(result.end_s)}"
        channels = f"{len(result.channels)} channel{'s' * (len(result.channels) != 1)}"
        return "\n".join([f"Replay of {channels}, {span}", *(lines or ["  No strong shock."])])

    def _find(self, shock: Any) -> Episode:
        if isinstance(shock, Episode):
            return shock
        if isinstance(shock, str) and (own := [one for one in self.episodes if one.id == shock]):
            return own[0]
        named = self.shock if shock is None else as_shock(shock, self.catalog, lambda message: None)
        time_s = named.time_s if isinstance(named, Event) else named
        found = [one for one in self.episodes if time_s is None or abs(one.shock_s - time_s) <= SAME_SHOCK_S]
        if not found:
            when = "" if time_s is None else f" at {to_words(time_s)}"
            span = f"from {to_words(self.result.start_s)} to {to_words(self.result.end_s)}"
            raise InputError(f"the records {span} show no strong shock{when}")
        if isinstance(named, Event):
            return min(found, key=lambda one: abs(one.shock_s - named.time_s))
        return max(found, key=_size)


_NOT_LARGE = "it was not taken for a large one; give its event as shock=, and it counts from M4 on"


def _size(episode: Episode) -> tuple[bool, bool, float, float]:
    """Without magnitudes, the sequence's own ranking goes before the strongest shaking."""
    return (
        episode.size != "small",
        episode.sequence_id is None,
        episode.origin.magnitude if episode.origin else -math.inf,
        max((judged.reading.mu_m for judged in episode.readings), default=-math.inf),
    )
