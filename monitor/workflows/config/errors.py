"""Mistakes in the configuration, in words that name the line and never repeat a value."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from monitor.core.errors import InputError
from monitor.core.settings import Settings
from monitor.workflows.config.toml_lines import KeyPath, TomlLines

Mistake = tuple[KeyPath, str]

_MOST_SHOWN = 10
_MOST_PLACED = 100
_SYNTAX_HINTS = (
    (r"[“”„‘’«»]", "write straight quotes, not typographic ones"),
    (r"[\u00a0\u200b\u202f\u3000\ufeff]", "the line holds an invisible character; type its spaces again"),
    (r'=.*"[^"]*\\', "in double quotes a backslash starts an escape; write / or use single quotes"),
    (r"=\s*[-+]?\d+,\d", "write a number with a decimal point and no separators"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "write true or false in lower case"),
    (r"^[^#\"']*=\s*([^\s\"'\[{\d+-]|\d+\.\d+\.)", "text goes in quotes"),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
)


def section_classes(config: type[Settings]) -> dict[str, tuple[type[Settings], bool]]:
    """Each section's name, its class, and whether it is repeated."""
    sections = {}
    for name, field in config.model_fields.items():
        kind: Any = next(iter(typing.get_args(field.annotation)), field.annotation)
        sections[field.alias or name] = kind, typing.get_origin(field.annotation) is tuple
    return sections


def heading(name: str, repeated: bool) -> str:
    return f"[[{name}]]" if repeated else f"[{name}]"


def syntax_error(path: Path, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    reason, _, place = str(error).rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
    if reason.startswith("Cannot"):
        return InputError(f"{path}, line {number}: this key or section is given twice")
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, lines[number - 1][:500]))
    return InputError(f"{path}, line {number}: not valid TOML: {next(hints, _lower_first(reason))}")


def unknown_home_error(path: Path, text: str) -> InputError:
    found = re.search(r"^[^#\n]*[\"':/]~[^/\"']", text, re.MULTILINE) or re.search("~", text)
    place = f", line {text.count(chr(10), 0, found.start()) + 1}" if found else ""
    return InputError(f"{path}{place}: the home folder that ~ stands for is unknown; write the path in full")


def mistakes_error(path: Path, text: str, mistakes: Iterable[Mistake]) -> InputError:
    lines = TomlLines(text)
    first = list(islice(mistakes, _MOST_PLACED))
    placed = sorted({(lines.line(key_path) or 0, words) for key_path, words in first})
    shown = [f"{path}, line {line}: {words}" if line else f"{path}: {words}" for line, words in placed]
    if len(first) == _MOST_PLACED:
        shown[_MOST_SHOWN:] = ["and many more"]
    elif len(shown) > _MOST_SHOWN:
        shown[_MOST_SHOWN:] = [f"and {len(shown) - _MOST_SHOWN} more"]
    return InputError("\n".join(shown))


def validation_mistakes(config: type[Settings], error: ValidationError) -> Iterator[Mistake]:
    sections = section_classes(config)
    details = error.errors(include_url=False, include_input=False)
    misspelt = {detail["loc"][:-1] for detail in details if detail["type"] == "extra_forbidden"}
    for detail in details:
        key_path = detail["loc"]
        if not (detail["type"] == "missing" and key_path[:-1] in misspelt):
            yield key_path, _words(detail, sections)


def switches_for_numbers(config: type[Settings], document: Mapping[str, Any]) -> Iterator[Mistake]:
    """Pydantic would read `true` as the number 1."""
    for name, (kind, repeated) in section_classes(config).items():
        content = document.get(name)
        for index, table in enumerate(content if isinstance(content, list) else [content]):
            for key, value in table.items() if isinstance(table, dict) else ():
                annotation = kind.model_fields[key].annotation if key in kind.model_fields else None
                if isinstance(value, bool) and {int, float} & {annotation, *typing.get_args(annotation)}:
                    yield (name, index, key) if repeated else (name, key), f"{key}: should be a number"


def _words(detail: Mapping[str, Any], sections: Mapping[str, tuple[type[Settings], bool]]) -> str:
    name, *keys = (part for part in detail["loc"] if isinstance(part, str))
    if detail["type"] == "extra_forbidden":
        return _unknown_key(name, keys[0], sections) if keys else _unknown_section(name, sections)
    section = heading(name, sections[name][1])
    if detail["type"] == "missing":
        return f"{section} needs {keys[0]}"
    if detail["type"] in ("tuple_type", "model_type"):
        return f'{keys[0]}: should be a list, such as ["a", "b"]' if keys else f"write this as {section}"
    if detail["type"] == "path_type":
        return f"{keys[0]}: should be a path in quotes"
    reason = detail["msg"].removeprefix("Value error, ")
    if detail["type"] != "value_error":
        reason = _lower_first(re.sub(r"^(Input|String|Tuple) ", "", reason))
    return f"{keys[0] if keys else section}: {reason}"


def _unknown_key(name: str, key: str, sections: Mapping[str, tuple[type[Settings], bool]]) -> str:
    kind, repeated = sections[name]
    nearest = _nearest(key, kind.model_fields)
    words = f"unknown key {key[:60]!r} in {heading(name, repeated)}; the nearest valid key is {nearest!r}"
    return f"{words} ({home})" if (home := _home(key, sections)) else words


def _unknown_section(name: str, sections: Mapping[str, tuple[type[Settings], bool]]) -> str:
    if home := _home(name, sections):
        return f"unknown key {name!r} outside a section: {home}"
    nearest = _nearest(name, sections)
    return f"unknown section {name[:60]!r}; the nearest valid one is {heading(nearest, sections[nearest][1])}"


def _home(key: str, sections: Mapping[str, tuple[type[Settings], bool]]) -> str | None:
    homes = [
        heading(name, repeated) for name, (kind, repeated) in sections.items() if key in kind.model_fields
    ]
    return f"{key} belongs under {' or '.join(homes)}" if homes else None


def _nearest(word: str, choices: Iterable[str]) -> str:
    return difflib.get_close_matches(word[:60].lower(), list(choices), n=1, cutoff=0)[0]


def _lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]
