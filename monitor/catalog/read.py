"""Read catalog files of any known format, plain or compressed."""

from collections.abc import Callable, Iterable
from pathlib import Path

from monitor.catalog.events import Catalog
from monitor.catalog.formats.columns import bad_rows_words
from monitor.catalog.formats.parse import LEFT_OUT_WORDS, ParsedCatalog, parse_listing, without_repeats
from monitor.core.textfiles import read_text

Warn = Callable[[str], None]


def read_listing(
    path: Path | str, keep_blasts: bool = False, warn: Warn | None = None, strict: bool = True
) -> ParsedCatalog:
    """The catalog with its format and the counts of what was left out, of which `warn` is told too.

    A bad row raises `InputError`. Unless `strict`, it is put in `bad_rows` and the other rows count.
    """
    warn = warn or (lambda message: None)
    listing = parse_listing(read_text(path, warn, strict=strict), str(path), keep_blasts, strict)
    if listing.bad_rows:
        warn(bad_rows_words(listing.bad_rows))
    for note in listing.notes:
        warn(f"{path}: {note}")
    for reason, count in listing.left_out.items():
        if count:
            warn(f"{path}: left out {LEFT_OUT_WORDS[reason]}: {count:,}")
    return listing


def read_catalog(path: Path | str, keep_blasts: bool = False, warn: Warn | None = None) -> Catalog:
    return read_listing(path, keep_blasts, warn).catalog


def read_catalogs(
    paths: Iterable[Path | str], warn: Warn | None = None, keep_blasts: bool = False, strict: bool = True
) -> Catalog:
    """Several files as one catalog. Where two hold the same event, the later file stands."""
    return without_repeats(*(read_listing(path, keep_blasts, warn, strict).catalog for path in paths))
