"""The replay's report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable
from pathlib import Path

from monitor import __version__
from monitor.alerts.episode import Episode, rank
from monitor.catalog.events import Catalog
from monitor.core.folders import write_atomically
from monitor.outputs.plots.episode import MAP_HISTORY_S, PlotName, available_plots, plot_svg
from monitor.outputs.web.templating import render, static_text

# Plots are nearly all of the report's cost, and a great earthquake has dozens of large aftershocks.
_MOST_PLOTTED = 6


def _data_address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _strength(episode: Episode) -> tuple[float, float]:
    strongest_mu = max((judged.reading.mu_m for judged in episode.readings), default=0)
    return episode.origin.magnitude if episode.origin else 0, strongest_mu


def _prominence(episode: Episode) -> tuple[object, ...]:
    return episode.status != "cancelled", episode.sequence_id is None, rank(episode.level), _strength(episode)


def _plots(episode: Episode, catalog: Catalog | None) -> dict[PlotName, str]:
    if catalog is not None:
        catalog = catalog.between(episode.shock_s - MAP_HISTORY_S, episode.updated_s)
    drawn = {name: plot_svg(name, episode, catalog=catalog) for name in available_plots(episode)}
    return {name: _data_address(svg) for name, svg in drawn.items() if svg}


def write_report(
    episodes: Iterable[Episode],
    path: Path | str,
    *,
    title: str,
    warnings: Iterable[str] = (),
    credit: str = "",
    catalog: Catalog | None = None,
    end_s: float | None = None,
) -> Path:
    """Write the report and return its path.

    Large shocks come first, in full; small ones follow in a table. `catalog` gives the listed earthquakes,
    and `end_s` is when the replay ended.
    """
    in_order = sorted(episodes, key=lambda episode: episode.shock_s)
    large: list[Episode] = []
    small: list[Episode] = []
    for episode in in_order:
        # A false alarm is shown in full.
        is_small = episode.size == "small" and all(alert.level == "info" for alert in episode.alerts)
        (small if is_small else large).append(episode)
    # Whoever replays a small shock still wants to see it measured.
    detailed = large or sorted(small, key=_strength)[-1:]
    plotted = sorted(detailed, key=_prominence, reverse=True)[:_MOST_PLOTTED]
    page = render(
        "report.html",
        title=title,
        warnings=list(dict.fromkeys(warnings)),
        credit=credit,
        end_s=end_s,
        large=large,
        small=small,
        detailed=detailed,
        plots={episode.id: _plots(episode, catalog) for episode in plotted},
        other_alerts=[alert for episode in small if episode is not detailed[0] for alert in episode.alerts],
        simulated=any(episode.simulated for episode in in_order)
        or (catalog is not None and catalog.simulated),
        exercise=any(episode.exercise for episode in in_order),
        style=static_text("style.css"),
        icon=_data_address(static_text("icon.svg").encode()),
        version=__version__,
    )
    write_atomically(Path(path), page.encode(errors="replace"))
    return Path(path)
