"""For people: the pages, and the plots in them."""

import asyncio
import zlib
from collections import OrderedDict
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from monitor import __version__
from monitor.alerts.episode import LEVELS, Episode, Level, rank
from monitor.core.health import StationHealth
from monitor.core.times import MINUTE_S
from monitor.outputs.plots.episode import MAP_HISTORY_S, PlotName, available_plots, plot_svg, shown_reading
from monitor.outputs.web.api import time_parameter
from monitor.outputs.web.evidence import station_files
from monitor.outputs.web.queries import AppQueries, Queries
from monitor.outputs.web.situation import Situation, only_lends
from monitor.outputs.web.templating import render

router = APIRouter(include_in_schema=False)

_PAGE_LENGTH = 50
_PLOTS_KEPT = 48


def page(template: str, situation: Situation | None, status: int = 200, **context: Any) -> HTMLResponse:
    """Return a rendered page. `simulated` and `exercise` put their marks at its top."""
    shared = {"situation": situation, "version": __version__, "simulated": False, "exercise": False}
    return HTMLResponse(render(template, **shared | context).encode(errors="replace"), status)


def _plot_version(name: PlotName, episode: Episode, station: str | None) -> str:
    """Changes with what the plot shows, so that a browser fetches it only then."""
    shown: object
    if name == "probability":
        shown = len(episode.assessments), episode.assessments[-1:], episode.shock_s
    elif name.startswith("map"):
        issued_s = episode.outlook and episode.outlook.issued_s
        shown = (
            episode.origin,
            episode.station,
            len(episode.readings),
            issued_s,
            episode.updated_s // MINUTE_S,
        )
    elif name.startswith("heard"):
        shown = episode.heard and (episode.heard.until_s // 15, episode.heard.n_listed), episode.origin
    elif reading := shown_reading(episode, station):
        shown = reading.id, reading.as_of_s, reading.state, reading.q, reading.mu_m, reading.beta
    else:
        shown = None
    n_heard = episode.heard and not name.startswith("map") and len(episode.heard.events)
    made = __version__, episode.simulated, episode.exercise, episode.q_threshold, n_heard, shown
    return f"{zlib.crc32(ascii(made).encode()):08x}"


def _plot_addresses(episode: Episode, station: str | None = None) -> dict[PlotName, str]:
    chosen = {"station": station} if station else {}
    return {
        name: f"/episodes/{quote(episode.id, safe='')}/{name}.svg?"
        + urlencode(chosen | {"v": _plot_version(name, episode, station)})
        for name in available_plots(episode, station)
    }


def _worst_first(station: StationHealth) -> tuple[object, ...]:
    return not station.stale, only_lends(station), station.fit_for_q, station.problem is None, station.channel


def _stations(situation: Situation) -> dict[str, list[StationHealth]]:
    return {
        daemon.name: [
            *sorted(daemon.stations, key=_worst_first),
            *(daemon.borrowed.stations if daemon.borrowed else ()),
        ]
        for daemon in situation.daemons
    }


@router.get("/")
def overview(queries: AppQueries) -> Response:
    """The current level and its episodes, the latest messages, and the daemons' health."""
    situation = queries.situation()
    followed = queries.followed_episodes(situation)
    # An aftershock's alerts are updates to its mainshock's; it has a card of its own only when it leads.
    featured = followed[:1] + [episode for episode in followed[1:] if episode.sequence_id is None][:2]
    alerts = queries.database().alerts(5)[::-1]
    return page(
        "overview.html",
        situation,
        featured=featured,
        also_open=[episode for episode in followed if not any(episode is one for one in featured)],
        recent=queries.database().episodes(6, heard=False)[::-1],
        alerts=alerts,
        deliveries=queries.deliveries(alerts),
        stations=_stations(situation),
        simulated=bool(followed) and all(episode.simulated for episode in followed),
        exercise=situation.drill and all(episode.exercise for episode in followed),
    )


@router.get("/stations")
def stations(queries: AppQueries) -> Response:
    """Every station of each daemon, those with problems first."""
    situation = queries.situation()
    return page("stations.html", situation, stations=_stations(situation), exercise=situation.drill)


@router.get("/alerts")
def alerts(queries: AppQueries) -> Response:
    """The newest alerts and notices, with their delivery."""
    found = queries.database().alerts(2 * _PAGE_LENGTH)[::-1]
    return page("alerts.html", queries.situation(), alerts=found, deliveries=queries.deliveries(found))


@router.get("/episodes")
def episodes(queries: AppQueries, before: str | None = None, min_level: Level = "info") -> Response:
    """One page of episodes, newest first."""
    found = queries.database().episodes(
        _PAGE_LENGTH + 1,
        before_s=time_parameter("before", before),
        levels=LEVELS[rank(min_level) :],
        heard=False,
    )[::-1]
    return page(
        "episodes.html",
        queries.situation(),
        episodes=found[:_PAGE_LENGTH],
        # Halfway, since the address holds whole milliseconds.
        older_s=(found[-1].shock_s + found[-2].shock_s) / 2 if len(found) > _PAGE_LENGTH else None,
        min_level=min_level,
    )


@router.get("/episodes/{episode_id}")
def episode(queries: AppQueries, episode_id: str, station: str | None = None) -> Response:
    """One episode in full, with the waveform of `station` or else of the deciding one."""
    situation, found = queries.situation(), queries.episode(episode_id, curves=True)
    reading = shown_reading(found, station)
    if reading is None:
        station = None
        reading = shown_reading(found)
    folder = queries.evidence_folder
    return page(
        "episode.html",
        situation,
        episode=found,
        station=station,
        clock_s=situation.clock_of(found),
        plots=_plot_addresses(found, station),
        deliveries=queries.deliveries(found.alerts),
        files=None if folder is None else station_files(folder, reading) if reading else [],
        simulated=found.simulated,
        exercise=found.exercise,
    )


class Plotter:
    """Draws one plot at a time, and keeps the latest: several readers of a live episode cost one drawing."""

    def __init__(self, queries: Queries) -> None:
        self.turn = asyncio.Lock()
        self._queries = queries
        self._kept: OrderedDict[object, bytes | None] = OrderedDict()

    def svg(self, name: PlotName, episode_id: str, station: str | None) -> bytes | None:
        """Return the plot, drawn anew only if what it shows has changed; None without data for it."""
        episode = self._queries.episode(episode_id, curves=name.startswith(("envelope", "q", "peaks")))
        key = episode.id, name, station, _plot_version(name, episode, station)
        if key not in self._kept:
            catalog = None
            if name.startswith(("map-close", "heard")):
                start_s = episode.shock_s - MAP_HISTORY_S
                catalog = self._queries.database().catalog_as_of(
                    episode.updated_s, start_s, episode.simulated
                )
            self._kept[key] = plot_svg(name, episode, station, catalog)
            if len(self._kept) > _PLOTS_KEPT:
                self._kept.popitem(last=False)
        return self._kept[key]


@router.get("/episodes/{episode_id}/{name}.svg")
async def plot(request: Request, episode_id: str, name: PlotName, station: str | None = None) -> Response:
    """One of an episode's plots."""
    plotter: Plotter = request.app.state.plotter
    # Waiting here holds no thread, so a queue of plots never keeps the pages or /healthz from answering.
    async with plotter.turn:
        abandoned = await request.is_disconnected()
        svg = None if abandoned else await run_in_threadpool(plotter.svg, name, episode_id, station)
    if svg is None:
        raise HTTPException(404, "The episode holds no data for this plot.")
    # Matplotlib styles its drawings inline.
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    return Response(svg, media_type="image/svg+xml", headers={"Content-Security-Policy": policy})


@router.get("/api")
def api_index(request: Request, queries: AppQueries) -> Response:
    """The list of the API's addresses."""
    return page("api.html", queries.situation(), paths=request.app.openapi()["paths"])
