"""Entry point. Command modules import their heavy libraries only when they run, so help comes at once."""

import importlib
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from monitor import __version__
from monitor.cli.help import PlainCommand
from monitor.core.errors import MonitorError

# Each names a module in `commands` that has a `command` function, or a `group` of subcommands.
_SECTIONS = {
    "Earthquakes": ("replay", "episodes", "scorecard", "backtest"),
    "Operation": ("init", "check", "run", "status", "web", "serve", "alert", "db"),
    "Catalog science": ("catalog", "etas", "foreshocks", "validate"),
}


class _Overview(TyperGroup):
    """Lists the commands by section, each with its whole first line."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = {"Commands": tuple(self.commands)} if ctx.parent else _SECTIONS
        for title, names in sections.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{name:10}", (self.commands[name].help or "").partition("\n\n")[0]) for name in names]
                )


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"foreshock-monitor {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """After a strong earthquake: the chance of a larger one. Try `monitor replay --event demo`."""


def build_app(only: str | None = None) -> typer.Typer:
    """Return the Typer application. With `only`, no other command's module is imported."""
    names = [name for section in _SECTIONS.values() for name in section]
    app = typer.Typer(
        cls=_Overview,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Loading Rich would double the time of `monitor --help`.
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in [only] if only in names else names:
        module = importlib.import_module(f"monitor.cli.commands.{name}")
        if hasattr(module, "group"):
            for subcommand in module.group.registered_commands:
                subcommand.cls = PlainCommand
            app.add_typer(module.group, name=name, cls=_Overview, no_args_is_help=True)
        else:
            app.command(name, cls=PlainCommand)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status. A `MonitorError` is printed without a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks μ or β should still get the numbers.
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="monitor")
    except MonitorError as error:
        print(f"monitor: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except (
        FileNotFoundError,
        FileExistsError,
        IsADirectoryError,
        NotADirectoryError,
        PermissionError,
    ) as error:
        print(f"monitor: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
