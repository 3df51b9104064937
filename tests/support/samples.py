"""The frozen samples of stored formats in `tests/released/`, and a comparison with what they must hold."""

import dataclasses
import hashlib
import json
import lzma

import pytest

from tests.support.needs import REPOSITORY


class Samples:
    """A copy of one release's samples, unpacked, which a test may change."""

    def __init__(self, release, folder):
        self.path, source = folder, REPOSITORY / "tests" / "released" / release
        for path in filter(lambda path: path.is_file(), source.rglob("*")):
            copy, content = folder / path.relative_to(source), path.read_bytes()
            if path.suffix == ".xz":
                copy, content = copy.with_suffix(""), lzma.decompress(content)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)

    def __truediv__(self, name):
        return self.path / name

    def contents(self, name):
        """What the release itself read from a sample."""
        return json.loads((self.path / "contents" / f"{name}.json").read_bytes())


def plain(value):
    """Dataclasses by the names of their attributes, and bytes and arrays by their digest."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return [plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    if isinstance(value, bytes) or getattr(value, "ndim", 0):
        return hashlib.sha256(bytes(value)).hexdigest()
    return value.item() if hasattr(value, "item") else value


def assert_holds(value, expected, where="the sample"):
    """Every attribute or key in `expected` is there, with the same value. There may be more."""
    if isinstance(expected, dict):
        for name, item in expected.items():
            found = value[name] if isinstance(value, dict) else getattr(value, name)
            assert_holds(found, item, f"{where}.{name}")
    elif isinstance(expected, list):
        items = sorted(value) if isinstance(value, frozenset) else list(value)
        assert len(items) == len(expected), where
        for place, (found, item) in enumerate(zip(items, expected, strict=True)):
            assert_holds(found, item, f"{where}[{place}]")
    elif isinstance(value, bytes) or getattr(value, "ndim", 0):
        assert hashlib.sha256(bytes(value)).hexdigest() == expected, where
    else:
        assert value == expected or value == pytest.approx(expected, rel=0, abs=0, nan_ok=True), where
