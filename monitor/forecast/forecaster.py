"""The one way to ask for a forecast: for the daemon, replay, backtest, validation and `etas forecast`."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from monitor.catalog.events import Catalog, Event
from monitor.catalog.known import KnownCatalog
from monitor.core.errors import raise_again
from monitor.core.times import YEAR_S
from monitor.forecast.etas.forecasting.choice import regime_model
from monitor.forecast.etas.forecasting.larger import forecast_larger
from monitor.forecast.etas.forecasting.results import LargerForecast
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.settings import EtasSettings
from monitor.waveform.hearing.heard import HeardSequence

if TYPE_CHECKING:
    from monitor.forecast.etas.forecasting.forecast import SequenceForecast

HISTORY_S = YEAR_S
"""How much of the catalog before a shock counts: what a daemon holds by default."""

_BUSIEST_STAND_IN, _GREATEST_STAND_IN = 0.15, 9.0


@dataclass(frozen=True, slots=True)
class ForecastRequest:
    """The sequence to forecast. "Larger" means larger than `shock`."""

    shock: Event
    located: bool = True
    """False for a stand-in at the size threshold, whose zone is unknown."""
    unlisted: tuple[Event, ...] = ()
    """Stand-ins for probably large aftershocks that the catalog does not list yet."""
    heard: HeardSequence | None = field(default=None, compare=False)
    """The aftershocks heard in the waveform. As they grow, it stays the same request."""


@dataclass(frozen=True, slots=True)
class Forecaster:
    """In every method `catalog` holds what is listed at `at_s`, and is up to date as of `covered_s`."""

    settings: EtasSettings
    model: EtasModel | None
    days: float
    catalog_delay_s: float
    on_fault: Callable[[str], None] = raise_again

    def as_listed(self, archive: Catalog, shock: Event, at_s: float) -> Catalog:
        """Return the part of a finished catalog that a live feed would have shown at `at_s`."""
        return archive.between(end_s=math.nextafter(max(at_s - self.catalog_delay_s, shock.time_s), math.inf))

    def larger(
        self, request: ForecastRequest, catalog: Catalog | None, at_s: float, covered_s: float = math.inf
    ) -> LargerForecast:
        """Return the chance of a larger earthquake within `days` of `at_s`."""
        inputs = self._inputs(request, catalog, at_s, covered_s)
        forecast = forecast_larger(_sized(request, inputs), **inputs)
        # Notes on the catalog would mislead here: it is the origin that is missing.
        return (
            forecast
            if request.located or "heard_days" in forecast.parameters
            else replace(forecast, notes=())
        )

    def sequence(
        self,
        request: ForecastRequest,
        catalog: Catalog | None,
        at_s: float,
        covered_s: float = math.inf,
        **simulation: Any,
    ) -> "SequenceForecast":
        """Return that chance with counts and a map. `simulation` holds options of `forecast_sequence`."""
        from monitor.forecast.etas.forecasting.forecast import forecast_sequence

        usual = {"simulations": self.settings.simulations, "seed": zlib.crc32(request.shock.id.encode())}
        inputs = self._inputs(request, catalog, at_s, covered_s)
        options: dict[str, Any] = inputs | usual | simulation
        return forecast_sequence(_sized(request, inputs), **options)

    def compute(
        self, question: ForecastRequest, known: KnownCatalog, at_s: float, now_s: float
    ) -> LargerForecast:
        """Return `larger` for an alert, from the catalog as it is at `now_s`; after an error, without it."""
        # An origin time may lie ahead of a slow clock, which must not cost the alert.
        at_s, covered_s = max(at_s, question.shock.time_s), known.coverage.end_s
        try:
            return self.larger(question, known.at(now_s) if covered_s > -math.inf else None, at_s, covered_s)
        except Exception:
            self.on_fault("the ETAS forecast")
        plain = replace(self, model=None).larger(ForecastRequest(question.shock), None, at_s)
        return replace(
            plain, notes=("An internal error kept the catalog out of this forecast; see the log.",)
        )

    def _inputs(
        self, request: ForecastRequest, catalog: Catalog | None, at_s: float, covered_s: float
    ) -> dict[str, Any]:
        shock = request.shock
        if catalog is not None:
            recent = catalog.between(shock.time_s - HISTORY_S)
            catalog = Catalog.concatenate([recent, Catalog.from_events(request.unlisted)])
        return {
            "catalog": catalog if request.located else None,
            "at_s": at_s,
            "regime": self.settings.regime,
            "model": self.model
            if request.located
            else regime_model(shock, None, self.settings.regime, located=False),
            "mc": self.settings.mc,
            "days": self.days,
            "observed_until_s": max(min(at_s, covered_s) - self.catalog_delay_s, shock.time_s),
            "heard": request.heard,
        }


def _sized(request: ForecastRequest, inputs: dict[str, Any]) -> Event:
    """A stand-in's magnitude is unknown, so many aftershocks show a greater shock, not a busier one."""
    shock = request.shock
    for _ in range(0 if request.located or request.heard is None else 4):
        trace = forecast_larger(shock, **inputs).parameters
        excess = trace["shock_a"] - trace["shock_a_prior"]
        if excess < _BUSIEST_STAND_IN:
            break
        shock = replace(shock, magnitude=min(round(shock.magnitude + excess, 1), _GREATEST_STAND_IN))
    return shock
