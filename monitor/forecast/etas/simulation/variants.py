"""ETASI2 and ETAFS (Lippiello, Godano and de Arcangelis 2019, doi:10.3390/e21020173).

ETASI2 is ETAS less the earthquakes hidden in the coda of earlier ones. ETAFS first adds foreshocks, which
depend on the earthquake that is still to come: it can simulate, but it cannot forecast.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy.special import log_ndtr

from monitor.catalog.events import Catalog
from monitor.catalog.pairs import pair_batches
from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Parameters
from monitor.forecast.etas.simulation.sampling import draw_delays_days, draw_epicentres, draw_magnitudes
from monitor.forecast.etas.simulation.simulate import simulate

Variant = Literal["etas", "etasi2", "etafs"]
VARIANTS: tuple[Variant, ...] = get_args(Variant)

MOST_PRODUCTIVITY, MOST_ALPHA = 1.0, 1.0
"""Beyond these, foreshocks would outnumber all other earthquakes many times over."""

# Half the earthquakes of magnitude m₀ − ψ log10(τ / 1 s) − Δm are seen τ after one of magnitude m₀.
_PSI = 0.75
_DELTA_M = 0.8
_SIGMA = 0.3
_HIDING_KM = 100.0
_SURELY_SEEN_SIGMAS = 4
# Brodsky's 24 years down to magnitude 0 hold about five million.
_MAX_EVENTS = 8_000_000


@dataclass(frozen=True, slots=True)
class Foreshocks:
    """`productivity` · 10^(alpha (m − mc)) foreshocks above `mc` precede magnitude m, by an Omori law.

    The defaults are the paper's for southern California.
    """

    productivity: float = 0.050
    alpha: float = 0.54
    mc: float = 1.0
    c_days: float = 100 / DAY_S
    p: float = 1.2

    def with_law(self, text: str) -> "Foreshocks":
        """`text` is the productivity and alpha, with a comma between."""
        with suppress(ValueError):
            productivity, alpha = map(float, text.split(","))
            if 0 <= productivity <= MOST_PRODUCTIVITY and 0 <= alpha <= MOST_ALPHA:
                return replace(self, productivity=productivity, alpha=alpha)
        raise InputError(f"a foreshock law is B,ALPHA, each from 0 to 1, such as 0.05,0.54; not {text!r}")


@dataclass(frozen=True, eq=False)
class VariantCatalogs:
    catalogs: dict[Variant, Catalog]
    bounded: bool
    """The cascade hit the simulator's limit, so the catalogs hold too few."""


def variants_named(text: str) -> tuple[Variant, ...]:
    """Names separated by commas, or `all`."""
    names = [name.strip().lower() for name in text.split(",")]
    if unknown := [name for name in names if name not in (*VARIANTS, "all")]:
        raise InputError(f"there is no model variant {unknown[0]!r}; choose from {', '.join(VARIANTS)}")
    return tuple(variant for variant in VARIANTS if variant in names or "all" in names)


def simulate_variants(
    model: EtasModel,
    foreshocks: Foreshocks,
    variants: Iterable[Variant],
    start_s: float,
    end_s: float,
    seed: int | list[int],
    min_magnitude: float,
) -> VariantCatalogs:
    """All from one ETAS cascade, and each the same whichever others are asked for."""
    if min_magnitude < model.parameters.mc - 1e-6:
        raise InputError(
            f"{model.name} has no earthquakes below M {model.parameters.mc:g}; raise the least magnitude"
            f" from {min_magnitude:g} to that"
        )
    cascade_rng, etasi2_rng, etafs_rng = np.random.default_rng(seed).spawn(3)
    simulation = simulate(
        model, start_s, end_s, cascade_rng, keep_magnitude=min_magnitude, max_events=_MAX_EVENTS
    )
    catalogs = {}
    for variant in variants:
        catalog = simulation.catalog
        if variant == "etafs":
            added = draw_foreshocks(catalog, model.parameters, foreshocks, start_s, etafs_rng)
            wanted = np.isfinite(added.latitude) & (added.magnitude >= min_magnitude)
            if model.region is not None:
                wanted &= model.region.contains(added.latitude, added.longitude)
            catalog = detected(Catalog.concatenate([catalog, added.select(wanted)]), etafs_rng)
        catalogs[variant] = detected(catalog, etasi2_rng) if variant == "etasi2" else catalog
    return VariantCatalogs(catalogs, simulation.bounded)


def draw_foreshocks(
    catalog: Catalog, laws: Parameters, foreshocks: Foreshocks, start_s: float, rng: np.random.Generator
) -> Catalog:
    """One generation since `start_s`: each is smaller than its earthquake, placed like its aftershocks."""
    own = replace(laws, mc=foreshocks.mc, c_days=foreshocks.c_days, p=foreshocks.p, tau_days=np.inf)
    since_start = own.omori_integral((catalog.time_s - start_s) / DAY_S)
    over_all_time = foreshocks.productivity * 10 ** (foreshocks.alpha * (catalog.magnitude - own.mc))
    expected = over_all_time * since_start / own.omori_integral(np.inf) * (catalog.magnitude > own.mc)
    rows = np.repeat(np.arange(len(catalog)), rng.poisson(expected))
    parents = catalog.select(rows)
    return Catalog.from_columns(
        parents.time_s - DAY_S * draw_delays_days(own, np.zeros(len(rows)), since_start[rows], rng),
        *draw_epicentres(laws, parents.latitude, parents.longitude, parents.magnitude, rng),
        draw_magnitudes(own, len(rows), rng, below=parents.magnitude),
        simulated=True,
    )


def detected(catalog: Catalog, rng: np.random.Generator) -> Catalog:
    """Keep each earthquake with probability ∏ Φ(m | m_x, σ) over the earlier ones within 100 km.

    The paper prints a product for the chance of removal, under which one old earthquake would save any other.
    """
    if not len(catalog):
        return catalog
    magnitude = catalog.magnitude
    blind_s = 10 ** ((magnitude - _DELTA_M - magnitude.min() + _SURELY_SEEN_SIGMAS * _SIGMA) / _PSI)
    log_seen = np.zeros(len(catalog))
    for batch in pair_batches(catalog, np.arange(len(catalog)), 0.0, blind_s, _HIDING_KM):
        pairs = batch.on("aftershocks")
        half_seen = magnitude[pairs.centre] - _PSI * np.log10(pairs.delay_s) - _DELTA_M
        np.add.at(log_seen, pairs.other, log_ndtr((magnitude[pairs.other] - half_seen) / _SIGMA))
    return catalog.select(rng.random(len(catalog)) < np.exp(log_seen))
