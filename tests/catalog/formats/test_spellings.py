"""Two made-up events, written in every way that should read alike."""

import json

import pytest

from monitor.catalog.formats.options import ReadOptions
from monitor.catalog.formats.parse import parse_listing
from monitor.catalog.read import read_listing
from monitor.core.errors import InputError
from monitor.core.times import parse_time

TIMES = [parse_time("2021-03-14T18:07:05.5"), parse_time("2021-03-15T02:30:00")]
EVENTS = [(TIMES[0], -8.5, 116.25, 14.0, 4.6), (TIMES[1], -8.25, 116.5, 9.0, 6.1)]
NORTH = [(time_s, -south, *rest) for time_s, south, *rest in EVENTS]
ISO = ("2021-03-14T18:07:05.5", "2021-03-15T02:30:00")
TOKYO = ("2021-03-15 03:07:05.5", "2021-03-15 11:30:00")
CALENDAR = ("2021,3,14,18,7,5.5", "2021,3,15,2,30,0")
PARTS = ("year", "month", "day", "hour", "minute", "second")


def table(
    time=("time", *ISO),
    place=("lat,lon", "-8.5,116.25", "-8.25,116.5"),
    depth=("depth", "14", "9"),
    size=("mag", "4.6", "6.1"),
):
    return "".join(",".join(cells) + "\n" for cells in zip(time, place, depth, size, strict=True))


def facts(listing):
    return [(e.time_s, e.latitude, e.longitude, e.depth_km, e.magnitude) for e in listing.catalog]


def read(text, **options):
    return parse_listing(text, "file", options=ReadOptions(**options))


def same(listing, events=EVENTS):
    return facts(listing) == [pytest.approx(event, abs=1e-3) for event in events]


@pytest.mark.parametrize(
    "time",
    [
        ("Year,Month,Day,Hours,Minutes,Secs", *CALENDAR),
        ("YYYY,MM,DD,HH,MM,SS", *CALENDAR),
        ("Y,M,D,h,m,s", *CALENDAR),
        ("YR,MO,DY,HR,MN,SC", *CALENDAR),
        ("origin_year,origin_month,origin_day,origin_hour,origin_minute,origin_second", *CALENDAR),
        ("Año,Mes,Día,Hora,Minuto,Segundo", *CALENDAR),
        ("Jahr,Monat,Tag,Stunde,Minute,Sekunde", *CALENDAR),
        ("Year,Month,Day,Hour (UTC),Min.,Sec.", *CALENDAR),
        ("yy,mm,dd,hh,mi,ss", "21,3,14,18,7,5.5", "21,3,15,2,30,0"),
        ("year,month,day,hour,min,sec", "2021,Mar,14,18,7,5.5", "2021,March,15,2,29,60"),
        ("year,month,day,hour,min,sec,ms", "2021,3,14,18,7,5,500", "2021,3,15,2,30,0,0"),
        ("year,jday,hour,minute,second", "2021,73,18,7,5.5", "2021,74,2,30,0"),
        ("year,month,day,time", "2021,3,14,18:07:05.5", "2021.0,3.0,15.0,2:30"),
        ("date,hour,minute,second", "2021-03-14,18,7,5.5", "2021-03-15,2,30,0"),
        ("date,hour", "2021-03-14,18:07:05.5", "2021-03-15,02:30:00"),
        ("date,time,sec", "20210314,1807,5.5", "20210315,230,0"),
        ("FECHA_UTC,HORA_UTC", "20210314,180705.5", "20210315,23000"),
        ("date,time", "2021-03-14 00:00:00,18:07:05.5", "2021-03-15 00:00:00,02:30:00"),
        ("date,time", "14.03.2021,18.07.05.5", "15.03.2021,02.30.00"),
        ("date,time", "14 Mar 2021,18h07m05.5s", "15 Mar 2021,02h30m00s"),
        ("yyyy-mm-dd,hh:mm:ss.ss", "2021-03-14,18:07:05.5", "2021-03-15,02:30:00"),
        ("date", *ISO),
        ("UTC", *ISO),
        ("Date & Time UTC", *ISO),
        ("origin_time_utc", *ISO),
        ("Tempo Origine (UTC)", *ISO),
        ("Χρόνος Γένεσης (GMT)", *ISO),
        ("time", "20210314180705.5", "20210315023000"),
        ("time", "20210314180705500", "20210315023000000"),
        ("time", "20210314T180705.5Z", "20210315_0230"),
        ("time", "2021 03 14 18 07 05.5", "2021  3 15  2 30  0"),
        ("time", "2021-073T18:07:05.5", "2021-074T02:30"),
        ("time", "14-Mar-21 18:07:05.5", "15-Mar-21 02:30"),
        ("time", "14 de marzo de 2021 18:07:05.5", "Mon Mar 15 02:30:00 UTC 2021"),
        ("time", "1615745225500000", "1615775400000000"),
        ("time", "2021-03-15 01:07:05.5 WIB", "2021-03-15 11:30:00 JST"),
        ("time (JST)", *TOKYO),
        ("Time (UTC+9)", *TOKYO),
        ("time_jst", "2021年3月15日 3時07分05.5秒", "2021年3月15日11時30分"),
        ("Date - Time (Philippine Time)", "15 March 2021 - 02:07:05.5 AM", "15 March 2021 - 10:30 AM"),
        ("time,time_utc", *map(",".join, zip(TOKYO, ISO, strict=True))),
        ("Local Time,Time", *map(",".join, zip(TOKYO, ISO, strict=True))),
        ("Fecha Local,Fecha UTC", *map(",".join, zip(TOKYO, ISO, strict=True))),
        ("Time (NZDT),OriginTimeGMT", *map(",".join, zip(TOKYO, ISO, strict=True))),
        ("date,time,DateTime UTC", f"2021-03-15,03:07:05.5,{ISO[0]}", f"2021-03-15,11:30:00,{ISO[1]}"),
        ("date,time,time (UTC)", "2021-03-15,03:07:05.5,18:07:05.5", "2021-03-15,11:30:00,02:30:00"),
        ("Year,Month,Date,Hours,Minutes,Seconds", *CALENDAR),
        ("date,time,AM/PM", "2021-03-14,6:07:05.5,PM", "2021-03-15,2:30:00,AM"),
        ("date,hour,min,sec,half", "2021-03-14,6,7,5.5,p.m.", "2021-03-15,2,30,0,a.m."),
        ("time,tz", f"{TOKYO[0]},JST", f"{ISO[1]},UTC"),
        ("Date_Time_PH", "2021-03-15 02:07:05.5", "2021-03-15 10:30"),
        ("Fecha,Hora UTC,Hora Local", "14/03/2021,18:07:05.5,19:07:05.5", "15/03/2021,02:30:00,03:30:00"),
    ],
    ids=lambda time: f"{time[0]} {time[1]}",
)
def test_times(time):
    assert same(read(table(time=time)))


@pytest.mark.parametrize(
    "place",
    [
        ("Latitude (°N),Longitude (°E)", "-8.5,116.25", "-8.25,116.5"),
        ("Lat (S),Long (E)", "8.5,116.25", "8.25,116.5"),
        ("Latitude (WGS84),lon_deg", "-8.5,116.25", "-8.25,116.5"),
        ("LatDef,epicenter_longitude", "-8.5,116.25", "-8.25,116.5"),
        ("lat,NS,lon,EW", "8.5,S,116.25,E", "8.25,s,116.5,E"),
        ("Lintang,Bujur", "8.5 LS,116.25 BT", "8.25 LS,116.5 BT"),
        ("lat,lon", "S8.5,E116.25", "S 8.25,E 116.5"),
        ("lat,lon", "8°30.0′S,116°15′E", "8°15'00''S,116° 30.0'E"),
        ("lat,lon", "8S30.00,116E15.00", "-8:15:00,116 30"),
        ("lat,min,lon,min", "-8,30,116,15", "-8,15,116,30"),
        ("lat_deg,lat_min,lon_deg,lon_min", "-8,30,116,15", "-8,15,116,30"),
        ("Latitud / Longitud", "-8.5  116.25", '"-8.25,116.5"'),
    ],
    ids=lambda place: f"{place[0]} {place[1]}",
)
def test_places(place):
    assert same(read(table(place=place)))


@pytest.mark.parametrize(
    ("depth", "warned"),
    [
        (("Depth (m)", "14000", "9000"), False),
        (("focal_depth_in_meters", "14000", "9000"), False),
        (("Prof. (Km)", "14 km", "9km"), False),
        (("Profund.", "14 Km.", "9 Km."), False),
        (("Depth of Hypocenter (Km. Rel to MSL)", "14.0g", "9*"), False),
        (("depth", "14000", "9000"), True),
        (("depth", "-14", "-9"), True),
        (("depth", "-14000", "-9000"), True),
        (("depth_m", "-14000", "-9000"), True),
    ],
    ids=str,
)
def test_depths_and_the_warning_on_a_guess(depth, warned):
    listing = read(table(depth=depth))
    assert same(listing) and bool(listing.notes) == warned


def test_o_is_west_only_where_the_language_says_so():
    west = ("8.5 S,116.25 O", "8.25 S,116.5 O")
    assert list(read(table(place=("Latitud,Longitud", *west))).catalog.longitude) == [-116.25, -116.5]
    with pytest.raises(InputError, match="not a valid longitude"):
        read(table(place=("Breite,Länge", *west)))


@pytest.mark.parametrize("depths", [(-1.5, -0.4), (650.0, 700.0), (-2.0, 12.0)])
def test_depths_under_a_volcano_or_in_a_slab_stay(depths):
    listing = read(table(depth=("depth", *map(str, depths))))
    assert tuple(listing.catalog.depth_km) == depths and not listing.notes


@pytest.mark.parametrize(
    "size",
    [
        ("Magnitude (ML)", "4.6", "6.1"),
        ("M_w", "4.6", "6.1"),
        ("preferred_magnitude,mb", "4.6,4.1", "6.1,5.5"),
        ("Magnitud (2)", "4.6 Mlv", "6.1 Mww"),
        ("mag", "M4.6", "Mw 6.1"),
        ("Magnitudo", "4.6--ML", "6.1 Mw GUC"),
        ("Magnitudo", "4.6 SR", "6.1[Mw]"),
        ("MwM,MwDef", "4.4,4.6", "6.0,6.1"),
        ("mb,MS", "4.6,4.1", "5.7,6.1"),
        ("mag,Ms", "4.6,", ",6.1"),
        ("ML,Mwr", "4.6,-.-", "5.8,6.1"),
        ("MAGNITUD Ml,MAGNITUD Mw", "4.6,0.0", "5.8,6.1"),
        ("Local Magnitude,Mw (GCMT)", "4.6,", "5.8,6.1"),
        ("Type,Magnitude", "ML,4.6", "MW,6.1"),
    ],
    ids=lambda size: f"{size[0]} {size[1]}",
)
def test_magnitudes(size):
    assert same(read(table(size=size)))


DOWNLOADS = {
    "AFAD": "Date,Longitude,Latitude,Depth,Rms,Type,Magnitude,Location,EventID\n"
    "14/03/2021 18:07:05.5,116.25,8.5,14,0.3,ML,4.6,Örnek (Van),1\n"
    "15/03/2021 02:30:00,116.5,8.25,9,0.3,MW,6.1,Örnek (Van),2\n",
    "KOERI's page": "<HTML><BODY>\n<pre>\nSON DEPREMLER\n                                        Büyüklük\n"
    "Tarih      Saat      Enlem(N)  Boylam(E) Derinlik(km)  MD   ML   Mw    Yer            Çözüm Niteliği\n"
    "---------- --------  --------  -------   ----------    ------------    -----------    --------------\n"
    "2021.03.15 05:30:00   8.2500  116.5000        9.0      -.-  5.9  6.1   ORNEK (VAN)    REVIZE01 (2021)\n"
    "2021.03.14 21:07:05.5 8.5000  116.2500       14.0      -.-  4.6  -.-   ORNEK KOY      İlksel\n"
    "</pre>\n<p>Son 500 deprem</p></BODY></HTML>\n",
    "GeoNet": "publicid,eventtype,origintime,modificationtime,longitude, latitude, magnitude, depth\n"
    "2021p1,earthquake,2021-03-14T18:07:05.500Z,2021-04-01T00:00:00.000Z,116.25,8.5,4.6,14\n"
    "2021p2,outside of network interest,2021-03-14T19:00:00.000Z,2021-04-01T00:00:00.000Z,1,1,7,33\n"
    "2021p3,,2021-03-15T02:30:00.000Z,2021-04-01T00:00:00.000Z,116.5,8.25,6.1,9\n",
    "CSN": "Fecha Local / Lugar\tFecha UTC\tLatitud / Longitud\tProfundidad\tMagnitud (2)\n"
    "2021-03-14 15:07:05 9 km al O de Ejemplo\t2021-03-14 18:07:05.5\t8.500 116.250\t14 km\t4.6 Ml\n"
    "2021-03-14 23:30:00 5 km al N de Ejemplo\t2021-03-15 02:30:00\t8.250 116.500\t9 km\t6.1 Mw\n",
    "NCEDC": ""
    "Date       Time             Lat       Lon  Depth   Mag Magt  Nst Gap  Clo  RMS  SRC   Event ID\n"
    "----------------------------------------------------------------------------------------------\n"
    "2021/03/14 18:07:05.50   8.5000  116.2500  14.00  4.60   ML   63  34    6 0.10 NCSN   90000001\n"
    "2021/03/14 19:00:00.00   8.5000  116.2500  14.00  0.00  Unk   63  34    6 0.10 NCSN   90000003\n"
    "2021/03/15 02:30:00.00   8.2500  116.5000   9.00  6.10   Mw   78          1.07  NEI   90000002\n",
    "ISC": "<html><body><pre>\nDATA_TYPE EVENT_CATALOGUE\nISC Bulletin\n"
    "--EVENT--|--------------------ORIGIN (PRIME HYPOCENTRE)-------------------|------MAGNITUDES-----...\n"
    "EVENTID,TYPE,AUTHOR ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG\n"
    "      1,  ke,ISC    ,2021-03-14,18:07:05.50,  8.5000, 116.2500, 14.0,      ,ISC      ,mb    , 4.6\n"
    "      3,  kh,ISC    ,2021-03-14,19:00:00.00,  8.5000, 116.2500,  0.0,TRUE  ,ISC      ,mb    , 3.0\n"
    "      4,  se,IDC    ,2021-03-14,20:00:00.00,  8.5000, 116.2500,  0.0,TRUE  \n"
    "      2,  de,ISC    ,2021-03-15,02:30:00.00,  8.2500, 116.5000,  9.0,      ,ISC,mb, 5.6,GCMT,MW, 6.1\n"
    "\nSTOP\n</pre></body></html>\n",
    "ISC-GEM": "# Made up: the date and time, latitude and longitude, depth and magnitude of 2 events\n#\n"
    "#     date      ,  lat ,  lon , smajax, q , depth , unc , q ,  mw , unc , q , s , mo , eventid\n"
    " 2021-03-14 18:07:05.50 , 8.5 , 116.25 , 5.0 , A , 14.0 , 2.0 , A , 4.60 , 0.1 , A , p ,    , 1\n"
    " 2021-03-15 02:30:00.00 , 8.25 , 116.5 , 5.0 , A , 9.0 , 2.0 , A , 6.10 , 0.1 , A , d , 1.7 , 2\n",
    "HORUS": ""
    "Year\tMo\tDa\tHo\tMi\tSe\tLat\tLon\tDepth\tMw\tsigMw\tGeo-Ita\tGeo-CPTI15\tEv. type\tIside n.\t\n"
    "2021.0\t3.0\t14.0\t18.0\t7.0\t5.5\t8.5\t116.25\t14.0\t4.6\t0.2\t*\t*\t \t1\t\n"
    "2021.0\t3.0\t14.0\t19.0\t0.0\t0.0\t8.5\t116.25\t0.0\t2.0\t0.2\t*\t*\tx\t3\t\n"
    "2021.0\t3.0\t15.0\t2.0\t30.0\t0.0\t8.25\t116.5\t9.0\t6.1\t0.2\t \t*\t \t2\t\n",
    "JMA's records": "J2021031503070550 012 083000 050 1161500 060 140008046V   511   2 64MADE UP\n"
    "J2021031504000000 012 083000 050 1161500 060  0     12v   513   2 64A BLAST\n"
    "J2021031505000000 012 083000 050 1161500 060 1400080      511   2 64NO SIZE\n"
    "J20210315113000       0815       11630        9     61D59W5114  2 64MADE UP\n",
    "JMA's list": "年   月 日 時 分 秒    緯度       経度       深さ(km)  Ｍ   震央地名\n----------\n"
    "2021  3 15 03:07  5.5   8°30.0'N 116°15.0'E   14     4.6  例\n"
    "2021  3 15 04:07  5.5   8° 3.0'N 116° 1.0'E   14      -   例\n"
    "2021  3 15 11:30  0.0   8°15.0'N 116°30.0'E    9     6.1  例\n",
    "a table with bars and units": "| Origin Time | Lat | Lon | Depth | M |\n"
    "| (GMT) | | | m | |\n|---|---|---|---|---|\n"
    f"| {ISO[0]} | 8.5 N | 116.25 E | 14000 | 4.6 |\n| {ISO[1]} | 8.25 N | 116.5 E | 9000 | 6.1 |\n",
    "aligned, with two-word headings": ""
    "Event ID  Origin Time            Lat   Lon     Depth (km)  Mag  Region\n"
    "a1        2021-03-14 18:07:05.5  8.5   116.25  14          4.6  Far from here\n"
    "a2        2021-03-15 02:30:00    8.25  116.5   9           6.1\n",
    "hypoDD's event list": "20210314  18070550   8.5000  116.2500  14.000 4.6  0.10  0.20  0.05   1\n"
    "20210315   2300000   8.2500  116.5000   9.000 6.1  0.10  0.20  0.05   2\n",
    "hypoDD's phases": "# 2021 3 14 18 7 5.50 8.5 116.25 14.0 4.6 0.1 0.2 0.05 1\nAAA 3.52 1.0 P\n"
    "# 2021 3 15 2 30 0.00 8.25 116.5 9.0 6.1 0.1 0.2 0.05 2\nAAA 3.52 1.0 P\n",
    "hypoDD, overflowing": "1 8.5 116.25 14.0 1.0 2.0 3.0****************** 5.0 2021 3 14 18 7 5.5 4.6 1\n"
    "2 8.25 116.5 9.0 1.0 2.0 3.0 3.0 4.0 5.0 2021 3 15 2 31 -59.999 6.1 1\n",
    "Hypo71": "20210314 1807  5.50  8 30.00 116E15.00  14.00 D 4.60 12  90  5.0 0.10  0.3  0.5 A\n"
    "20210315 0230  0.00  8 15.00 116E30.00   9.00 W 6.10 12  90  5.0 0.10  0.3  0.5 A\n",
    "Hypo71, printed": "  DATE    ORIGIN    LAT N    LONG E    DEPTH    MAG NO GAP DMIN  RMS  ERH  ERZ QM\n"
    "210314 1807  5.50  8-30.00 116-15.00  14.00   4.60 12  90  5.0 0.10  0.3  0.5 A1\n"
    "210315  230  0.00  8-15.00 116-30.00   9.00   6.10 12  90  5.0 0.10  0.3  0.5 A1\n",
    "a date and a time in parts": "DATE       TIME          LAT     LON     DEPTH  MAG  ID\n"
    "2021  3 14 18  7  5.500  8.5000  116.25  14.000 4.6  1\n"
    "2021  3 15  2 30  0.000  8.2500  116.50   9.000 6.1  2\n",
    "R's table": '"time" "lat" "long" "depth" "mag"\n'
    f'"1" "{ISO[0]}" 8.5 116.25 14 4.6\n"2" "{ISO[1]}" 8.25 116.5 9 6.1\n',
    "French": "date (UTC);heure (UTC);latitude;longitude;profondeur (km);magnitude;type d'événement\n"
    "14/03/2021;18:07:05,5;8,5;116,25;14;4,6;séisme\n14/03/2021;19:00:00;8,5;116,25;0;1,6;tir de carrière\n"
    "15/03/2021;02:30:00;8,25;116,5;9;6,1;séisme\n",
    "Hypoinverse archive": "202103141807 550 8 3000116E1500 1400460\n"
    "AAA  NC  HHZ IPU0202103141807  900\n$ shadow\n" + " " * 62 + "1\n"
    "202103150230   0 8 1500116E3000  900610\n",
    "BMKG's JSON": json.dumps(
        {
            "Infogempa": {
                "gempa": [
                    {"Tanggal": "15 Mar 2021", "Jam": jam, "DateTime": f"{time}+00:00", "Lintang": north}
                    | {"Bujur": east, "Magnitude": size, "Kedalaman": depth, "Wilayah": "Contoh"}
                    for jam, time, north, east, size, depth in (
                        ("01:07:05 WIB", ISO[0], "8.5 LU", "116.25 BT", "4.6", "14 km"),
                        ("09:30:00 WIB", ISO[1], "8.25 LU", "116.5 BT", "6.1", "9 km"),
                    )
                ]
            }
        }
    ),
    "JSON lines": "".join(
        json.dumps(dict(zip(("date", "lat", "lng", "depth", "ml"), (time, *event[1:]), strict=True))) + "\n"
        for time, event in zip(ISO, NORTH, strict=True)
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_and_programs_files(name):
    listing = read(DOWNLOADS[name])
    assert facts(listing) == [pytest.approx(event, abs=2e-3) for event in NORTH]


@pytest.mark.parametrize(
    ("header", "encoding", "zone"),
    [
        ("発生日時,緯度,経度,深さ,マグニチュード", "cp932", "Asia/Tokyo"),
        ("発生日時,緯度,経度,深さ,マグニチュード", "euc_jp", "JST"),
        ("发震时刻,纬度(°),经度(°),深度(千米),震级(M)", "gbk", "+9"),
        ("발생시각,위도,경도,깊이(km),규모", "cp949", None),
        ("Время,Широта,Долгота,Глубина,Магнитуда", "cp1251", "utc+09:00"),
        ("Χρόνος,Γεωγρ. Πλάτος (°Β),Γεωγρ. Μήκος (°Α),Βάθος (χμ),Μέγεθος", "cp1253", "asia/tokyo"),
        ("Oluş Zamanı,Enlem,Boylam,Derinlik,Büyüklük", "cp1254", "+0900"),
    ],
)
def test_the_code_page_is_the_one_in_which_the_headings_make_sense(tmp_path, header, encoding, zone):
    text = table(time=("time", *TOKYO)).replace("time,lat,lon,depth,mag", header)
    (tmp_path / "file").write_bytes(text.encode(encoding))
    assert same(read_listing(tmp_path / "file", options=ReadOptions(time_zone=zone)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(time=("Local time", *TOKYO)), {"time_zone": "Asia/Tokyo"}),
        (table(time=("Time (Tokyo)", *TOKYO)), {"time_zone": "Asia/Tokyo"}),
        (table(time=("日時", *TOKYO)), {"time_zone": "Asia/Tokyo"}),
        (table(time=("time", "2021-03-14 23:37:05.5 IST", "2021-03-15 08:00 IST")), {"time_zone": "+5:30"}),
        (table(time=("time", "14/03/21 18:07:05.5", "15/03/21 02:30")), {"date_order": "dmy"}),
        (table(time=("date,time", "210314,180705.5", "210315,023000")), {"date_order": "ymd"}),
        (table(time=("time", "210314180705.5", "210315023000")), {"date_order": "ymd"}),
        (table(time=("year,month,day,a,b,c", *CALENDAR)), {"columns": {"hour": "a", "min": "b", "sec": 6}}),
        (table(time=("year,month,day,hour,minute,t_s", *CALENDAR)), {"columns": {"second": "T_S"}}),
        (
            table(time=("date,when", "2021-03-14,18:07:05.5", "2021-03-15,02:30")),
            {"columns": {"time": "when"}},
        ),
        (table(time=("A.D.,Time", *(time.replace("T", ",") for time in ISO))), {"columns": {"date": "A.D."}}),
        (table(time=("time,zone", *(f"{time},IST" for time in TOKYO))), {"time_zone": "+9"}),
        (table(size=("size", "4.6", "6.1")), {"columns": {"mag": "size"}}),
        (
            "Made up in 2021\n" + table().replace(",", " ").replace("time lat lon depth mag", "a b c d e"),
            {"columns": {"time": 1, "lat": 2, "lon": 3, "depth": 4, "mag": 5}},
        ),
        (
            table(time=("", *CALENDAR)).split("\n", 1)[1].replace(",", ";").replace(".", ","),
            {"columns": {name: at for at, name in enumerate([*PARTS, "lat", "lon", "depth", "mw"], 1)}},
        ),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(text, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read(text)
    assert same(read(text, **options))


def test_a_time_that_states_its_zone_keeps_it():
    mixed = table(time=("time", TOKYO[0], f"{ISO[1]}Z"))
    assert same(read(mixed, time_zone="Asia/Tokyo"))
    for time in (("Time (UTC)", *ISO), ("time", "1615745225.5", "1615775400")):
        listing = read(table(time=time), time_zone="Asia/Tokyo")
        assert same(listing) and "not applied" in listing.notes[0]


def test_the_repeated_hour_of_autumn_is_told():
    listing = read(table(time=("time", "2021-10-31 02:30", "2021-10-31 03:30")), time_zone="Europe/Rome")
    assert list(listing.catalog.time_s) == [parse_time("2021-10-31T00:30"), parse_time("2021-10-31T02:30")]
    assert "repeat" in listing.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(size=("mb,Mw_proxy", "4.6,", "5.5,6.1")), "'Mw_proxy' is not understood"),
        (table(depth=("Depth (ft)", "14", "9")), "'Depth (ft)' is not understood"),
        (table(depth=("timezone", "PST", "PST")), "'timezone' is not understood; if the times are local"),
        (table(depth=("elevation_m", "-14000", "-9000")), "'elevation_m' is not understood"),
        ("# Times are in JST\n" + table(), "'JST'; see --time-zone"),
        ("# Depths in metres\n" + table(), "'Depths in metres'; see --depth-unit"),
        (table(size=("mag,Mw", "4.6,4.7", "5.6,6.1")), "Mw is over 0.3 higher for 1 of"),
        (table(time=("year,month,day,hour", "2021,3,14,18", "2021,3,15,2")), "no column gives the minute"),
        (table(time=("Fecha", *ISO)), "--time-zone"),
        (table(depth=("depth", "300", "450"), size=("mag", "1.1", "2.0")), "--depth-unit"),
    ],
)
def test_what_may_be_misread_is_told(text, words):
    assert words in " ".join(read(text).notes)


@pytest.mark.parametrize("clock", ["07:05.5", "18.12", "0.755"])
def test_a_time_of_day_that_a_spreadsheet_has_mangled_is_refused(clock):
    with pytest.raises(InputError, match=r"line 2.*not a time"):
        read(table(time=("date,time", f"2021-03-14,{clock}", f"2021-03-15,{clock}")))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"size": "mag"}}, "'size' is not what"),
        ({"columns": {"mag": "Größe"}}, "magnitude=Größe, but the 5 columns are time, lat"),
        ({"columns": {"depth": 9}}, "depth=9"),
        ({"columns": {"depth": 0}}, "counted from 1"),
        ({"columns": {"depth": 2, "mag": 2}}, "two names"),
        ({"time_zone": "Mars/Olympus"}, "unknown"),
        ({"time_zone": "../etc"}, "unknown"),
        ({"date_order": "myd"}, "dmy, mdy or ymd"),
        ({"depth_unit": "ft"}, "km or m"),
    ],
)
def test_a_mistaken_option_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        read(table(), **options)
