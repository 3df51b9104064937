"""The options of every command that reads a catalog file."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from monitor.catalog.formats.options import AS_IT_COMES as AS_IT_COMES
from monitor.catalog.formats.options import ReadOptions as ReadOptions
from monitor.cli.options import option

_PANEL = "How to read catalog files"
_OPTIONS = {
    "columns": option(
        "NAME=COLUMN,...", "By heading or by position from 1, such as time=1,latitude=y.", _PANEL
    ),
    "time_zone": option("ZONE", "Of times that state none, such as Europe/Rome or +09:00.", _PANEL),
    "date_order": option("dmy|mdy|ymd", "Of dates such as 04/07/2019.", _PANEL),
    "depth_unit": option("km|m", "Of the depths.", _PANEL),
}


def reads_catalogs(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with four options in place of its parameter `reading`, which gets their values."""
    signature = inspect.signature(command)
    own = [one for name, one in signature.parameters.items() if name != "reading"]
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, info]
        )
        for name, info in _OPTIONS.items()
    ]

    @wraps(command)
    def with_options(*args: Any, **kwargs: Any) -> None:
        reading = ReadOptions.parse(*(kwargs.pop(name, None) for name in _OPTIONS))
        command(**inspect.Signature(own).bind(*args, **kwargs).arguments, reading=reading)

    vars(with_options)["__signature__"] = signature.replace(parameters=[*own, *added])
    return with_options
