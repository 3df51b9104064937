"""The files that the page needs, inside one data folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.core.times import parse_time
from monitor.forecast.etas.simulation.presets import SOUTHERN_CALIFORNIA
from monitor.forecast.foreshocks.study import Study

SOCAL = "catalogs/socal-1981-2019-m2.csv.gz"
GLOBAL_M5 = "catalogs/global-1976-2019-m5-shallow.csv.gz"
GLOBAL_M6 = "catalogs/global-1900-2023-m6.csv.gz"
WAVEFORMS = "waveforms"

FILES = {
    SOCAL: "Southern California, M ≥ 2, to 2019-08-23; blasts are left out. Southern California"
    " Earthquake Data Center (SCEDC, doi:10.7909/C3WD3xH1)",
    GLOBAL_M5: "Worldwide, M ≥ 5, at most 70 km deep. USGS ComCat, compiled by N. Wetzler",
    GLOBAL_M6: "Worldwide, M ≥ 6. USGS ComCat",
    WAVEFORMS: "One folder of miniSEED and StationXML a record. Southern California Seismic Network"
    " (doi:10.7914/SN/CI) and SCEDC; Servicio Geológico Colombiano; the PB, IU, II and US networks, through"
    " EarthScope",
}


@dataclass(frozen=True, eq=False)
class Data:
    """The real catalogs and records."""

    socal: Catalog
    global_m5: Catalog
    global_m6: Catalog
    records: list[Path]
    runs: int
    """Simulated catalogs in each ensemble."""

    @classmethod
    def read(cls, folder: Path, runs: int) -> Self:
        """Return the folder's data; raise InputError where a file is missing or simulated."""
        if absent := [name for name in FILES if not (folder / name).exists()]:
            raise InputError(f"the data folder {folder} lacks {', '.join(absent)}")
        catalogs = {name: read_catalog(folder / name) for name in (SOCAL, GLOBAL_M5, GLOBAL_M6)}
        if simulated := [name for name, catalog in catalogs.items() if catalog.simulated]:
            raise InputError(f"{folder / simulated[0]} is simulated, and the validation needs real data")
        records = sorted(path for path in (folder / WAVEFORMS).iterdir() if path.is_dir())
        return cls(catalogs[SOCAL], catalogs[GLOBAL_M5], catalogs[GLOBAL_M6], records, runs)

    def study(self, min_magnitude: float, start_year: int, end_year: int) -> Study:
        """Southern California in the box of the 2012 paper, up to the start of `end_year`."""
        start_s, end_s = parse_time(str(start_year)), parse_time(str(end_year))
        return Study.of(self.socal, min_magnitude, SOUTHERN_CALIFORNIA, start_s, end_s)


def study_arguments(start_year: int, end_year: int) -> str:
    """What `Data.study` is on the command line."""
    return f"$SOCAL --start {start_year} --end {end_year} --region={SOUTHERN_CALIFORNIA}"
