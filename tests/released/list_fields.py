"""Prints the schema of the stored records: a line for each field, by its place in the stored JSON.

Freeze it for each version of the records: `python -m tests.released.list_fields > fields-N.txt`.
"""

import dataclasses
import re
import typing
from importlib import import_module

ROOTS = {
    "daemon.state": ["Checkpoint"],
    "store.spool": ["Write"],
    "delivery.journal": ["Message"],
    "health": ["DaemonHealth"],
    "workflows.daemon.checkpoint_parts": ["Index", "Part"],
}
"""Between them they hold every record of the database too."""


def stored_fields():
    """Return `{path: (type, has a default)}`. Class names are not stored, so they do not appear."""
    found = {}
    for module, names in ROOTS.items():
        for name in names:
            _describe(getattr(import_module(f"monitor.{module}"), name), name, found, {})
    return found


def _describe(kind, path, found, seen):
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind) if kind not in seen else ():
            place = f"{path}.{field.name}"
            optional = (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
            found[place] = _describe(hints[field.name], place, found, {*seen, kind}), optional
        return "record"
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return "|".join(map(repr, arguments))
    parts = [_describe(argument, path, found, seen) for argument in arguments if argument is not ...]
    if origin is None:
        return kind.__name__
    if "Union" in str(origin):
        return "|".join(parts)
    return f"{'dict' if origin is dict else 'list'}[{','.join(parts)}]"


def type_words(text):
    return set(re.findall(r"[\w']+", text))


if __name__ == "__main__":
    for path, (kind, _) in stored_fields().items():
        print(path, kind)
