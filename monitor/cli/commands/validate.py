"""`monitor validate`: write the page that sets the papers' figures beside ours."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import JsonFlag, print_json, progress, say
from monitor.core.errors import InputError


def command(
    data_folder: Annotated[Path, typer.Argument(help="Holds the catalogs and records that the page names.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The Markdown page to write. By default it is printed."),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, help="Simulated catalogs in each ensemble.")] = 8,
    as_json: JsonFlag = False,
) -> None:
    """Set the papers' headline figures beside ours, and score P(larger). Takes a few minutes."""
    from monitor.core.folders import write_atomically
    from monitor.workflows.validation.data import Data
    from monitor.workflows.validation.page import page_document, page_markdown, validate

    if out is not None and out.is_dir():
        raise InputError(f"{out} is a folder; --out names the page, such as {out / 'validation.md'}")
    with progress("Validating") as advance:
        sections = validate(Data.read(data_folder, runs), advance)
    page = page_markdown(sections, runs)
    if out is not None:
        write_atomically(out, page)
    if as_json:
        print_json(page_document(sections) | {"file": out})
    else:
        say(page if out is None else f"Wrote {out}")
