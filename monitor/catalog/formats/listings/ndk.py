"""The Global CMT project's ndk files, five lines an event.

ObsPy's reader builds each moment tensor, and would take minutes for the whole catalog.
"""

import math
import re
from itertools import pairwise

from monitor.catalog.formats.columns import STANDARD, Columns, Source, event_columns

_FIRST_LINE = re.compile(r".{4} [\d*]{4}/[\d*]{2}/[\d*]{2} [\d*]{2}:[\d*]{2}:")
_THIRD_LINE = "CENTROID:"


def read_ndk(source: Source) -> Columns | None:
    """Return the hypocentres, since a centroid comes many seconds later, and the moment magnitudes."""
    if not any(line.startswith(_THIRD_LINE) for line in source.head):
        return None
    lines = [(number, line[:200]) for number, line in enumerate(source.text.split("\n"), 1) if line.strip()]
    starts = {at - 2 for at, (_, line) in enumerate(lines) if at >= 2 and line.startswith(_THIRD_LINE)}
    starts |= {at for at, (_, line) in enumerate(lines) if _FIRST_LINE.match(line)}
    events, numbers = [], []
    for start, end in pairwise([*sorted(starts), len(lines)]):
        number, texts = lines[start][0], [line for _, line in lines[start:end][:5]]
        if len(texts) < 5 or not texts[2].startswith(_THIRD_LINE) or len(texts[4]) < 56:
            source.set_aside(f"line {number}: this event has not the five lines of ndk", "\n".join(texts))
            continue
        first = texts[0]
        origin = {
            "time": first[5:26],
            "latitude": first[26:33],
            "longitude": first[33:41],
            "depth": first[41:47],
        }
        size = _moment_magnitude(texts[4][49:56], texts[3][:2])
        events.append(origin | {"place": first[56:80], "id": texts[1][:16], "mw": size})
        numbers.append(number)
    return event_columns("GCMT ndk", events, STANDARD, numbers)


def _moment_magnitude(mantissa: str, exponent: str) -> str:
    """Mw = 2/3 (log10 M0 − 16.1), with M0 in dyne-cm. What is no moment is given back, to be refused."""
    try:
        return f"{2 / 3 * (math.log10(float(mantissa)) + int(exponent) - 16.1):.2f}"
    except ValueError:
        return f"{mantissa.strip()} x 10^{exponent}"
