"""The sequences that `monitor replay --event` knows by name. Origins are those of USGS ComCat."""

import difflib
from dataclasses import dataclass

from monitor.catalog.events import Event
from monitor.core.errors import InputError
from monitor.core.times import parse_time

DEMO = "demo"


@dataclass(frozen=True, slots=True)
class NamedEvent:
    name: str
    title: str
    shocks: tuple[Event, ...] = ()
    """Those whose waveforms are fetched, in time order."""
    centres: tuple[str, ...] = ()
    """The FDSN data centres that archive the region's open networks."""
    advice: str | None = None
    """Where better records than the open ones can be had."""
    event_service: str | None = None
    """The one in which it was found, which is the first to ask for its catalog."""


def _shock(
    id: str, time: str, latitude: float, longitude: float, depth_km: float, magnitude: float, place: str
) -> Event:
    return Event(id, parse_time(time), latitude, longitude, magnitude, depth_km, "mw", place)


_HINET = (
    "the near stations belong to NIED Hi-net, which needs an account (hinet.bosai.go.jp); convert their "
    "vertical components to SAC and give the folder as PATH"
)

NAMED_EVENTS = {
    event.name: event
    for event in (
        NamedEvent(DEMO, "A fictional sequence, SIMULATED"),
        NamedEvent(
            "tohoku2011",
            "Tohoku, Japan: the M7.3 foreshock and the M9.1",
            (
                _shock("usp000hvhj", "2011-03-09T02:45:20.33", 38.435, 142.842, 32, 7.3, "off Tohoku, Japan"),
                _shock(
                    "official20110311054624120_30",
                    "2011-03-11T05:46:24.12",
                    38.297,
                    142.373,
                    29,
                    9.1,
                    "off Tohoku, Japan",
                ),
            ),
            ("EARTHSCOPE",),
            _HINET,
        ),
        NamedEvent(
            "iquique2014",
            "Iquique, Chile: the M6.7 and M6.3 foreshocks and the M8.2",
            (
                _shock("usc000ndnj", "2014-03-16T21:16:29.6", -19.9807, -70.7022, 20, 6.7, "Iquique, Chile"),
                _shock("usc000nm96", "2014-03-23T18:20:01.93", -19.6899, -70.8538, 21, 6.3, "Iquique, Chile"),
                _shock("usc000nzvd", "2014-04-01T23:46:47.26", -19.6097, -70.7691, 25, 8.2, "Iquique, Chile"),
            ),
            ("GEOFON", "EARTHSCOPE"),
        ),
        NamedEvent(
            "kumamoto2016",
            "Kumamoto, Japan: the M6.2 foreshock and the M7.0",
            (
                _shock("us20005hzn", "2016-04-14T12:26:35.73", 32.788, 130.7042, 9, 6.2, "Kumamoto, Japan"),
                _shock("us20005iis", "2016-04-15T16:25:06.22", 32.7906, 130.7543, 10, 7.0, "Kumamoto, Japan"),
            ),
            ("EARTHSCOPE",),
            _HINET,
        ),
        NamedEvent(
            "amatrice2016",
            "Amatrice, Italy: the M6.2, two months before Norcia",
            (_shock("us10006g7d", "2016-08-24T01:36:32.87", 42.723, 13.1877, 4.44, 6.2, "Amatrice, Italy"),),
            ("INGV",),
        ),
        NamedEvent(
            "norcia2016",
            "Central Italy: the M6.1 Visso foreshock and the M6.6 at Norcia",
            (
                _shock("us1000725y", "2016-10-26T19:18:08.43", 42.9564, 13.0666, 10, 6.1, "Visso, Italy"),
                _shock("us1000731j", "2016-10-30T06:40:18.67", 42.8621, 13.0961, 8, 6.6, "Norcia, Italy"),
            ),
            ("INGV",),
        ),
        NamedEvent(
            "valparaiso2017",
            "Valparaíso, Chile: the M6.0 foreshock and the M6.9",
            (
                _shock("us10008jvr", "2017-04-23T02:36:07.83", -33.0354, -72.0296, 21, 6.0, "Valparaíso"),
                _shock("us10008kce", "2017-04-24T21:38:30.82", -33.0375, -72.0617, 28, 6.9, "Valparaíso"),
            ),
            ("EARTHSCOPE",),
        ),
        NamedEvent(
            "kos2017",
            "Kos, Greece: an M6.6 that no larger shock followed",
            (_shock("us20009ynd", "2017-07-20T22:31:11.26", 36.9293, 27.4139, 7, 6.6, "Kos, Greece"),),
            ("NOA", "KOERI"),
        ),
        NamedEvent(
            "hualien2018",
            "Hualien, Taiwan: the M6.1 foreshock and the M6.4",
            (
                _shock("us1000cfn6", "2018-02-04T13:56:41.95", 24.1572, 121.7078, 12, 6.1, "Hualien, Taiwan"),
                _shock("us1000chhc", "2018-02-06T15:50:43.32", 24.1338, 121.6586, 17, 6.4, "Hualien, Taiwan"),
            ),
            ("EARTHSCOPE",),
        ),
        NamedEvent(
            "ridgecrest2019",
            "Ridgecrest, California: the M6.4 foreshock and the M7.1",
            (
                _shock("ci38443183", "2019-07-04T17:33:49", 35.7053, -117.5038, 10.5, 6.4, "Ridgecrest, CA"),
                _shock("ci38457511", "2019-07-06T03:19:53.04", 35.7695, -117.5993, 8, 7.1, "Ridgecrest, CA"),
            ),
            ("SCEDC", "EARTHSCOPE"),
        ),
    )
}


def named_event(name: str) -> NamedEvent:
    """Return the sequence of that name, however it is cased or spaced, or raise `InputError`."""
    """Return the sequence of this name. An unknown one is an `InputError` that lists the names."""
    key = "".join(filter(str.isalnum, name.lower())).replace("í", "i")
    if key in NAMED_EVENTS:
        return NAMED_EVENTS[key]
    near = difflib.get_close_matches(key, NAMED_EVENTS, n=1)
    hint = (
        f"did you mean {near[0]}?"
        if near
        else f"give an id, a time, latest, or one of {', '.join(NAMED_EVENTS)}"
    )
    raise InputError(f"there is no event named {name!r}; {hint}")
