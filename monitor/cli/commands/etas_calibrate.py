"""`monitor etas calibrate`: rebuild the table and the constants of the default forecast."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.output import JsonFlag, print_json, print_table, progress, say, warn
from monitor.core.errors import InputError


@reads_catalogs
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Worldwide catalogs. One that starts later takes over."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the two files.")],
    as_json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Rebuild the table of past sequences and the constants that the default forecast ships with."""
    from monitor.catalog.read import read_catalog
    from monitor.core.times import to_iso, to_words
    from monitor.forecast.etas.worldwide.calibrate import calibrate
    from monitor.forecast.etas.worldwide.shipped import write_worldwide

    catalogs = [read_catalog(file, warn=warn, options=reading) for file in files]
    for file, catalog in zip(files, catalogs, strict=True):
        if catalog.simulated:
            raise InputError(f"{file} is simulated, and a calibration needs real earthquakes")
    out.mkdir(parents=True, exist_ok=True)
    with progress("Reading sequences") as advance:
        calibration = calibrate(catalogs, advance)
    paths = write_worldwide(calibration, out)
    coefficients = calibration.coefficients._asdict()
    if as_json:
        until = to_iso(calibration.until_s)
        print_json(
            {"n_shocks": calibration.n_shocks, "until": until, "coefficients": coefficients, "files": paths}
        )
        return
    say(f"Fitted to {calibration.n_shocks:,} first shocks up to {to_words(calibration.until_s)}")
    print_table(("constant", "value"), [(name, f"{value:g}") for name, value in coefficients.items()])
    for path in paths:
        say(f"Wrote {path}")
