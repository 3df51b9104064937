"""The one magnitude of each of a file's events."""

import re

import numpy as np
from numpy.typing import NDArray

from monitor.catalog.formats.fields.cells import NO_VALUE, CellReader
from monitor.catalog.formats.headers.words import MAGNITUDE_SCALES, MOMENT_SCALES
from monitor.catalog.formats.values import parse_numbers

OTHER_SCALE = "other_magnitude"
"""The name of a bulletin's column for the scales that have none of their own. It is taken last."""

_NO_MAGNITUDE = (*NO_VALUE, -9.99, -9.9, -9.0, 9.99, 99.0, 99.9, 99.99)
_NO_SCALE = re.compile(r"^(n|un|unk|none)$")
_WITH_SCALE = re.compile(
    r"(?P<before>M[A-Za-z_]{0,4})?[ =:]*(?P<number>-?\d+(?:[.,]\d+)?)[ -]{0,2}"
    r"[(\[]?(?P<after>M[\w()]{0,6}?|[LWDVJ]|SR)?[)\]]?(?(after)(?: [A-Z]{2,6})?)",
    re.IGNORECASE,
)
_SATURATION = 6.0
_NOTABLE_GAP = 0.3


def read_magnitudes(reader: CellReader) -> tuple[NDArray[np.float64], NDArray[np.object_]]:
    """Return magnitudes and their types: the file's own choice, or else the first of `MAGNITUDE_SCALES`.

    Ms goes before a smaller magnitude of any scale but a moment one from M6 up, where the others saturate.
    """
    types = reader.texts("magnitude_type")
    magnitudes = np.full(reader.n_rows, np.nan)
    names = [name for name in ("magnitude", *MAGNITUDE_SCALES, OTHER_SCALE) if name in reader.cells]
    settled, general = np.zeros((2, reader.n_rows), dtype=bool)
    for name in names:
        values, written = _column(reader, name, checked=~settled)
        if name == "magnitude":
            values[(values == 0) & reader.matches("magnitude_type", _NO_SCALE)] = np.nan
            general = ~np.isnan(values)
        elif len(names) > 1:
            # Beside other scales, zero is the usual mark of one that was not measured.
            values[values == 0] = np.nan
        fill = np.isnan(magnitudes) & ~np.isnan(values)
        if name == "ms":
            fill |= ~settled & (values >= _SATURATION) & (values > magnitudes)
        if name in MOMENT_SCALES and (n_passed := np.sum(general & (values > magnitudes + _NOTABLE_GAP))):
            used, passed = (reader.conventions.headings.get(one, one) for one in ("magnitude", name))
            reader.notes.append(
                f"{used} is used, though {passed} is over {_NOTABLE_GAP:g} higher for {n_passed:,} of the "
                f"events; --columns magnitude=none puts {passed} first"
            )
        magnitudes[fill] = values[fill]
        if name in MAGNITUDE_SCALES:
            types[fill] = name
        for row, scale in written.items():
            types[row] = scale if fill[row] else types[row]
        settled |= fill & (name == "magnitude" or name in MOMENT_SCALES)
    headings = [reader.conventions.headings.get(name) for name in names]
    if len(names) > 1 and all(headings) and (names[0] != "magnitude" or not settled.all()):
        reader.notes.append(
            f"each event takes the first magnitude that it has of {', '.join(map(str, headings))}"
        )
    if reader.n_rows > 2 and np.all(magnitudes == 0):
        reader.notes.append("every magnitude is 0, which may stand for none")
    return magnitudes, types


def _column(
    reader: CellReader, name: str, checked: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], dict[int, str]]:
    """The values, and by row the scale that a cell such as `4.3 ML` names."""
    cells = reader.cells[name]
    values, written = parse_numbers(cells), {}
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if cells[row] and (spelled := _WITH_SCALE.fullmatch(cells[row].strip())):
            values[row] = float(spelled["number"].replace(",", "."))
            written[row] = spelled["before"] or spelled["after"] or ""
    what = "magnitude" if name == OTHER_SCALE else name
    absent = np.isin(values, _NO_MAGNITUDE) | (~checked & ~((values >= -5) & (values <= 10)))
    return reader.within(values, cells, what, -5, 10, absent), written


def scale_column(magnitude_type: str) -> str:
    """Return the name of the column for a type of magnitude as a bulletin spells it."""
    plain = re.sub(r"[^a-z]", "", magnitude_type.lower())
    if plain in MAGNITUDE_SCALES:
        return plain
    return {"mw": "mwp", "ms": "ms", "ml": "ml", "mb": "mb", "mc": "md"}.get(plain[:2], OTHER_SCALE)
