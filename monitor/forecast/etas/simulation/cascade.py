"""The branching process, a generation at a time, for many independent runs at once."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.region import Region
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.etas.simulation.sampling import draw_delays_days, draw_epicentres, draw_magnitudes

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Quakes:
    """Columns of simulated earthquakes, or of their sources. Epicentres are NaN where none were drawn."""

    run: Integers
    days: Floats
    magnitude: Floats
    latitude: Floats
    longitude: Floats
    productivity: Floats
    parent: Integers
    """Row of the parent among the sources followed by every generation in turn; −1 for none."""

    def __len__(self) -> int:
        return len(self.days)

    def select(self, rows: NDArray[np.bool_] | Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class Cascade:
    generations: list[Quakes]
    """The sources' children, their children, and so on; the last is empty."""
    bounded: NDArray[np.bool_]
    """For each run, whether it reached the limit and was thinned to stay there."""


def run_cascade(
    parameters: Parameters,
    sources: Quakes,
    end_days: float,
    rng: np.random.Generator,
    *,
    room: Integers,
    space_rng: np.random.Generator | None,
    region: Region | None = None,
) -> Cascade:
    """All descendants of `sources` from day 0 to `end_days`, about `room[i]` at most in run i.

    Epicentres are drawn only with a `space_rng`, which changes nothing else, unless there is a `region`:
    children outside it are dropped before they trigger.
    """
    untapered = replace(parameters, tau_days=np.inf)
    n_runs = len(room)
    bounded = np.zeros(n_runs, dtype=bool)
    generations: list[Quakes] = []
    parents, first_row = sources, 0
    while not generations or len(parents):
        high = untapered.omori_integral(end_days - parents.days)
        low = np.zeros(len(parents)) if generations else untapered.omori_integral(-parents.days)
        expected = parents.productivity * (high - low)
        wanted = np.bincount(parents.run, expected, n_runs)
        if (over := wanted > room).any():
            bounded |= over
            expected *= np.divide(room, wanted, out=np.ones(n_runs), where=over)[parents.run]
        rows = np.repeat(np.arange(len(parents)), rng.poisson(expected))
        children = bear_children(parameters, parents, rows, low[rows], high[rows], rng, space_rng)
        children = replace(children, parent=first_row + children.parent)
        if region is not None:
            children = children.select(region.contains(children.latitude, children.longitude))
        room = np.maximum(room - np.bincount(children.run, minlength=n_runs), 0)
        generations.append(children)
        first_row += len(parents)
        parents = children
    return Cascade(generations, bounded)


def bear_children(
    parameters: Parameters,
    parents: Quakes,
    rows: Integers,
    low: Floats,
    high: Floats,
    rng: np.random.Generator,
    space_rng: np.random.Generator | None,
) -> Quakes:
    """A child for each of `rows`, delayed as in `draw_delays_days`; the taper then thins them."""
    delays = draw_delays_days(parameters, low, high, rng)
    if np.isfinite(parameters.tau_days):
        kept = delays < parameters.tau_days * rng.standard_exponential(len(rows))
        rows, delays = rows[kept], delays[kept]
    latitude = longitude = np.broadcast_to(np.nan, len(rows))
    if space_rng is not None:
        origins = parents.latitude[rows], parents.longitude[rows], parents.magnitude[rows]
        latitude, longitude = draw_epicentres(parameters, *origins, space_rng)
    magnitude = draw_magnitudes(parameters, len(rows), rng)
    days, productivity = parents.days[rows] + delays, parameters.productivity(magnitude)
    return Quakes(parents.run[rows], days, magnitude, latitude, longitude, productivity, rows)
