"""Simulated catalogs."""

from dataclasses import dataclass

import numpy as np

from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.simulation.cascade import Integers, Quakes, run_cascade
from monitor.forecast.etas.simulation.sampling import draw_background_epicentres, draw_magnitudes

_EARTH = Region.box(-90, 90, -180, 180)


@dataclass(frozen=True, eq=False)
class Simulation:
    catalog: Catalog
    parent: Integers
    """Row of each event's parent in `catalog`; −1 for background, or where the parent is not in it."""
    generation: Integers
    """0 for background, 1 for its children and those of the history, and so on."""
    bounded: bool
    """The cascade reached `max_events` and was thinned, so the catalog holds too few."""


def simulate(
    model: EtasModel,
    start_s: float,
    end_s: float,
    seed: int | np.random.Generator,
    history: Catalog | None = None,
    *,
    keep_magnitude: float = -np.inf,
    max_events: int = 5_000_000,
) -> Simulation:
    """Earthquakes from `start_s` to `end_s`, triggered also by those of `history` up to `start_s`.

    What falls outside the model's region is dropped before it triggers. Events below `keep_magnitude`
    trigger but are left out of the result.
    """
    if not end_s > start_s:
        raise InputError("a simulation must end after it starts")
    rng = np.random.default_rng(seed)
    parameters, region = model.parameters, model.region or _EARTH
    duration_days = (end_s - start_s) / DAY_S
    past = (history or Catalog.from_events([])).between(end_s=np.nextafter(start_s, np.inf))
    past = past.at_least(parameters.mc)
    columns = [((past.time_s - start_s) / DAY_S, past.magnitude, past.latitude, past.longitude)]
    if model.background is not None:
        expected = model.background.total_per_day * duration_days
        if expected > max_events:
            raise InputError(
                f"the background alone would give {expected:,.0f} events, over the limit of {max_events:,}; "
                "shorten the period"
            )
        latitude, longitude = draw_background_epicentres(model.background, rng.poisson(expected), rng)
        inside = region.contains(latitude, longitude)
        size = int(inside.sum())
        magnitude = draw_magnitudes(parameters, size, rng)
        columns.append((rng.uniform(0, duration_days, size), magnitude, latitude[inside], longitude[inside]))
    days, magnitude, latitude, longitude = map(np.concatenate, zip(*columns, strict=True))
    none = np.zeros(len(days), dtype=np.int64)
    sources = Quakes(none, days, magnitude, latitude, longitude, parameters.productivity(magnitude), none - 1)
    room = np.array([max(0, max_events - len(sources) + len(past))])
    cascade = run_cascade(parameters, sources, duration_days, rng, room=room, space_rng=rng, region=region)

    parts = [sources, *cascade.generations]
    generation = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    quakes = Quakes.concatenate(parts)
    rows = len(past) + np.flatnonzero(quakes.magnitude[len(past) :] >= keep_magnitude)
    rows = rows[np.argsort(quakes.days[rows], kind="stable")]
    # The spare last entry answers for a parent of −1.
    new_row = np.full(len(quakes) + 1, -1)
    new_row[rows] = np.arange(len(rows))
    kept = quakes.select(rows)
    catalog = Catalog.from_columns(
        start_s + kept.days * DAY_S, kept.latitude, kept.longitude, kept.magnitude, simulated=True
    )
    return Simulation(catalog, new_row[kept.parent], generation[rows], bool(cascade.bounded[0]))
