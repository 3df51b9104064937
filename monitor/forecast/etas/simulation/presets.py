"""The ETAS parameter sets of the foreshock papers, converted to the package's one model.

That model's spatial kernel has a linear density that falls as r^(1 − 2q), so each paper's own kernel is
matched in its core width and its tail. `choices` names what a paper leaves open, and what stands here.
"""

import math
from dataclasses import dataclass, field, replace

from monitor.catalog.region import Region
from monitor.core.errors import InputError
from monitor.core.geo import KM_PER_DEGREE
from monitor.core.times import DAY_S
from monitor.forecast.etas.parameters import LN10, Parameters
from monitor.forecast.etas.simulation.variants import Foreshocks

SOUTHERN_CALIFORNIA = Region.box(31, 37, -121, -114)


@dataclass(frozen=True, slots=True)
class Preset:
    name: str
    source: str
    parameters: Parameters
    choices: str
    background_per_day: float | None = None
    """Of `mc` and above; None where the paper gives no rate."""
    region: Region = SOUTHERN_CALIFORNIA
    foreshocks: Foreshocks = field(default_factory=Foreshocks)


def _laws(offspring: float, *, c_days: float, p: float, m_max: float = 7.5, **others: float) -> Parameters:
    """`offspring` is the number of direct aftershocks, over all time, of an earthquake of magnitude `mc`."""
    a = math.log10(offspring * (p - 1) * c_days ** (p - 1))
    return Parameters(a=a, b=1.0, c_days=c_days, p=p, m_max=m_max, **others)


_LIPPIELLO_2012 = Preset(
    "lippiello2012",
    "Lippiello, Marzocchi, de Arcangelis and Godano 2012, methods",
    _laws(
        0.618,
        mc=2.5,
        alpha=1.198 / LN10,
        c_days=0.0024,
        p=1.05,
        d_km=math.sqrt(9e-7) * KM_PER_DEGREE,
        gamma=0.4,
        q=1.034,
    ),
    "the spatial kernel integrates to 1 and, as the paper omits γ, widens as its L(m) does, by 10^(0.4 m)",
)


def _lippiello_2019(
    name: str,
    offspring: float,
    alpha: float,
    per_s: float,
    foreshocks: Foreshocks,
    region: Region,
    m_max: float,
) -> Preset:
    kernel = {"d_km": 0.2, "gamma": 0.14, "q": 1.24}
    return Preset(
        name,
        "Lippiello, Godano and de Arcangelis 2019, table 1",
        _laws(offspring, mc=foreshocks.mc, alpha=alpha, c_days=100 / DAY_S, p=1.2, m_max=m_max, **kernel),
        "c = c′ = 100 s (the paper also prints 0.01 s); mc = 1, which its background rate implies; the"
        " spatial kernel is the one that `foreshocks density` fits to southern California aftershocks",
        per_s * DAY_S,
        region,
        foreshocks,
    )


PRESETS = (
    Preset(
        "helmstetter2002",
        "Helmstetter and Sornette 2002, sections 2 and 4",
        _laws(0.2, mc=3.0, alpha=0.8, c_days=0.001, p=1.2, d_km=1.0, gamma=0.0, q=1.5),
        "mc = 3, K = 0.2, c = 0.001 days and d = 1 km, none of which the paper gives",
    ),
    Preset(
        "brodsky2011",
        "Brodsky 2011, table 1",
        _laws(0.03, mc=0.0, alpha=1.0, c_days=130 / DAY_S, p=1.34, d_km=0.1, gamma=0.0, q=1.25),
        "the r^−1.5 law is rounded off at 100 m, not cut; numbers of aftershocks are Poisson",
        300.0,
    ),
    _LIPPIELLO_2012,
    replace(
        _LIPPIELLO_2012,
        name="lippiello2012-m2",
        parameters=replace(
            _LIPPIELLO_2012.parameters,
            mc=2.0,
            a=math.log10(_LIPPIELLO_2012.parameters.productivity(2.0)),
            d_km=float(_LIPPIELLO_2012.parameters.width_km(2.0)),
        ),
        choices="as lippiello2012, carried down to mc = 2 by the paper's rule",
    ),
    _lippiello_2019("lippiello2019", 0.084, 0.9, 5.84e-4, Foreshocks(), SOUTHERN_CALIFORNIA, 7.5),
    _lippiello_2019(
        "lippiello2019-norcal",
        0.082,
        0.88,
        4.98e-4,
        Foreshocks(0.033, 0.59),
        Region.box(35, 42, -126, -117),
        7.5,
    ),
    _lippiello_2019(
        "lippiello2019-japan", 0.234, 0.6, 5.92e-3, Foreshocks(0.160, 0.36), Region.box(30, 46, 129, 146), 8.5
    ),
)


def preset_named(name: str) -> Preset:
    presets = {preset.name: preset for preset in PRESETS}
    if name.lower() not in presets:
        raise InputError(f"there is no preset {name!r}; choose from {', '.join(presets)}")
    return presets[name.lower()]
