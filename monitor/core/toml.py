"""TOML, parsed in a time that grows no faster than its length."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from monitor.core.errors import InputError

MAX_TOML_BYTES = 2_000_000

_MOST_KEY_PARTS = 16
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"?+|'[^'\n]*+'?+)"""
_NEXT_PART = rf"(?:[ \t]*+\.[ \t]*+{_PART})"
_TOKEN = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}"""
    rf"|#.*|(?P<long_key>{_PART}{_NEXT_PART}{{{_MOST_KEY_PARTS}}})|{_PART}{_NEXT_PART}*+"
    r"|(?P<open>[\[{])|(?P<close>[\]}])|(?P<end>\n)"
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Return the document's tables. Bad syntax raises `TOMLDecodeError`; a passed limit, `InputError`."""
    for token in _TOKEN.finditer(text):
        # The time and memory that tomllib takes for a key grow as the square of its parts.
        if token["long_key"]:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{name}, line {line}: a dotted key has more than the limit of {_MOST_KEY_PARTS} parts"
            )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{name} holds a value that is nested too deeply or too long") from None


def statements(text: str) -> Iterator[str]:
    """Yield the lines of a valid document, with those of one list or one string kept together."""
    start = depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token.lastgroup == "open") - (token.lastgroup == "close")
        if token.lastgroup == "end" and not depth:
            yield text[start : token.start()]
            start = token.end()
    yield text[start:]
