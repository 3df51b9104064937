"""How commands print. Results go to standard output; warnings and progress go to standard error."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The configuration file.")]
DEFAULT_CONFIG = Path("stations.toml")

_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_CONTROL_CHARACTERS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], " ")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(document: Any) -> None:
    """Print the document. NumPy values become plain ones, and what is not finite becomes null."""
    print(json.dumps(_plain(document), indent=2))


def print_json_list(key: str, items: Iterable[Any]) -> None:
    """Print `{key: [...]}` as `print_json` would, but an item at a time, so that any number fit in memory."""
    from pydantic_core import to_json

    separator = ""
    print(f'{{\n  "{key}": [', end="")
    for item in items:
        text = to_json(item, indent=2, inf_nan_mode="null", fallback=_plain).decode()
        if not text.isascii():
            text = _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text)
        print(separator + f"\n{text}".replace("\n", "\n    "), end="")
        separator = ","
    print("\n  ]\n}" if separator else "]\n}")


def say(text: str = "") -> None:
    """Print text that may hold outside words, such as a place name, without their terminal codes."""
    print(text.translate(_CONTROL_CHARACTERS))


def warn(message: str) -> None:
    """Print a warning on standard error, without terminal codes."""
    print(f"warning: {message.translate(_CONTROL_CHARACTERS)}", file=sys.stderr)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print a table. None shows as a dash, and cells are never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: object) -> Text:
        return Text("–" if value is None else str(value).translate(_CONTROL_CHARACTERS))

    table = Table(title=cell(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for column in columns:
        table.add_column(cell(column), overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


@contextmanager
def stages(first: str = "") -> Iterator[Callable[[str, float], None]]:
    """Show a bar on a terminal, nothing elsewhere. Call what it yields with a stage and its fraction done."""
    from rich.console import Console
    from rich.progress import Progress

    if not sys.stderr.isatty():
        yield lambda stage, fraction: None
        return
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(first, total=1.0)

        def advance(stage: str, fraction: float) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage)
            bar.update(task, completed=fraction)

        yield advance


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Show the bar of a single stage. Call what it yields with the fraction done."""
    with stages(description) as advance:
        yield partial(advance, description)
