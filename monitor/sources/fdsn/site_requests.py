"""What is asked of a centre for one of its stations: the records, and the responses."""

from collections.abc import Sequence
from contextlib import suppress

from monitor.sources.fdsn.centres import Centre
from monitor.sources.fdsn.finder import StationFinder
from monitor.sources.fdsn.services import channel_params, fetch_waveforms
from monitor.sources.fdsn.stations import Site
from monitor.sources.http import HttpError, query_time

_SLOWEST_BYTES_PER_S = 20_000.0


def response_query(channels: Sequence[str], start_s: float, end_s: float) -> dict[str, str]:
    """Return the station service's query for the responses of these channels, which are of one station."""
    codes = [channel_params(channel) for channel in channels]
    return codes[0] | {
        "location": ",".join(dict.fromkeys(each["location"] for each in codes)),
        "channel": ",".join(each["channel"] for each in codes),
        "starttime": query_time(start_s),
        "endtime": query_time(end_s),
        "level": "response",
    }


def site_records(
    finder: StationFinder, site: Site, centre: Centre, channel: str, start_s: float, end_s: float
) -> bytes:
    """Return a channel's miniSEED, or raise `HttpError`.

    Open data are asked for without the login, so that a wrong one costs only what it would open.
    """
    ask = finder.patience.ask
    request = fetch_waveforms, centre.dataselect, channel, start_s, end_s, finder.settings.timeout_s
    if not (site.restricted and centre.login):
        try:
            return ask(*request, None, _SLOWEST_BYTES_PER_S)
        except HttpError as error:
            if error.status not in (401, 403) or not centre.login:
                raise
    try:
        return ask(*request, centre.login, _SLOWEST_BYTES_PER_S)
    except HttpError as error:
        # A partly restricted station may be open at this time.
        if error.status not in (401, 403) or not site.restricted:
            raise
        with suppress(HttpError):
            if content := ask(*request, None, _SLOWEST_BYTES_PER_S):
                return content
        raise
