"""The calibration's two files, and the ones that ship with the package."""

import gzip
import io
import json
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np

from monitor.core.folders import write_atomically
from monitor.core.times import to_datetime
from monitor.forecast.etas.worldwide.past_sequences import COLUMNS, PastSequences, Period
from monitor.forecast.etas.worldwide.prior import Coefficients, WorldwideCalibration

_CONSTANTS, _TABLE = "constants.json", "past_sequences.csv.gz"


def write_worldwide(calibration: WorldwideCalibration, folder: Path) -> list[Path]:
    """Write the constants and the table into `folder`, and return their paths."""
    constants = {
        "coefficients": calibration.coefficients._asdict(),
        "usual_first_shocks_per_day": calibration.usual_first_shocks_per_day,
        "n_shocks": calibration.n_shocks,
        "periods": list(map(asdict, calibration.past.periods)),
    }
    table = io.BytesIO()
    np.savetxt(table, calibration.past.rows, fmt="%g", delimiter=",", header=",".join(COLUMNS), comments="")
    write_atomically(folder / _TABLE, gzip.compress(table.getvalue(), mtime=0))
    write_atomically(folder / _CONSTANTS, json.dumps(constants, indent=1) + "\n")
    return [folder / _CONSTANTS, folder / _TABLE]


@cache
def read_worldwide(folder: Path = Path(__file__).parent) -> WorldwideCalibration:
    """Return what `write_worldwide` wrote; by default, the calibration that ships with the package."""
    constants = json.loads((folder / _CONSTANTS).read_bytes())
    # By columns, so that the latitudes can be searched in place.
    rows = np.asfortranarray(np.loadtxt(folder / _TABLE, delimiter=",", skiprows=1, ndmin=2))
    past = PastSequences(tuple(Period(**period) for period in constants.pop("periods")), rows)
    return WorldwideCalibration(Coefficients(**constants.pop("coefficients")), past=past, **constants)


def not_blind_words(shock_times_s: Iterable[float]) -> str:
    """Return the caution that a score of the default forecast needs for shocks of these times, if any."""
    calibration = read_worldwide()
    start_s, end_s = calibration.past.periods[0].end_s, calibration.until_s
    if not (n_fitted := sum(start_s <= time_s <= end_s for time_s in shock_times_s)):
        return ""
    return (
        f"This is no blind test: the default forecast was fitted to the years {to_datetime(start_s).year}–"
        f"{to_datetime(end_s).year}, which hold {n_fitted:,} of these shocks."
    )
