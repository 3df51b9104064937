import json
from dataclasses import replace

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.catalog.events import Catalog, Event
from monitor.catalog.formats.parse import parse_listing
from monitor.catalog.read import read_catalog, read_catalogs, read_listing
from monitor.catalog.write import catalog_csv, write_catalog
from monitor.core.errors import InputError
from monitor.core.times import parse_time
from tests.support.needs import real_data

HEADER = "time,latitude,longitude,depth,mag"
FIRST, SECOND = "2019-07-14T17:33:00Z,35.705,-117.504,10.5,6.4", "2019-07-16T00:00:00Z,35.77,-117.599,8,7.1"
CLEAN = f"{HEADER}\n{FIRST}\n{SECOND}\n"


def facts(text):
    catalog = parse_listing(text, "file").catalog
    return [(e.time_s, e.latitude, e.longitude, e.depth_km, e.magnitude) for e in catalog]


def with_times(first, second, header="time"):
    return CLEAN.replace("time", header).replace(FIRST[:20], first).replace(SECOND[:20], second)


SPELLINGS = {
    "newest first": f"{HEADER}\n{SECOND}\n{FIRST}",
    "second 60 and hour 24": with_times("2019-07-14T17:32:60.00Z", "2019-07-15T24:00:00Z"),
    "longitudes to 360": CLEAN.replace("-117.504", "242.496").replace("-117.599", "242.401"),
    "offsets": with_times("2019-07-15T02:33:00+09:00", "2019/07/15 17:00 -0700"),
    "day first": with_times("14/07/2019 17:33", "16/07/2019 00:00"),
    "month first": with_times("7/14/2019 5:33:00 PM", "7/16/2019 12:00 AM"),
    "month names": with_times("14-Jul-2019 17:33:00", '"July 16, 2019 00:00 UTC"'),
    "epoch seconds": with_times("1563125580", "1563235200.0"),
    "epoch milliseconds": with_times("1563125580000", "1563235200000"),
    "digits only": with_times("20190714173300", "20190716000000"),
    "date and time apart": with_times("2019/07/14,17:33:00", "2019/07/16,00:00:00", "Date,Time (UTC)"),
    "calendar columns": with_times("2019,7,14,17,33,0", "2019,7,15,23,59,60", "yr,mo,day,hr,min,sec"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    "),
    "padded quotes": "\n".join(" , ".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.split()),
    "title, blanks and a second header": f"My catalog, 2019\n\n{HEADER}\n{FIRST}\n"
    f",,,,\n# note\n{HEADER}\n{SECOND}\n",
    "other headings": CLEAN.replace(HEADER, "Origin Time,Lat (°N),LON,Depth [km],Mw"),
    "depth in metres": CLEAN.replace("depth", "depth_m").replace("10.5", "10500").replace(",8,", ",8000,"),
    "hemispheres": CLEAN.replace("35.705,-117.504", "35.705N,117.504°W").replace("-117.599", "−117.599"),
    "repeated row": f"{CLEAN}{FIRST}\n",
    "zmap": "-117.504 35.705 2019.533 7 14 6.4 10.5 17 33 0\n-117.599 35.77 2019.537 7 16 7.1 8 0 0 0\n",
    "csep without header": "-117.504,35.705,6.4,2019-07-14T17:33:00,10.5,0,\n"
    "-117.599,35.77,7.1,2019-07-16T00:00:00,8,0,\n",
    "scedc": "2019/07/14 17:33:00.00 eq  l 6.40 w  35.705 -117.504  10.5 A 1  45 0\n"
    "2019/07/15 23:59:60.00 le 7.10 w  35.770 -117.599   8.0 A 2  45 0\n",
    "fdsn text of 13 and 14 columns": 'a|2019-07-14T17:33:00Z|35.705|-117.504|10.5|||||mw|6.4||"Pit #2\n'
    "b|2019-07-16T00:00:00|35.77|-117.599|8|||||mw|7.1||Town|earthquake\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_events_of_the_clean_file(name):
    assert facts(SPELLINGS[name]) == [
        (parse_time("2019-07-14T17:33"), 35.705, -117.504, 10.5, 6.4),
        (parse_time("2019-07-16"), 35.77, -117.599, 8.0, 7.1),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("Dear diary\n", "not a catalog"),
        (CLEAN.replace("mag", "size"), "no column for magnitude"),
        (CLEAN.replace("time", "time (local)").replace("Z", ""), "--time-zone"),
        (
            CLEAN.replace("latitude,longitude", "longitude,latitude"),
            "line 2: '-117.504' is not a valid latitude",
        ),
        (CLEAN.replace("7.1", "71"), "line 3: '71' is not a valid magnitude"),
        (CLEAN.replace("10.5", "10500"), "depth in km"),
        (CLEAN.replace("10.5", "10,5"), "line 2: the header has 5 fields and this line 6"),
        (CLEAN[:-30], "line 3.*cut short"),
        (CLEAN.replace("6.4", '"6.4'), "quotation mark"),
        (with_times("04/07/2019 17:33", "06/07/2019 00:00"), "cannot tell the day from the month"),
        (with_times("33:00.0", "00:00.0"), "'33:00.0' is not a time.*spreadsheet.*--columns date="),
        (with_times("43660.73", "43662"), "is not a time"),
        (with_times("2019-02-30T00:00:00", "2019-03-01T00:00:00"), "line 2.*is not a time"),
        ("x" + SPELLINGS["zmap"].replace(" 35.705 2019.533", " 35.705 soon"), "line 1"),
        (SPELLINGS["csep without header"].replace("8,0", "8,1"), "several catalogs"),
        ("<!DOCTYPE html><html>", "web page"),
        ('<!DOCTYPE q [<!ENTITY a "b">]><quakeml>&a;</quakeml>', "DOCTYPE"),
        ("<FDSNStationXML/>", "not QuakeML"),
        ("<quakeml><eventParameters><event>", "cut short"),
        ('{"features": [{"properties": {"name": "a lake"}}]}', "no column for time"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_faulty_or_ambiguous_is_refused_with_the_place_and_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse_listing(text, "file")


def test_what_is_left_out_is_counted_and_told(tmp_path):
    rows = [f"{FIRST},earthquake", f"{SECOND},Quarry Blast", f"{SECOND},not existing", f"#{SECOND},"]
    rows += [f"{SECOND[:-3]}{no_magnitude}," for no_magnitude in ("", "NaN", "-9.9")]
    path, warnings = tmp_path / "catalog.csv", []
    path.write_text("\n".join([f"{HEADER},type", *rows]), encoding="utf-8-sig")
    listing = read_listing(path, warn=warnings.append)
    assert list(listing.catalog.magnitude) == [6.4] and len(warnings) == 4
    assert listing.left_out == {"blasts": 1, "deleted": 1, "incomplete": 3, "duplicates": 0}
    assert len(read_catalog(path, keep_blasts=True)) == 2


def test_of_two_files_the_later_revision_stands_and_row_numbers_are_no_ids(tmp_path):
    event = Event("1", 1e9, 35.0, -117.0, 6.0)
    revised, unrelated = replace(event, time_s=1e9 - 2, magnitude=6.4), replace(event, time_s=2e9)
    write_catalog(Catalog.from_events([event]), tmp_path / "a.csv")
    write_catalog(Catalog.from_events([revised, unrelated]), tmp_path / "b.csv.gz")
    assert list(read_catalogs([tmp_path / "a.csv", tmp_path / "b.csv.gz"])) == [revised, unrelated]


def test_seconds_past_60_roll_over():
    assert facts(with_times("2016-12-31T23:59:75.5", "2018-01-01"))[0][0] == parse_time(
        "2017-01-01T00:00:15.5"
    )


def test_a_zmap_year_rounded_up_on_new_years_eve_is_the_old_year():
    rows = "10 40 2011.500 7 1 4 5 0 0 0\n10 40 2012.000 12 31 4 5 23 0 0\n"
    assert facts(rows)[1][0] == parse_time("2011-12-31T23:00")


def test_geojson_takes_a_stated_depth_before_the_third_coordinate_and_milliseconds_in_1970():
    def feature(**properties):
        return json.dumps(
            {"type": "Feature", "geometry": {"coordinates": [20, 40, -10]}, "properties": properties}
        )

    assert facts(feature(time="2019-01-01T00:00:00Z", mag=4, depth=10))[0][3] == 10
    assert facts(feature(time=2_000_000_000, mag=4, ids=",a,"))[0][0] == 2e6


def test_quakeml_gives_the_preferred_origin_and_magnitude(tmp_path):
    origins = [
        obspy.core.event.Origin(time=obspy.UTCDateTime(s), latitude=1, longitude=2) for s in (1e9, 2e9)
    ]
    magnitudes = [obspy.core.event.Magnitude(mag=size) for size in (5.0, 6.0)]
    event = obspy.core.event.Event(origins=origins, magnitudes=magnitudes)
    event.preferred_origin_id, event.preferred_magnitude_id = (
        origins[1].resource_id,
        magnitudes[1].resource_id,
    )
    obspy.Catalog([event]).write(tmp_path / "event.xml", "QUAKEML")
    assert facts((tmp_path / "event.xml").read_text()) == [(2e9, 1, 2, None, 6)]


EVENTS = st.builds(
    Event,
    st.from_regex(r"[a-z0-9]{3,8}", fullmatch=True),
    st.integers(-(2**41), 2**41).map(lambda milliseconds: milliseconds / 1000),
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.floats(-2, 9.5),
    st.none() | st.floats(-5, 700),
    st.sampled_from(["", "mw"]),
    st.text('a,"|;#=+@é\n', max_size=8).map(str.strip),
)


@given(st.lists(EVENTS, max_size=6, unique_by=(lambda e: e.id, lambda e: e.time_s)), st.booleans())
def test_a_written_catalog_reads_back_the_same(events, simulated):
    catalog = Catalog.from_events(events, simulated and bool(events))
    again = parse_listing(catalog_csv(catalog), "file").catalog
    assert list(again) == list(catalog) and again.simulated == catalog.simulated


def test_outside_text_is_no_formula_in_a_spreadsheet():
    assert ",'=1+1\n" in catalog_csv(Catalog.from_events([Event("a", 0.0, 0.0, 0.0, 5.0, place="=1+1")]))


@given(st.sampled_from(sorted(SPELLINGS.values())), st.integers(0, 200), st.text('0,."|\n -e<{', max_size=3))
def test_damage_gives_a_catalog_or_a_message_and_never_a_crash(text, position, inserted):
    try:
        catalog = parse_listing(text[:position] + inserted + text[position + 2 :], "file").catalog
    except InputError as error:
        assert str(error).startswith("file")
    else:
        assert np.all(np.abs(catalog.latitude) <= 90) and np.all(np.isfinite(catalog.time_s))


@pytest.mark.parametrize(
    ("name", "format", "count", "time", "largest"),
    [
        ("csep_ridgecrest.csv", "CSEP", 829, "2019-07-06T03:22:35.63", 5.5),
        ("fdsn_emsc.txt", "FDSN text", 1, "2026-10-25T11:19:32.79", 1.9),
        ("fdsn_geofon.txt", "FDSN text", 1, "2026-08-01T20:27:43.07", 4.48),
        ("fdsn_ingv.txt", "FDSN text", 1, "2023-04-19T14:50:48.64", 0.9),
        ("fdsn_usgs.txt", "FDSN text", 2, "2014-01-01T00:01:16.61", 6.5),
        ("geojson_ingv.json", "GeoJSON", 1, "2009-04-06T01:32:40.4", 6.1),
        ("geojson_usgs.json", "GeoJSON", 1, "1994-01-17T12:30:55.39", 6.7),
        ("neries_events.xml", "QuakeML", 3, "2012-04-04T14:08:46", 4.4),
        ("scedc-1992.catalog.gz", "SCEDC", 51336, "1992-01-01T00:40:07.47", 7.3),
        ("usgs_event.xml", "QuakeML", 2, "2014-11-06T00:24:42.24", 1.6),
        ("zmap_events.txt", "ZMAP", 2, "2012-04-04T14:21:42", 5.1),
    ],
)
def test_real_files_are_told_apart_by_content(tmp_path, name, format, count, time, largest):
    (tmp_path / "nameless").symlink_to(real_data(f"catalogs/formats/{name}"))
    listing = read_listing(tmp_path / "nameless", keep_blasts=True)
    catalog = listing.catalog
    assert (listing.format, len(catalog), catalog.magnitude.max()) == (format, count, largest)
    assert catalog.time_s[0] == pytest.approx(parse_time(time), abs=1e-3)
