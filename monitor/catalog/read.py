"""Read catalog files of any known format, plain or compressed."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from monitor.catalog.events import Catalog
from monitor.catalog.formats.columns import bad_rows_words
from monitor.catalog.formats.options import AS_IT_COMES, ReadOptions
from monitor.catalog.formats.parse import LEFT_OUT_WORDS, ParsedCatalog, parse_listing, without_repeats
from monitor.catalog.formats.tables import n_known_headings
from monitor.core.errors import InputError
from monitor.core.textfiles import read_text

Warn = Callable[[str], None]

_OPTION = re.compile(r"--(columns|time-zone|date-order|depth-unit)\b")


def read_listing(
    path: Path | str,
    keep_blasts: bool = False,
    warn: Warn | None = None,
    strict: bool = True,
    options: ReadOptions = AS_IT_COMES,
) -> ParsedCatalog:
    """Return the catalog with how it was read and what was left out, of which `warn` is told too.

    A bad row raises `InputError`. Unless `strict`, it is put in `bad_rows` and the other rows count.
    """
    warn = warn or (lambda message: None)
    text = read_text(path, warn, strict=strict, merit=lambda start: n_known_headings(start, options))
    listing = parse_listing(text, str(path), keep_blasts, strict, options)
    tell_of(listing, str(path), warn)
    return listing


def tell_of(listing: ParsedCatalog, name: str, warn: Warn) -> None:
    """Say what was left out, converted or assumed."""
    if listing.bad_rows:
        warn(bad_rows_words(listing.bad_rows))
    for note in listing.notes:
        warn(f"{name}: {note}")
    for reason, count in listing.left_out.items():
        if count:
            warn(f"{name}: left out {LEFT_OUT_WORDS[reason]}: {count:,}")


def read_catalog(
    path: Path | str, keep_blasts: bool = False, warn: Warn | None = None, options: ReadOptions = AS_IT_COMES
) -> Catalog:
    """Return the earthquakes of a file. `warn` is told what was left out, converted or assumed."""
    return read_listing(path, keep_blasts, warn, options=options).catalog


def read_catalogs(
    paths: Iterable[Path | str],
    warn: Warn | None = None,
    keep_blasts: bool = False,
    strict: bool = True,
    options: ReadOptions = AS_IT_COMES,
) -> Catalog:
    """Return several files as one catalog. Where two hold the same event, the later file stands."""
    return without_repeats(
        *(read_listing(path, keep_blasts, warn, strict, options).catalog for path in paths)
    )


def read_configured(path: Path, options: ReadOptions, warn: Warn | None = None) -> ParsedCatalog:
    """Return a file of `[catalog]`: a bad row costs only itself, and messages name settings."""
    try:
        listing = read_listing(path, False, warn and (lambda note: warn(_with_setting(note))), False, options)
        if listing.unreadable:
            raise InputError(bad_rows_words(listing.bad_rows))
    except InputError as error:
        raise InputError(_with_setting(str(error))) from None
    return listing


def _with_setting(message: str) -> str:
    option = _OPTION.search(message)
    return f"{message} (as a setting: {option[1].replace('-', '_')} under [catalog])" if option else message
