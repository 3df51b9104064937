"""The table of catalog formats. A new one is a module in `listings` and a row here."""

import re
from collections.abc import Callable
from dataclasses import replace

from monitor.catalog.formats.columns import Columns, Source
from monitor.catalog.formats.documents import read_json
from monitor.catalog.formats.listings.bulletins import read_isf, read_nordic, read_other_bulletin
from monitor.catalog.formats.listings.hypoinverse import read_hypo71, read_hypoinverse
from monitor.catalog.formats.listings.isc import read_isc
from monitor.catalog.formats.listings.jma import read_jma
from monitor.catalog.formats.listings.ndk import read_ndk
from monitor.catalog.formats.listings.relocations import read_growclust, read_hypodd
from monitor.catalog.formats.listings.scedc import read_scedc
from monitor.catalog.formats.listings.zmap import read_zmap
from monitor.catalog.formats.quakeml import read_xml
from monitor.catalog.formats.tables import read_headerless_table, read_table, why_no_table
from monitor.core.errors import InputError

MAX_LINES = 5_000_000

FORMATS: dict[str, Callable[[Source], Columns | None]] = {
    "QuakeML or SeisComP XML": read_xml,
    "GeoJSON or JSON": read_json,
    "ISF": read_isf,
    "Nordic": read_nordic,
    "GCMT ndk": read_ndk,
    "CMTSOLUTION, GSE2, mchedr or F-net": read_other_bulletin,
    "ISC CSV": read_isc,
    "SCEDC": read_scedc,
    "JMA": read_jma,
    "Hypo71": read_hypo71,
    "CSV or another table with a header": read_table,
    "hypoDD": read_hypodd,
    "GrowClust": read_growclust,
    "Hypoinverse": read_hypoinverse,
    "ZMAP": read_zmap,
    "FDSN text or CSEP": read_headerless_table,
}
"""Each reader returns None for a text of another kind. The first to return columns stands."""

_PREFORMATTED = re.compile(r"<pre\b[^<>]*>|#YYY/MM/DD", re.IGNORECASE)
_MARKUP = re.compile(r"</?[A-Za-z!][^<>\n]{0,500}>")


def read_columns(source: Source) -> Columns:
    """Return the cells of a catalog in any known format, or raise `InputError` with what it lacks."""
    if not source.text or source.text.isspace():
        raise InputError("it is empty")
    source = _without_page(source)
    if source.text[:2000].lstrip()[:1] not in "<{[" and source.text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines; split it")
    for read in FORMATS.values():
        if columns := read(source):
            return columns
    raise why_no_table(source) or InputError(f"not a catalog in a known format: {'; '.join(FORMATS)}")


def _without_page(source: Source) -> Source:
    """Several agencies show a listing as preformatted text in a web page. Its lines keep their numbers."""
    text = source.text
    start = _PREFORMATTED.search(text, 0, 100_000) if text[:2000].lstrip().startswith("<") else None
    if not start or re.search(r"<(\w+:)?(quakeml|seiscomp)\b", text[: start.start()], re.IGNORECASE):
        return source
    end = max(text.rfind("</pre>"), text.rfind("</PRE>"))
    listing = _MARKUP.sub("", text[start.start() : end if end > start.start() else None])
    return replace(source, text="\n" * text.count("\n", 0, start.start()) + listing + "\n")
