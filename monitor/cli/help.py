"""A command's `--help`, in the user's words. Typer's own shows Python's types, and differs by version."""

import shutil
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand


def _is_option(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "option")


def _bounds(parameter: Any) -> tuple[float | None, float | None]:
    holder = parameter if hasattr(parameter, "min") else parameter.type
    return getattr(holder, "min", None), getattr(holder, "max", None)


def _term(parameter: Any) -> str:
    """Such as `--config, -c FILE`."""
    if not _is_option(parameter):
        return str(parameter.metavar or parameter.name.upper())
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or ('NAME' if _bounds(parameter) == (None, None) else 'N')}"


def _meaning(parameter: Any) -> str:
    (low, high), default, remarks = _bounds(parameter), parameter.default, []
    if low is not None and high is not None and high < 1e6:
        remarks.append(f"{low:g} to {high:g}")
    if _is_option(parameter) and parameter.required:
        remarks.append("required")
    elif default is not None and not isinstance(default, bool) and parameter.show_default:
        remarks.append(f"default: {default:g}" if isinstance(default, float) else f"default: {default}")
    return f"{parameter.help or ''} [{'; '.join(remarks)}]".removesuffix(" []")


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.width = min(max(shutil.get_terminal_size().columns - 2, 50), 110)
        parameters: list[Any] = [one for one in self.get_params(ctx) if not getattr(one, "hidden", False)]
        arguments = [_term(one) for one in parameters if not _is_option(one)]
        formatter.write_usage(ctx.command_path, " ".join(["[OPTIONS]", *arguments]))
        self.format_help_text(ctx, formatter)
        sections = defaultdict(list)
        for one in parameters:
            panel = getattr(one, "rich_help_panel", None)
            usual = "Options" if _is_option(one) else "Arguments"
            sections[panel if isinstance(panel, str) else usual].append((_term(one), _meaning(one)))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)
