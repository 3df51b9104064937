"""Write a catalog as CSV with ComCat's column names."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np

from monitor.catalog.events import Catalog
from monitor.core.folders import write_atomically

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def catalog_csv(catalog: Catalog) -> str:
    """Times keep their microseconds. A simulated catalog says so on every row."""
    moments = np.round(catalog.time_s * 1e6).astype(np.int64).astype("datetime64[us]")
    columns = {
        "time": np.datetime_as_string(moments, timezone="UTC").tolist(),
        "latitude": catalog.latitude.tolist(),
        "longitude": catalog.longitude.tolist(),
        "depth": np.where(np.isnan(catalog.depth_km), "", catalog.depth_km.astype(object)).tolist(),
        "mag": catalog.magnitude.tolist(),
        "magType": list(map(inert, catalog.magnitude_type)),
        "id": list(map(inert, catalog.id)),
        "place": list(map(inert, catalog.place)),
    }
    if catalog.simulated:
        columns["simulated"] = ["true"] * len(catalog)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()


def write_catalog(catalog: Catalog, path: Path | str) -> None:
    """A name that ends in `.gz` is compressed."""
    content = catalog_csv(catalog).encode()
    write_atomically(
        Path(path), gzip.compress(content, 6, mtime=0) if Path(path).suffix == ".gz" else content
    )


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running outside text as a formula; the reader drops it."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text
