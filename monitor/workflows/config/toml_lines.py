"""On which line of a TOML document a key stands, which `tomllib` does not tell."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from monitor.core.toml import statements

KeyPath = tuple[str | int, ...]


class TomlLines:
    """The lines of the keys and tables of a valid document."""

    def __init__(self, text: str) -> None:
        self._statements: dict[KeyPath, tuple[int, list[str]]] = {}
        table: KeyPath = ()
        repeats: Counter[KeyPath] = Counter()
        for number, lines, content in _statements(text):
            start = lines[0].lstrip()
            keys = _leading_keys(content)
            if start.startswith("[["):
                table = (*keys, repeats[keys])
                repeats[keys] += 1
            elif start.startswith("["):
                table = keys
            path = table if start.startswith("[") else table + keys
            for length in range(1, len(path) + 1):
                self._statements.setdefault(path[:length], (number, lines))

    def line(self, path: KeyPath) -> int | None:
        """The line of the key, or else of the nearest table around it."""
        for length in range(len(path), 0, -1):
            if found := self._statements.get(path[:length]):
                number, lines = found
                # A key inside a list that spans several lines.
                key = re.compile(rf"(?<![\w-]){re.escape(str(path[-1]))}[\"']?\s*=")
                inside = [offset for offset, line in enumerate(lines) if key.search(line)]
                return number + (inside[0] if len(inside) == 1 else 0)
        return None


def _statements(text: str) -> Iterator[tuple[int, list[str], dict[str, Any]]]:
    number = 1
    for statement in statements(text):
        lines = statement.split("\n")
        if content := tomllib.loads(statement + "\n"):
            yield number, lines, content
        number += len(lines)


def _leading_keys(content: Any) -> KeyPath:
    keys: list[str] = []
    while isinstance(content, dict) and len(content) == 1:
        ((key, content),) = content.items()
        keys.append(key)
    return tuple(keys)
