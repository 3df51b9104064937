"""The chance that a larger earthquake follows, from the branching process solved numerically."""

import math
from dataclasses import asdict, dataclass, replace

from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError
from monitor.core.geo import zone_radius_km
from monitor.core.times import DAY_S, to_words
from monitor.forecast.etas.forecasting.branching import (
    chance_of_any,
    leads_to_larger,
    window_steps,
)
from monitor.forecast.etas.forecasting.choice import choose_model
from monitor.forecast.etas.forecasting.results import LargerForecast
from monitor.forecast.etas.forecasting.sequence import Sequence, observe_sequence
from monitor.forecast.etas.forecasting.update import Sources, kernel_in_bins, update_productivity
from monitor.forecast.etas.generic import DEFAULT_REGIME
from monitor.forecast.etas.model import EtasModel
from monitor.waveform.hearing.heard import HeardSequence

LONGEST_FORECAST_DAYS = 366.0
# A time typed to the second may fall just short of the origin time.
_TIME_ROUNDING_S = 1.0


@dataclass(frozen=True, eq=False)
class SequenceState:
    """A sequence as it stands at `at_s`: what every forecast of it starts from."""

    shock: Event
    at_s: float
    model: EtasModel
    sequence: Sequence
    sources: Sources
    notes: tuple[str, ...]

    @property
    def elapsed_days(self) -> float:
        """The time from the shock to the moment of issue."""
        return (self.at_s - self.shock.time_s) / DAY_S

    def chance_above(self, magnitude: float, days: float) -> float:
        """Return P(at least one earthquake above `magnitude` within `days`), cascades included."""
        laws, sources = self.model.parameters, self.sources
        leads = leads_to_larger(laws, magnitude, days)
        per_productivity = leads @ kernel_in_bins(laws, self.elapsed_days + window_steps(days), sources.days)
        fixed = per_productivity @ sources.fixed + sources.background_per_day * days * leads.mean()
        expected = fixed + 10**sources.offsets * (per_productivity @ sources.scaled)
        return min(
            1.0, float(sources.weights @ chance_of_any(expected, self.model.unsteadiness.rate_variance))
        )


def forecast_larger(
    shock: Event,
    catalog: Catalog | None,
    at_s: float,
    *,
    regime: str = DEFAULT_REGIME,
    model: EtasModel | None = None,
    mc: float | None = None,
    days: float = 10,
    observed_until_s: float | None = None,
    heard: HeardSequence | None = None,
) -> LargerForecast:
    """Return P(an earthquake larger than `shock` in its zone within `days` of `at_s`), cascades included.

    Nothing in `catalog` later than `at_s` is used; None means no feed, so that quiet is no evidence. `mc` is
    the catalog's completeness in quiet times, judged from the catalog if not given. `observed_until_s` is
    how far the catalog is up to date. Where `model` does not cover the epicentre, `regime` serves.
    `heard` holds the aftershocks heard in the waveform, which count beside the listed ones.
    """
    return larger_from(assess(shock, catalog, at_s, regime, model, mc, observed_until_s, heard), days)


def assess(
    shock: Event,
    catalog: Catalog | None,
    at_s: float,
    regime: str,
    model: EtasModel | None,
    mc: float | None,
    observed_until_s: float | None,
    heard: HeardSequence | None = None,
) -> SequenceState:
    """Return the sequence as it stands at `at_s`. The arguments are those of `forecast_larger`."""
    if not at_s >= shock.time_s - _TIME_ROUNDING_S:
        asked = to_words(at_s) if math.isfinite(at_s) else at_s
        raise InputError(f"a forecast at {asked} would come before its shock, at {to_words(shock.time_s)}")
    at_s = max(at_s, shock.time_s)
    model, notes = choose_model(shock, catalog, regime, model)
    until_s = at_s if observed_until_s is None else observed_until_s
    sequence = observe_sequence(shock, catalog, at_s, model.parameters, mc, until_s, heard)
    sources = update_productivity(shock, sequence, model)
    return SequenceState(shock, at_s, model, sequence, sources, (*notes, *sequence.notes))


def larger_from(assessment: SequenceState, days: float) -> LargerForecast:
    """Return the chance of a larger earthquake within `days`, with the numbers that trace it."""
    if not 0 < days <= LONGEST_FORECAST_DAYS:
        raise InputError(
            f"a forecast covers more than 0 and at most {LONGEST_FORECAST_DAYS:g} days, not {days}"
        )
    shock, sources, sequence = assessment.shock, assessment.sources, assessment.sequence
    parameters = assessment.model.parameters
    trace = asdict(replace(parameters, gap=math.inf)) | {
        **assessment.model.basis,
        "shock_a_prior": parameters.a + assessment.model.shock_offset,
        "shock_a_prior_sigma": assessment.model.shock_sigma,
        "shock_a": parameters.a + sources.mean_offset,
        "shock_a_sigma": sources.offset_sigma,
        "rate_variance": assessment.model.unsteadiness.rate_variance,
        "background_per_day": sources.background_per_day,
        "catalog_mc": math.inf if sequence.mc is None else sequence.mc,
        "lowest_magnitude_counted": sequence.lowest_magnitude,
        "observed_days": sequence.observed_days,
        "n_triggers": len(sequence.triggers),
    }
    if hearing := sequence.hearing:
        trace |= {
            "lowest_magnitude_heard": hearing.lowest_magnitude,
            "heard_days": hearing.observed_days,
            "heard_bias_sigma": hearing.bias_sigma,
            "n_heard_and_listed": (hearing.counted & hearing.listed).sum(),
        }
    return LargerForecast(
        issued_s=assessment.at_s,
        p_larger=assessment.chance_above(shock.magnitude, days),
        days=days,
        magnitude=shock.magnitude,
        zone_radius_km=zone_radius_km(shock.magnitude),
        model=assessment.model.name,
        n_aftershocks=len(sequence.aftershocks),
        parameters={
            name: float(value) for name, value in trace.items() if value is not None and math.isfinite(value)
        },
        notes=assessment.notes,
        n_heard=hearing.n_unlisted if hearing else 0,
        p_larger_day=assessment.chance_above(shock.magnitude, 1.0),
        p_larger_week=assessment.chance_above(shock.magnitude, 7.0),
    )
