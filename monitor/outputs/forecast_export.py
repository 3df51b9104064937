"""A forecast in the formats of the USGS aftershock product and of CSEP."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from monitor.catalog.events import Catalog
from monitor.core.folders import write_atomically
from monitor.core.times import DAY_S
from monitor.forecast.etas.forecasting.counts import CountDistribution, count_distribution
from monitor.forecast.etas.forecasting.forecast import (
    STANDARD_MAGNITUDES,
    STANDARD_WINDOWS_DAYS,
    SequenceForecast,
)
from monitor.forecast.etas.forecasting.parents import gather_past
from monitor.forecast.etas.forecasting.simulated_sequences import simulate_futures
from monitor.forecast.etas.simulation.cascade import Quakes
from monitor.outputs.plots.canvas import image_bytes
from monitor.outputs.plots.grid_maps import forecast_figure

_WINDOW_LABELS = ("1 Day", "1 Week", "1 Month", "1 Year")
_YEAR_DAYS = 365.0
_FRACTILES = np.arange(2, 199) / 200
_BAR_LABELS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_DEPTH_RANGE_KM = (0, 70)
_NOMINAL_DEPTH_KM = 10.0


def write_exports(
    forecast: SequenceForecast, catalog: Catalog, min_magnitude: float, folder: Path
) -> list[Path]:
    """Write the map and the exports into `folder`, and return their paths.

    `forecast` must have kept its earthquakes from `min_magnitude` up.
    """
    lowest = math.ceil(max(min_magnitude, forecast.assessment.model.parameters.mc) * 20 - 1e-6) / 20
    contents: dict[str, str | bytes] = {
        "usgs-forecast.json": json.dumps(usgs_document(forecast, catalog)),
        "csep-gridded.dat": _csep_gridded(forecast, lowest),
        "map.png": image_bytes(forecast_figure(forecast, catalog.simulated), "png"),
    }
    if forecast.futures.quakes is not None:
        contents["csep-catalogs.csv"] = _csep_catalogs(forecast, forecast.futures.quakes, lowest)
    # The CSEP formats have no room for a label, so the name carries it.
    paths = [folder / ("simulated-" * catalog.simulated + name) for name in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        write_atomically(path, content)
    return paths


def usgs_document(forecast: SequenceForecast, catalog: Catalog) -> dict[str, Any]:
    """Return the forecast as the USGS aftershock product has it: for a day, a week, a month and a year."""
    assessment, larger = forecast.assessment, forecast.larger
    shock, at_s = assessment.shock, assessment.at_s
    seen = catalog.between(*np.nextafter([shock.time_s, at_s], np.inf))
    seen = seen.near(shock.latitude, shock.longitude, larger.zone_radius_km)

    # A year is simulated apart, so that its runaway cascades cannot cut the shorter windows' counts.
    year = simulate_futures(
        assessment,
        gather_past(assessment),
        np.array([_YEAR_DAYS]),
        np.array(forecast.magnitudes),
        len(forecast.futures.counts),
        seed=0,
        keep_magnitude=None,
        progress=lambda fraction: None,
    )
    notes = ["SIMULATED catalog."] * catalog.simulated + list(forecast.notes)
    if year.n_bounded > 0.025 * len(year.counts):
        notes.append("Simulations of the year hit their bound, so its upper counts are too low.")

    def counted(days: float, magnitude: float) -> CountDistribution:
        if days == _YEAR_DAYS:
            samples = year.counts[:, 0, forecast.magnitudes.index(magnitude)]
        else:
            samples = forecast.samples(days, magnitude)
        return count_distribution(assessment, days, magnitude, samples)

    def window(days: float, label: str) -> dict[str, Any]:
        return {
            "timeStart": _milliseconds(at_s),
            "timeEnd": _milliseconds(at_s + days * DAY_S),
            "label": label,
            "bins": [_bin(counted(days, magnitude)) for magnitude in STANDARD_MAGNITUDES],
            "aboveMainshockMag": _distribution(counted(days, shock.magnitude)),
        }

    zone = {
        "magMain": shock.magnitude,
        "regionType": "circle",
        "regionCenterLat": shock.latitude,
        "regionCenterLon": shock.longitude,
        "regionRadius": larger.zone_radius_km,
    }
    return {
        "creationTime": _milliseconds(at_s),
        "expireTime": _milliseconds(at_s + _YEAR_DAYS * DAY_S),
        "advisoryTimeFrame": "1 Week",
        "template": "Mainshock",
        "injectableText": " ".join(notes),
        "observations": [
            {"magnitude": size, "count": len(seen.at_least(size))} for size in STANDARD_MAGNITUDES
        ],
        "model": {
            "name": f"ETAS, {larger.model}",
            "reference": "foreshock-monitor",
            "parameters": larger.parameters | zone,
        },
        "fractileProbabilities": _FRACTILES.tolist(),
        "barLabels": _BAR_LABELS,
        "forecast": list(map(window, (*STANDARD_WINDOWS_DAYS, _YEAR_DAYS), _WINDOW_LABELS)),
        "nextForecastTime": -1,
    }


def _milliseconds(time_s: float) -> int:
    return round(time_s * 1000)


def _bin(counts: CountDistribution) -> dict[str, Any]:
    summary = counts.summary()
    return _distribution(counts) | {
        "p95minimum": summary.low,
        "p95maximum": summary.high,
        "median": summary.median,
    }


def _distribution(counts: CountDistribution) -> dict[str, Any]:
    bars = -np.diff(counts.chances_of_at_least(_BAR_LABELS), append=0)
    return {
        "magnitude": counts.magnitude,
        "probability": counts.probability,
        "fractileValues": counts.quantiles(_FRACTILES).tolist(),
        "barPercentages": np.round(100 * bars).astype(int).tolist(),
    }


def _csep_gridded(forecast: SequenceForecast, lowest: float) -> str:
    """A line for each cell and tenth of a magnitude; magnitude runs fastest, then latitude."""
    parameters, grid, rate_map = forecast.assessment.model.parameters, forecast.grid, forecast.rate_map
    edges = lowest + np.arange(max(2, math.ceil((parameters.m_max - lowest) * 10 - 1e-6)) + 1) / 10
    shares = -np.diff(parameters.share_above(edges)) / parameters.share_above(rate_map.magnitude)
    bins = [(f"{low:.2f} {low + 0.1:.2f}", share) for low, share in zip(edges, shares.tolist(), strict=False)]
    lines = []
    for column, row in np.ndindex(grid.n_columns, grid.n_rows):
        west, south = grid.west + column * grid.cell_deg, grid.south + row * grid.cell_deg
        cell = f"{west:.2f} {west + grid.cell_deg:.2f} {south:.2f} {south + grid.cell_deg:.2f}"
        cell += " {} {}".format(*_DEPTH_RANGE_KM)
        lines += [f"{cell} {sizes} {rate_map.rows[row][column] * share:.5e} 1\n" for sizes, share in bins]
    return "".join(lines)


def _csep_catalogs(forecast: SequenceForecast, quakes: Quakes, lowest: float) -> str:
    """A catalog for each kept run, on the map's cells; an empty one is a line with its number alone."""
    grid = forecast.grid
    quakes = quakes.select((quakes.magnitude >= lowest) & (quakes.days <= forecast.larger.days))
    latitude, longitude = quakes.latitude.round(4), quakes.longitude.round(4)
    # To CSEP the north and east edges belong to the next cell.
    inside = (grid.cell_of(latitude, longitude) >= 0) & (grid.cell_of(latitude + 1e-5, longitude + 1e-5) >= 0)
    longitude = grid.west + (longitude - grid.west + 1e-9) % 360
    times = ((forecast.larger.issued_s + quakes.days * DAY_S) * 1e6).astype("datetime64[us]")
    runs: list[list[str]] = [[] for _ in range(forecast.futures.n_kept)]
    for row in np.flatnonzero(inside)[np.argsort(quakes.days[inside])]:
        run = quakes.run[row]
        runs[run].append(
            f"{longitude[row]:.4f},{latitude[row]:.4f},{quakes.magnitude[row]:.3f},{times[row]},"
            f"{_NOMINAL_DEPTH_KM},{run},{len(runs[run])}\n"
        )
    header = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"
    return header + "".join("".join(lines) or f",,,,,{run},\n" for run, lines in enumerate(runs))
