"""Numbers as catalogs spell them. What is blank or unreadable becomes NaN."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

_BLANKS = {
    *("", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "nil", "?", "\\n", "<na>", "unk", "unknown"),
    *("n.d.", "nd", "n/d", "s/d", "no calculable", "en revision", "en revisión", "不明", "不明データ"),
}
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑―", "-") | dict.fromkeys("\u200b\u200e\u200f\u2060") | dict.fromkeys("°º˚′″´’”", " ")
)
_SEXAGESIMAL = re.compile(
    r"([-+]?)(\d{1,3})[ :d度]+(\d\d?(?:\.\d*)?)(?:[ :'m分]+(\d\d?(?:\.\d*)?))?[ '\"分秒]*"
)


def tidy(cell: str) -> str:
    """Return the cell in lower case, with plain signs, digits and spaces."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SIGNS))
    return " ".join(plain.lower().split()).removeprefix("=").strip("'\"")


def is_blank(cell: str) -> bool:
    """Whether the cell is one of the ways to say that there is no value."""
    text = tidy(cell)
    return text in _BLANKS or not text.strip("-./_")


def parse_numbers(cells: Sequence[str], suffixes: dict[str, int] | None = None) -> NDArray[np.float64]:
    """Return the numbers. `suffixes` maps what may go with one, such as a hemisphere, to its sign."""
    with suppress(ValueError):
        return np.array(list(map(float, cells)), dtype=float)
    marks = sorted((suffixes or {}).items(), key=lambda mark: -len(mark[0]))
    return np.array([_number(cell, marks) for cell in cells], dtype=float)


def _number(cell: str, marks: list[tuple[str, int]]) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        text, sign = tidy(cell[:80]).replace(",", "."), 1
    is_angle = any(side < 0 for _, side in marks)
    for mark, side in marks:
        placed = text.endswith(mark) or (
            is_angle and mark in text and re.fullmatch(rf"(\d+ ?)?{mark}.*", text)
        )
        if placed and not (side < 0 and "-" in text):
            text, sign = text.replace(mark, " ", 1).strip(), side
            break
    if is_angle and (angle := _SEXAGESIMAL.fullmatch(text)):
        minutes, seconds = float(angle[3]), float(angle[4] or 0)
        degrees = round(int(angle[2]) + minutes / 60 + seconds / 3600, 6)
        return sign * int(f"{angle[1]}1") * degrees if max(minutes, seconds) <= 60 else math.nan
    try:
        return sign * float(text.removesuffix("度"))
    except ValueError:
        return math.nan
