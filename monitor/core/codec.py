"""The shared dataclasses as JSON text, and back, without loss."""

import hashlib
import json
from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import PydanticSerializationError

_Value = TypeVar("_Value")
_CONFIG = ConfigDict(ser_json_inf_nan="strings", ser_json_bytes="base64", val_json_bytes="base64")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # Pydantic takes a configuration for a container of dataclasses, but not for a bare one.
    return TypeAdapter(kind | None, config=_CONFIG)


def from_numpy(value: Any) -> Any:
    return value.tolist()


def encode(value: object) -> str:
    kind: type = type(value)
    try:
        return _adapter(kind).dump_json(value, warnings=False, fallback=from_numpy).decode()
    except PydanticSerializationError:
        # Half of a surrogate pair, which a JSON feed can put in a place name, has no UTF-8 form.
        plain = _adapter(kind).dump_python(value, mode="json", warnings=False, fallback=from_numpy)
        return storable(json.dumps(plain, ensure_ascii=False))


def decode(kind: type[_Value], document: str | bytes) -> _Value:
    key: type = kind
    value: _Value = _adapter(key).validate_json(document)
    return value


def storable(text: str) -> str:
    """Less what UTF-8, Postgres or email cannot hold: NUL, and halves of surrogate pairs."""
    return text.encode(errors="replace").decode().replace("\0", "")


def digest(*parts: str | bytes) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(part.encode(errors="replace") if isinstance(part, str) else part)
    return hasher.hexdigest()[:20]
