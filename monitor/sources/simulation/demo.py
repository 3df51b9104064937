"""The demo: a fictional foreshock and mainshock on an island that does not exist.

The foreshock's sawtooth is planted. The demo shows what the product does, not that the method works.
"""

from pathlib import Path

from monitor.catalog.events import Catalog, Event
from monitor.catalog.write import write_catalog
from monitor.core.times import parse_time
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation
from monitor.sources.simulation.sequences import simulate_aftershocks

_PLACE = "Example Island (simulated)"
_START_S, _END_S = parse_time("2020-02-02T02:00"), parse_time("2020-02-02T05:20")
_CATALOG_MAGNITUDE = 2.5

FORESHOCK = Event("sim-foreshock", parse_time("2020-02-02T02:14:07"), -48.00, -123.00, 6.2, 9.0, "Mw", _PLACE)
MAINSHOCK = Event(
    "sim-mainshock", parse_time("2020-02-02T04:21:40"), -47.95, -123.06, 7.0, 11.0, "Mw", _PLACE
)

_STATIONS = (
    SimulatedStation("SIM1", -47.70, -122.60, noise_nm_s=5, sensitivity=6e8),
    SimulatedStation("SIM2", -48.12, -123.12, noise_nm_s=20, sensitivity=2e9, accelerometer=True),
    SimulatedStation("SIM3", -47.92, -122.88, noise_nm_s=12, sensitivity=2e9),
    SimulatedStation("SIM4", -49.20, -124.90, noise_nm_s=10),
)
"""One quiet, two that clip (one with an accelerometer beside it), and one far."""


def write_demo(folder: Path) -> None:
    """miniSEED, StationXML and `catalog.csv`."""
    sequence = Catalog.concatenate(
        [
            simulate_aftershocks(FORESHOCK, _END_S - FORESHOCK.time_s, seed=1, sawtooth=True),
            simulate_aftershocks(MAINSHOCK, _END_S - MAINSHOCK.time_s, seed=2),
        ]
    )
    write_records(folder, sequence, _STATIONS, _START_S, _END_S)
    write_catalog(sequence.at_least(_CATALOG_MAGNITUDE), folder / "catalog.csv")
