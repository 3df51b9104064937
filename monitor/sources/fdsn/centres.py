"""A data centre: its services, its SeedLink server, and what it allows."""

from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from monitor.sources.fdsn.logins import Login, login_of, shared_login
from monitor.sources.fdsn.settings import CentreSettings, ServiceSettings
from monitor.sources.http import service_url
from monitor.sources.settings import LoginSettings, SourceSettings


@dataclass(frozen=True, slots=True)
class KnownCentre:
    name: str
    """As `service_url` knows it."""
    place: tuple[float, float]
    """Latitude and longitude of a spot near some of its stations, at which it can be tried."""
    seedlink: str | None = None
    in_eida: bool = False
    other_hosts: tuple[str, ...] = ()
    """Names under which routers still list it."""


KNOWN_CENTRES = (
    KnownCentre(
        "EARTHSCOPE", (34.9, -106.5), "rtserve.earthscope.org:18000", other_hosts=("service.iris.edu",)
    ),
    KnownCentre("SCEDC", (35.7, -117.5)),
    KnownCentre("NCEDC", (39.4, -123.3)),
    KnownCentre("TEXNET", (31.4, -103.5), "rtserve.beg.utexas.edu:18000"),
    KnownCentre(
        "GEONET", (-41.3, 174.8), "link.geonet.org.nz:18000", other_hosts=("service-nrt.geonet.org.nz",)
    ),
    KnownCentre("AUSPASS", (-35.3, 149.1), "auspass.edu.au:18000"),
    KnownCentre(
        "USP", (-23.0, -47.0), "seisrequest.iag.usp.br:18000", other_hosts=("seisrequest.iag.usp.br",)
    ),
    KnownCentre("GEOFON", (-21.0, -69.5), "geofon.gfz.de:18000", True, ("geofon.gfz-potsdam.de",)),
    KnownCentre("ORFEUS", (50.8, 5.9), "eida.orfeus-eu.org:18000", True),
    KnownCentre("RESIF", (45.2, 5.7), "rtserve.resif.fr:18000", True, ("seisdata.epos-france.fr",)),
    KnownCentre("IPGP", (14.7, -61.1), "rtserver.ipgp.fr:18000"),
    KnownCentre("BGR", (49.7, 11.2), "eida.bgr.de:18000", True),
    KnownCentre("ICGC", (42.0, 2.0), "ws.icgc.cat:18000", True),
    KnownCentre("INGV", (42.8, 13.1), None, True, ("webservices.rm.ingv.it",)),
    KnownCentre("ETH", (46.3, 7.6), None, True),
    KnownCentre("NOA", (38.0, 23.7), None, True),
    KnownCentre("KOERI", (41.0, 29.0), None, True),
    KnownCentre("NIEP", (45.7, 26.6), None, True),
)


@dataclass(frozen=True, slots=True)
class Centre:
    name: str
    station: str
    """The query URL of its station service."""
    dataselect: str
    seedlink: str | None = None
    may_poll: bool = False
    """Only where the configuration says so: a centre that has not allowed it is not polled."""
    login: Login | None = None
    settings: CentreSettings | None = None

    def source(self) -> SourceSettings | None:
        """Return a source that follows this centre live, or None where it has no SeedLink and is not polled.

        All of a centre's stations belong on one such source: EarthScope allows five connections in all.
        """
        if not (self.seedlink or self.may_poll):
            return None
        logins = {key: getattr(self.settings, key, None) for key in LoginSettings.model_fields}
        if self.login and not self.login.user:
            logins["eida_token"] = self.login.secret
        source = SourceSettings(
            name=self.name[:64],
            seedlink=self.seedlink,
            client="earthscope" if self.seedlink and self._needs_earthscope_client() else "obspy",
            fdsn=self.dataselect,
            poll=not self.seedlink,
        )
        # Copied in, since a secret that has been read must not be taken for `env:` or `file:` again.
        return source.model_copy(update=logins)

    def _needs_earthscope_client(self) -> bool:
        plain = SourceSettings(name="plain", seedlink=self.seedlink, client="earthscope")
        return (
            plain.uses_tls or ":" in plain.address[0] or bool(self.settings and self.settings.seedlink_login)
        )


def centre_at(
    station: str, dataselect: str, settings: ServiceSettings | None = None, in_eida: bool = False
) -> Centre:
    """Return the centre with these services, each a name or URL, with what is known and configured of it."""
    station, dataselect = service_url(station, "station"), service_url(dataselect, "dataselect")
    known = _known(dataselect)
    name = known.name if known else urlsplit(dataselect).netloc.rpartition("@")[2]
    centre = Centre(name, station, dataselect, known.seedlink if known else None)
    if settings is None:
        return centre
    if settings.eida_token and (known.in_eida if known else in_eida):
        centre = replace(centre, login=shared_login(None, settings.eida_token))
    for own in settings.centres:
        if identity(service_url(own.fdsn, "dataselect")) == identity(dataselect):
            seedlink, login = own.seedlink or centre.seedlink, login_of(own)
            # A login goes to the address that the user gave, never to one that a router did.
            url = service_url(own.fdsn, "dataselect") if login else dataselect
            return Centre(name, station, url, seedlink, own.poll, login or centre.login, own)
    return centre


def identity(url: str) -> str:
    """Return what two URLs of one service have in common, whatever their scheme and the host's alias."""
    parts, known = urlsplit(url), _known(url)
    return (known.name if known else parts.netloc.rpartition("@")[2].lower()) + parts.path


def _known(url: str) -> KnownCentre | None:
    host = urlsplit(url).hostname
    for known in KNOWN_CENTRES:
        if host in (urlsplit(service_url(known.name, "station")).hostname, *known.other_hosts):
            return known
    return None
