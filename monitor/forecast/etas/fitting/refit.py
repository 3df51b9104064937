"""The scheduled refit of the regional model."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from monitor.catalog.completeness import completeness_magnitude
from monitor.catalog.events import Catalog
from monitor.catalog.region import Region
from monitor.core.errors import MonitorError
from monitor.forecast.etas.fitting.fit import fit_model
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.model_file import read_model, write_model
from monitor.forecast.etas.settings import EtasSettings

# Nobody reviews a scheduled fit, so it must meet more than one run by hand.
_FEWEST_EVENTS = 500
_MOST_EVENTS = 40_000
_LEAST_SHARE_OF_LAST_PERIOD = 0.5
_FORECAST_DAYS = 30


def refit(
    catalog: Catalog,
    region: Region | None,
    settings: EtasSettings,
    now_s: float,
    path: Path,
    warn: Callable[[str], None] = lambda message: None,
) -> EtasModel:
    """Fit the events before `now_s` and replace the file at `path`.

    Raises `MonitorError`, and leaves the file alone, unless the new model is fit to serve in its place.
    """
    known = catalog.between(end_s=now_s)
    if region is not None:
        known = known.select(region.contains(known.latitude, known.longitude))
    mc = completeness_magnitude(known.magnitude) if settings.mc is None else settings.mc
    if mc is not None and len(known.at_least(mc)) > _MOST_EVENTS:
        mc = math.ceil(10 * np.sort(known.magnitude)[-_MOST_EVENTS] + 1e-6) / 10
    # The window ends with the catalog, so that a feed that has stopped does not count as quiet.
    fit = fit_model(known, mc=mc, region=region, warn=warn)
    record = fit.record
    if record.n_events < _FEWEST_EVENTS:
        raise MonitorError(
            f"too little data for a scheduled refit: {record.n_events} events of M ≥ {record.mc:g}, "
            f"and it needs {_FEWEST_EVENTS}"
        )
    if fit.model.parameters.branching_ratio(_FORECAST_DAYS) >= 1:
        raise MonitorError(
            f"the refitted model's sequences would grow without end within {_FORECAST_DAYS} days"
        )
    last = read_model(path).fit if path.exists() else None
    if last and record.end_s - record.start_s < _LEAST_SHARE_OF_LAST_PERIOD * (last.end_s - last.start_s):
        raise MonitorError(
            f"the catalog covers less than half the period behind {path}, which is kept; "
            "raise [catalog] history_days, or remove that file"
        )
    if last and record.simulated and not last.simulated:
        raise MonitorError(f"the catalog is simulated, so the model of real earthquakes in {path} is kept")
    write_model(fit.model, path)
    return fit.model
