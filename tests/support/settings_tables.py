"""The tables of docs/configuration.md, from the settings classes. Run this module to renew them."""

import json
import typing

from pydantic import SecretStr

from monitor.workflows.config.errors import heading, section_classes
from monitor.workflows.config.stations_toml import Config
from tests.support.needs import REPOSITORY

PAGE = REPOSITORY / "docs" / "configuration.md"
_MARK = "<!-- What follows is written by `python -m tests.support.settings_tables`. -->\n"
_COLUMNS = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|\n"
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def current_page():
    parts = [PAGE.read_text(encoding="utf-8").partition(_MARK)[0] + _MARK]
    for name, (kind, repeated) in section_classes(Config).items():
        rows = "".join(_row(key, field) for key, field in kind.model_fields.items())
        parts.append(f"### `{heading(name, repeated)}`\n\n{_COLUMNS}{rows}")
    return "\n".join(parts)


def _row(key, field):
    assert field.description, f"{key} needs a docstring"
    return f"| `{key}` | {_default(field)} | {_allowed(field)} | {' '.join(field.description.split())} |\n"


def _default(field):
    if field.is_required():
        return "required"
    value = field.default.get_secret_value() if isinstance(field.default, SecretStr) else field.default
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value in (None, ()) else f"`{json.dumps(value)}`"


def _kinds(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _kinds(inner)


def _allowed(field):
    kinds = list(_kinds(field.annotation))
    if choices := [f'`"{kind}"`' for kind in kinds if isinstance(kind, str)]:
        return ", ".join(choices)
    limits = [
        f"{sign} {getattr(rule, name):.10g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    names = {getattr(kind, "__name__", "") for kind in kinds}
    words = {"SecretStr": "secret", "Path": "path", "bool": "true, false", "str": "text", "float": "number"}
    kind = next((word for name, word in (words | {"int": "integer"}).items() if name in names), "")
    return ", ".join(limits) or (f"{kind}, in a list" if "tuple" in names else kind)


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
