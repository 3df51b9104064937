"""The templates of the dashboard and the report. Everything put into them is escaped."""

import re
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from monitor.alerts.messaging import wording
from monitor.alerts.messaging.answer import plain_answer
from monitor.alerts.messaging.messages import cautions
from monitor.alerts.messaging.public import public_paragraph
from monitor.core.health import clip_words
from monitor.core.times import duration_words, to_datetime, to_iso, to_words
from monitor.outputs.plots.episode import SIZES, shown_reading
from monitor.outputs.web.situation import has_no_data, is_replayed, only_lends
from monitor.outputs.web.sparkline import sparkline
from monitor.waveform.packet import is_simulated

_SYMBOL = re.compile(r"\b(μ|φ|t|n|Q)_(M|B|L|n|obs|β)\b")


def _symbols(text: str) -> Markup:
    """`μ_B` with a real subscript."""
    return Markup(_SYMBOL.sub(r"\1<sub>\2</sub>", str(escape(text))))


def _decimal(value: float | None, places: int = 2) -> str:
    return "–" if value is None else f"{value:z.{places}f}".replace("-", "−")


def _moment(time_s: float) -> Markup:
    return Markup('<time datetime="{}">{}</time>').format(to_iso(time_s), to_words(time_s))


def _flattened(settings: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    lines = []
    for name, value in settings.items():
        lines += (
            _flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]
        )
    return lines


_ENVIRONMENT = Environment(
    loader=PackageLoader("monitor.outputs.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_ENVIRONMENT.globals.update(
    cautions=cautions,
    clip_words=clip_words,
    sparkline=sparkline,
    has_no_data=has_no_data,
    is_replayed=is_replayed,
    is_simulated=is_simulated,
    only_lends=only_lends,
    plain_answer=plain_answer,
    public_paragraph=public_paragraph,
    wording=wording,
    plot_sizes=SIZES,
    shown_reading=shown_reading,
)
_ENVIRONMENT.tests.update(only_lending=only_lends)
_ENVIRONMENT.filters.update(
    clock=lambda time_s: f"{to_datetime(time_s):%H:%M:%S}",
    decimal=_decimal,
    duration=lambda duration_s: duration_words(max(0, duration_s)),
    flattened=_flattened,
    iso=to_iso,
    moment=_moment,
    percent=wording.percent,
    q=wording.q_words,
    symbols=_symbols,
)


def render(template: str, **context: Any) -> str:
    """Return the text of a template from `templates/`."""
    return _ENVIRONMENT.get_template(template).render(context)


def static_text(name: str) -> str:
    """Return the text of a file in `static/`."""
    return files("monitor.outputs.web").joinpath("static", name).read_text(encoding="utf-8")
