"""A station's last hour as a small inline SVG. A large network's page could not wait for Matplotlib."""

from itertools import groupby

from markupsafe import Markup

from monitor.core.health import RecentEnvelope
from monitor.core.times import HOUR_S

_WIDTH, _HEIGHT = 240, 45
_LOWEST_MU, _HIGHEST_MU = -1.0, 8.0


def sparkline(envelope: RecentEnvelope, now_s: float) -> Markup:
    """Return the hour up to `now_s`, on one scale for all stations. Gaps are blank, clipping is marked."""
    width = envelope.step_s * _WIDTH / HOUR_S
    steps = [
        ((start_s - now_s) * _WIDTH / HOUR_S + _WIDTH, mu, clipped)
        for start_s, mu, clipped in envelope.steps()
    ]
    steps = [step for step in steps if -width < step[0] < _WIDTH]
    outline = []
    for has_data, run in groupby(steps, key=lambda step: step[1] is not None):
        if has_data:
            points = [(x, _height(mu or 0)) for x, mu, _ in run]
            outline.append(f"M{points[0][0]:.0f} {_HEIGHT}")
            outline += [f"V{y}H{x + width:.0f}" for x, y in points]
            outline.append(f"V{_HEIGHT}Z")
    clips = "".join(
        f"M{x - 1:.0f} 0h{width + 2:.0f}v5h-{width + 2:.0f}Z" for x, _, clipped in steps if clipped
    )
    highest = max((mu for _, mu, _ in steps if mu is not None), default=None)
    words = "No data in the last hour" if highest is None else f"Highest μ in the last hour: {highest:.1f}"
    return Markup(
        '<svg class="sparkline" viewBox="0 0 {} {}" preserveAspectRatio="none" role="img"><title>{}</title>'
        '<path d="{}"/><path class="clipped" d="{}"/></svg>'
    ).format(_WIDTH, _HEIGHT, words + ", clipped" * bool(clips), "".join(outline), clips)


def _height(mu: float) -> int:
    return round(min(max(_HEIGHT * (_HIGHEST_MU - mu) / (_HIGHEST_MU - _LOWEST_MU), 0), _HEIGHT - 1))
