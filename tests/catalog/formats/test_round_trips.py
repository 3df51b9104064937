"""Any events, written in each layout from its own description, read back as they were."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.catalog.formats.options import ReadOptions
from monitor.catalog.formats.parse import parse_listing

START = datetime(1985, 1, 1, tzinfo=UTC)
EVENTS = st.lists(
    st.tuples(
        st.integers(0, 40 * 365 * 864_000).map(lambda tenths: START + timedelta(seconds=tenths / 10)),
        st.integers(-8900, 8900).map(lambda hundredths: hundredths / 100),
        st.integers(-17900, 17900).map(lambda hundredths: hundredths / 100),
        st.integers(0, 690),
        st.integers(1, 90).map(lambda tenths: tenths / 10),
    ),
    min_size=1,
    max_size=5,
    unique_by=lambda event: event[0],
)


def seconds(time):
    return time.second + time.microsecond / 1e6


def parts(time):
    return f"{time.year} {time.month:2} {time.day:2} {time.hour:2} {time.minute:2} {seconds(time):6.3f}"


def minutes(angle):
    return round(abs(angle) * 60 % 60, 2) % 60


def whole(angle):
    return int(abs(angle) + 1e-9)


def hypodd(id, time, north, east, depth, size):
    return (
        f"{id:9} {north:10.6f} {east:11.6f} {depth:9.3f} 1.0 2.0 3.0 4.0 5.0 6.0 {parts(time)} {size} 0 0 1"
    )


def growclust(id, time, north, east, depth, size):
    return f"{parts(time)} {id:9} {north:9.5f} {east:10.5f} {depth:7.3f} {size:5.2f} 1 1 9 0 0 0 0.00 0.00"


def hypoinverse(id, time, north, east, depth, size):
    return (
        f"{time:%Y%m%d%H%M}{seconds(time) * 100:4.0f}"
        f"{whole(north):2}{' S'[north < 0]}{minutes(north) * 100:4.0f}"
        f"{whole(east):3}{' E'[east > 0]}{minutes(east) * 100:4.0f}{depth * 100:5}"
    ).ljust(136) + f"{id:10}L{size * 100:3.0f}"


def hypo71(id, time, north, east, depth, size):
    return (
        f"{time:%Y%m%d %H%M}{seconds(time):6.2f}{whole(north):3}{' S'[north < 0]}{minutes(north):5.2f}"
        f"{whole(east):4}{' E'[east > 0]}{minutes(east):5.2f}{depth:7.2f} D{size:5.2f}"
    )


def jma(id, time, north, east, depth, size):
    time += timedelta(hours=9)
    north_deg, east_deg = (f"{'-' * (angle < 0)}{whole(angle)}" for angle in (north, east))
    return (
        f"J{time:%Y%m%d%H%M}{seconds(time) * 100:04.0f}    {north_deg:>3}{minutes(north) * 100:04.0f}    "
        f"{east_deg:>4}{minutes(east) * 100:04.0f}    {depth * 100:5}   {size * 10:02.0f}V   511"
    )


def ndk(id, time, north, east, depth, size):
    exponent, mantissa = divmod(1.5 * size + 16.1, 1)
    return (
        f"PDE  {time:%Y/%m/%d %H:%M}:{seconds(time):04.1f} {north:6.2f} {east:7.2f} {depth:5.1f} 5.0 5.0\n"
        f"C{id:<15} B:  1\nCENTROID:      5.3 0.1\n{exponent:2.0f}  1.000\nV10{10**mantissa:53.3f}"
    )


def aligned(id, time, north, east, depth, size):
    place = f"{abs(north):5.2f} {'NS'[north < 0]}  {abs(east):6.2f} {'EW'[east < 0]}"
    return f"{time:%Y %b %d   %H %M} {seconds(time):04.1f}  {place}  {depth:3} km  {size}"


def spreadsheet(id, time, *numbers):
    return f"{time:%d.%m.%Y;%H:%M}:{seconds(time):04.1f};{';'.join(map(str, numbers)).replace('.', ',')}"


HEADERS = {aligned: "DATE  TIME  LAT  LON  DEPTH  MAG\n", spreadsheet: "Datum;Zeit;Breite;Länge;Tiefe;ML\n"}


def facts(text, **options):
    catalog = parse_listing(text, "file", options=ReadOptions(**options)).catalog
    return [(e.time_s - START.timestamp(), e.latitude, e.longitude, e.depth_km, e.magnitude) for e in catalog]


def expected(events):
    rows = (((time - START).total_seconds(), *rest) for time, *rest in sorted(events))
    return [pytest.approx(row, abs=0.006) for row in rows]


@pytest.mark.parametrize("write", [hypodd, growclust, hypoinverse, hypo71, jma, ndk, aligned, spreadsheet])
@given(events=EVENTS)
def test_layouts(write, events):
    text = HEADERS.get(write, "") + "".join(f"{write(id, *event)}\n" for id, event in enumerate(events, 1))
    assert facts(text) == expected(events)


@given(
    events=EVENTS,
    zone=st.sampled_from(["Asia/Kathmandu", "Europe/Rome", "America/Santiago", "Pacific/Auckland"]),
    spelling=st.sampled_from([("dmy", "%d/%m/%Y %H"), ("mdy", "%m-%d-%Y %H"), ("ymd", "%Y.%m.%d %H")]),
    order=st.permutations(range(5)),
)
def test_a_table_without_a_header_in_any_order_zone_and_unit(events, zone, spelling, order):
    local = {event: event[0].astimezone(ZoneInfo(zone)) for event in events}
    events = [event for event in events if not local[event].fold]
    lines = []
    for event in events:
        time, (_, north, east, depth, size) = local[event], event
        cells = f"{time:{spelling[1]}:%M}:{seconds(time):04.1f}", north, east, depth * 1000, size
        lines.append("\t".join(str(cells[at]) for at in order) + "\n")
    columns = {name: order.index(at) + 1 for at, name in enumerate(["time", "lat", "lon", "depth", "mag"])}
    options = {"columns": columns, "time_zone": zone, "date_order": spelling[0], "depth_unit": "m"}
    assert not events or facts("".join(lines), **options) == expected(events)
