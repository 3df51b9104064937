"""Agencies' downloads, known by their headings, and what each leaves unsaid."""

from collections.abc import Iterable
from typing import NamedTuple

from monitor.catalog.formats.headers.headings import squash
from monitor.catalog.formats.headers.words import LOCAL


class Agency(NamedTuple):
    name: str
    headings: str
    """Those that together mark its files."""
    time_zone: str = ""
    date_order: str = ""


AGENCIES = (
    Agency("JMA", "地震の発生日 地震の発生時刻", "+09:00"),
    Agency("CWA", "地震時間 規模", "+08:00"),
    Agency("CENC", "发震时刻 参考位置", "+08:00"),
    Agency("KMA", "발생시각 규모", "+09:00"),
    Agency("KOERI", "OlusTarihi OlusZamani", "UTC"),
    Agency("KOERI", "Tarih Saat Enlem(N) Boylam(E) MD", "Europe/Istanbul"),
    Agency("KOERI", "Date Time Latit(N) Long(E) MD", LOCAL),
    Agency("AFAD", "Date Longitude Latitude Rms Type Magnitude Location EventID", date_order="dmy"),
    Agency("IGN", "Evento Fecha TipoMag", "UTC", "dmy"),
    Agency("SSN", "Fecha Hora ReferenciaDeLocalizacion", "America/Mexico_City", "dmy"),
    Agency("BMKG", "tgl ot lat lon", "UTC"),
    Agency("HORUS", "Year Mo Da Ho Mi Se sigMw", "UTC"),
)


def agency_of(headings: Iterable[str]) -> Agency:
    """Return the agency whose download has these headings, or else one without a name."""
    present = set(map(squash, headings))
    known = (agency for agency in AGENCIES if present >= set(map(squash, agency.headings.split())))
    return next(known, Agency("", ""))
