"""The shared dataclasses as JSON text, and back, without loss."""

import hashlib
import json
import re
from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import PydanticSerializationError

from monitor.core.versions import StoredFormat, only_added

RECORDS = StoredFormat("record format", (only_added,))
"""The fields of every dataclass in the database, the state folder, the spool and the outbox.

A new field with a default needs no upgrade. Any other change does: the step is given each JSON object
of an older record, however deep it lies, and so serves all four at once.
"""

_STAMP = re.compile(r'\{"record_version": ?(\d+)')
_Value = TypeVar("_Value")
_CONFIG = ConfigDict(ser_json_inf_nan="strings", ser_json_bytes="base64", val_json_bytes="base64")


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # Pydantic takes a configuration for a container of dataclasses, but not for a bare one.
    return TypeAdapter(kind | None, config=_CONFIG)


def from_numpy(value: Any) -> Any:
    return value.tolist()


def encode(value: object) -> str:
    """Return JSON text. That of a dataclass starts with the version of `RECORDS`."""
    kind: type = type(value)
    try:
        text = _adapter(kind).dump_json(value, warnings=False, fallback=from_numpy).decode()
    except PydanticSerializationError:
        # Half of a surrogate pair, which a JSON feed can put in a place name, has no UTF-8 form.
        plain = _adapter(kind).dump_python(value, mode="json", warnings=False, fallback=from_numpy)
        text = storable(json.dumps(plain, ensure_ascii=False))
    return text if kind is dict else f'{{"record_version":{RECORDS.version},{text[1:]}'


def decode(kind: type[_Value], document: str | bytes) -> _Value:
    """Return the value that this or an older release encoded. Raises `ValueError` if it is damaged."""
    key: type = kind
    text = document if isinstance(document, str) else document.decode()
    stamp = _STAMP.match(text)
    for step in () if kind is dict else RECORDS.steps_from(stamp[1] if stamp else 1, "a stored record"):
        text = json.dumps(json.loads(text, object_hook=step))
    value: _Value = _adapter(key).validate_json(text)
    return value


def storable(text: str) -> str:
    """Less what UTF-8, Postgres or email cannot hold: NUL, and halves of surrogate pairs."""
    return text.encode(errors="replace").decode().replace("\0", "")


def digest(*parts: str | bytes) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(part.encode(errors="replace") if isinstance(part, str) else part)
    return hasher.hexdigest()[:20]
