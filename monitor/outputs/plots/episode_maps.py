"""An episode's maps. They need no tiles, and run on through the antimeridian."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike, NDArray

from monitor.alerts.episode import Episode
from monitor.alerts.messaging import wording
from monitor.catalog.events import Catalog, Event
from monitor.core.geo import KM_PER_DEGREE, distance_km, rupture_length_km, zone_radius_km
from monitor.forecast.etas.forecasting.results import RateMap
from monitor.outputs.plots import canvas, geography

_RATE_COLOURS = LinearSegmentedColormap.from_list(
    "rate", ["#fdf0d200", "#fbe0a899", "#fbc470cc", "#f59b4ce6"]
)
_RATE_DECADES = 3
_MOST_EPICENTRES = 500
_MOST_STATION_NAMES = 12


def _east_of(centre: float, longitude: ArrayLike) -> NDArray[np.float64]:
    """Longitudes that run on through the antimeridian, within 180° of the centre."""
    return centre + (np.asarray(longitude, dtype=float) - centre + 180) % 360 - 180


def _longitude_words(longitude: float, _: object = None) -> str:
    east = round(float(_east_of(0, longitude)), 6)
    return f"{abs(east):g}°" + ("" if abs(east) in (0, 180) else "E" if east > 0 else "W")


def _latitude_words(latitude: float, _: object = None) -> str:
    north = round(latitude, 6)
    return "" if abs(north) > 90 else f"{abs(north):g}°" + ("N" if north > 0 else "S" if north < 0 else "")


def _circle(latitude: float, longitude: float, radius_km: float) -> tuple[NDArray[np.float64], ...]:
    north, arc = np.radians(latitude), np.radians(radius_km / KM_PER_DEGREE)
    bearing = np.linspace(0, 2 * np.pi, 121)
    sine = np.sin(north) * np.cos(arc) + np.cos(north) * np.sin(arc) * np.cos(bearing)
    across = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(north), np.cos(arc) - np.sin(north) * sine)
    return longitude + np.degrees(across), np.degrees(np.arcsin(sine))


def placed_stations(episode: Episode) -> list[tuple[str, float, float]]:
    """Return the channel, latitude and longitude of each reading whose station has a position."""
    readings = (judged.reading for judged in episode.readings)
    return [
        (reading.station, reading.latitude, reading.longitude)
        for reading in readings
        if reading.latitude is not None and reading.longitude is not None
    ]


def _draw_rates(axes: Axes, rates: RateMap, centre: float) -> None:
    expected = np.array(rates.rows, dtype=float)
    if not expected.size or not expected.max() > 0:
        return
    height, width = np.array(expected.shape) * rates.cell_deg
    west = float(_east_of(centre, rates.west + width / 2)) - width / 2
    lowest = expected.max() / 10**_RATE_DECADES
    image = axes.imshow(
        np.maximum(expected, lowest),
        origin="lower",
        extent=(west, west + width, rates.south, rates.south + height),
        cmap=_RATE_COLOURS,
        norm=LogNorm(lowest, expected.max()),
        interpolation="none",
        aspect="auto",
        zorder=0,
    )
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes((0.04, 0.075, 0.4, 0.022)),
        orientation="horizontal",
        format=FuncFormatter(lambda value, _: f"{value:g}"),
    )
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=canvas.FONT_PT - 1.5, length=2, pad=1, colors=canvas.MUTED)
    title = f"M≥{rates.magnitude:g} per cell in {rates.days:g} days"
    bar.ax.set_title(title, fontsize=canvas.FONT_PT - 1, color=canvas.INK, pad=3, loc="left")


def _draw_epicentres(axes: Axes, episode: Episode, catalog: Catalog, centre: float) -> None:
    largest = catalog.select(np.sort(np.argsort(catalog.magnitude)[-_MOST_EPICENTRES:]))
    for label, colour, events in (
        ("Later", canvas.BLUE, largest.between(start_s=episode.shock_s + 1)),
        ("Earlier", canvas.INK, largest.between(end_s=episode.shock_s - 1)),
    ):
        if len(events):
            axes.scatter(
                _east_of(centre, events.longitude),
                events.latitude,
                s=np.clip(2.1**events.magnitude, 4, 200),
                facecolors="none",
                edgecolors=colour,
                linewidths=0.7,
                label=f"{label} shocks",
            )


def _draw_stations(axes: Axes, episode: Episode, centre: float, labels: geography.Labels) -> None:
    (west, east_edge), (south, north_edge) = axes.get_xlim(), axes.get_ylim()
    stations = [
        (channel, latitude, longitude)
        for channel, latitude, longitude in placed_stations(episode)
        if south < latitude < north_edge and west < _east_of(centre, longitude) < east_edge
    ]
    others = [station for station in stations if station[0] != episode.station]
    deciding = [station for station in stations if station[0] == episode.station]
    for label, fill, size, chosen in (
        ("Q station", canvas.GREEN, 9, deciding),
        ("Station", "white", 6.5, others),
    ):
        if chosen:
            _, north, east = zip(*chosen, strict=True)
            axes.plot(
                _east_of(centre, east), north, "^", mfc=fill, mec=canvas.INK, mew=0.8, ms=size, label=label
            )
    for _, latitude, longitude in stations:
        labels.keep_clear_of(float(_east_of(centre, longitude)), latitude)
    for channel, latitude, longitude in (deciding + others)[:_MOST_STATION_NAMES]:
        labels.write(float(_east_of(centre, longitude)), latitude, [*channel.split("."), channel][1])


def _finish(axes: Axes, episode: Episode, centre: float, labels: geography.Labels) -> None:
    """Names are given room in this order: the marks, the scale, the stations, the towns."""
    if episode.origin:
        labels.keep_clear_of(episode.origin.longitude, episode.origin.latitude)
    if marks := " · ".join(wording.labels(episode)):
        labels.keep_clear(0.96 - 0.028 * len(marks), 1, 0.9, 1)
    geography.draw_scale(axes, labels)
    _draw_stations(axes, episode, centre, labels)
    geography.draw_towns(axes, labels)


def _map_axes(size: canvas.Size, latitude: float, longitude: float, half_km: float) -> Axes:
    """A degree of longitude is drawn shorter than one of latitude, so a kilometre is the same both ways."""
    axes = canvas.new_axes(size, "", "")
    half_height = half_km / KM_PER_DEGREE
    shape = axes.bbox.width / axes.bbox.height
    half_width = min(180, half_height * shape / max(np.cos(np.radians(latitude)), 1e-3))
    axes.set_xlim(longitude - half_width, longitude + half_width)
    axes.set_ylim(latitude - half_height, latitude + half_height)
    axes.xaxis.set_major_formatter(FuncFormatter(_longitude_words))
    axes.yaxis.set_major_formatter(FuncFormatter(_latitude_words))
    axes.locator_params(nbins=4, axis="x")
    geography.draw_land(axes)
    return axes


def _draw_origin(axes: Axes, origin: Event, radius_km: float, ring_label: str) -> None:
    east, north = origin.longitude, origin.latitude
    axes.plot(east, north, "*", mfc=canvas.YELLOW, mec=canvas.INK, ms=13, label="Epicentre", zorder=5)
    axes.plot(*_circle(north, east, radius_km), "--", color=canvas.MUTED, linewidth=0.9, label=ring_label)


def draw_region(episode: Episode, size: canvas.Size) -> Axes:
    """Return a map of the zone and the stations; until the origin is known, around the deciding station."""
    origin, stations = episode.origin, placed_stations(episode)
    if origin:
        latitude, longitude = origin.latitude, origin.longitude
    else:
        _, latitude, longitude = next((one for one in stations if one[0] == episode.station), stations[0])
    radius_km = zone_radius_km(origin.magnitude if origin else 0)
    farthest_km = max((distance_km(latitude, longitude, *one[1:]) for one in stations), default=0)
    axes = _map_axes(size, latitude, longitude, 1.15 * min(max(radius_km, farthest_km), 5 * radius_km))
    if origin:
        _draw_origin(axes, origin, radius_km, f"{radius_km:.0f} km zone")
    _finish(axes, episode, longitude, geography.Labels(axes))
    canvas.add_legend(axes, columns=2)
    return axes


def draw_epicentre(episode: Episode, catalog: Catalog | None, size: canvas.Size) -> Axes:
    """Return a map of the sequence's epicentres over the forecast rate, at the scale of the rupture."""
    origin = episode.origin
    assert origin is not None
    half_km = max(35.0, 1.3 * rupture_length_km(origin.magnitude))
    axes = _map_axes(size, origin.latitude, origin.longitude, half_km)
    labels = geography.Labels(axes)
    if episode.outlook and episode.outlook.rate_map and episode.status != "cancelled":
        _draw_rates(axes, episode.outlook.rate_map, origin.longitude)
        labels.keep_clear(0, 0.6, 0, 0.16)
    ring_km = float(f"{half_km / 2:.1g}")
    _draw_origin(axes, origin, ring_km, f"{ring_km:.0f} km")
    if catalog is not None:
        nearby = catalog.near(origin.latitude, origin.longitude, 1.6 * half_km)
        _draw_epicentres(axes, episode, nearby, origin.longitude)
    _finish(axes, episode, origin.longitude, labels)
    canvas.add_legend(axes, columns=3)
    return axes
