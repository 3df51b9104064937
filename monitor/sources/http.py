"""The one way in which FDSN services are asked.

ObsPy's client is not used: it probes five URLs first, remembers one failed probe for the life of the process
and drops Retry-After.
"""

import difflib
import io
import math
import re
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Literal
from urllib.parse import urlsplit

import requests
import urllib3
from requests.auth import HTTPDigestAuth

from monitor import __version__
from monitor.catalog.region import Region
from monitor.core.errors import InputError, ServiceError
from monitor.core.times import HOUR_S, to_iso
from monitor.sources.deadline import request_within

Service = Literal["dataselect", "station", "event"]

DEFAULT_TIMEOUT_S = 60.0
_MAX_BYTES = 256 * 2**20
_MAX_RETRY_AFTER_S = 6 * HOUR_S
_EARTHSCOPE = "https://service.earthscope.org"
_SERVICE_PATH = re.compile(r"/(?:dataselect|station|event)/\d+(?:/query)?$")
_WEB_PAGE = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|head|body)", re.I)


class HttpError(ServiceError):
    """A request that failed. `status` is the HTTP status, or None when no full answer came."""

    def __init__(self, message: str, retry_after_s: float | None = None, status: int | None = None) -> None:
        super().__init__(message, retry_after_s)
        self.status = status


class EndlessReplyError(HttpError):
    """A reply of no stated length that passed the limit of its size. Asking for less is no cure."""


def service_url(name_or_url: str, service: Service) -> str:
    """The query URL of a service, from a data centre's name, its base URL or one of its services' URLs."""
    base = name_or_url.strip().rstrip("/")
    if "://" not in base:
        base = _named_base(base, service)
    try:
        parts = urlsplit(base)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
    except ValueError:
        valid = False
    if not valid:
        raise InputError("an FDSN service's URL is written like https://service.example.org, with no query")
    if service == "event" and parts.hostname in ("service.earthscope.org", "service.iris.edu"):
        raise InputError("EarthScope has retired its event service; use USGS, EMSC, INGV, GEOFON or GEONET")
    root, was_a_service = _SERVICE_PATH.subn("", base)
    if not was_a_service and not root.endswith("/fdsnws"):
        root += "/fdsnws"
    return f"{root}/{service}/1/query"


def _named_base(name: str, service: Service) -> str:
    from obspy.clients.fdsn.header import URL_MAPPINGS

    key = name.upper()
    if key == "EARTHSCOPE+USGS":
        key = "USGS" if service == "event" else "EARTHSCOPE"
    if key == "IRISPH5":
        return f"{_EARTHSCOPE}/ph5ws/{service}/1"
    if key in URL_MAPPINGS:
        return URL_MAPPINGS[key]
    near = difflib.get_close_matches(key, URL_MAPPINGS, n=1)
    hint = f"did you mean {near[0]}?" if near else "give a name such as USGS or GEOFON, or an http(s):// URL"
    raise InputError(f"{without_credentials(name)!r} is no known FDSN data centre; {hint}")


def without_credentials(url: str) -> str:
    """Return the URL or name without any user and password, fit for a log or a page."""
    return re.sub(r"^(\w+://)?.*@", r"\1", url)


def query_time(time_s: float) -> str:
    """A time as every FDSN service accepts it: some refuse the `Z`."""
    return to_iso(time_s).removesuffix("Z")


def box_queries(region: Region | None) -> list[dict[str, str | float]]:
    """Return the query for a region's box; two across the antimeridian, past which services differ."""
    if region is None:
        return [{}]
    south, north, west, east = region.bounds
    spans = [(west, east)] if east <= 180 else [(west, 180.0), (-180.0, east - 360)]
    names = ("minlatitude", "maxlatitude", "minlongitude", "maxlongitude")
    return [
        {n: f"{edge:.6f}" for n, edge in zip(names, (south, north, *span), strict=True)} for span in spans
    ]


def fetch(
    url: str,
    params: Mapping[str, str | float] | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    max_bytes: int = _MAX_BYTES,
    *,
    bytes_per_s: float = math.inf,
    login: tuple[str, str] | None = None,
    post: bytes | None = None,
) -> bytes | None:
    """Return the service's answer, or None when it has no data. Every failure is an `HttpError`.

    `timeout_s` bounds the whole request, redirects included; each `bytes_per_s` received add a second.
    `login` is a user and password for HTTP digest. What is to `post` follows no redirect.
    """
    name, received = without_credentials(url), 0

    def read(response: requests.Response) -> bytes:
        nonlocal received
        if response.status_code not in (200, 204):
            raise _refusal(name, response)
        too_long = f"{name} sent more than the limit of {max_bytes:,} bytes"
        if (response.raw.length_remaining or 0) > max_bytes:
            raise HttpError(too_long, status=413)
        with io.BytesIO() as content:
            while chunk := response.raw.read1(2**16, decode_content=True):
                received += content.write(chunk)
                if received > max_bytes:
                    raise EndlessReplyError(too_long, status=413)
            return content.getvalue()

    try:
        content = request_within(
            timeout_s,
            "GET" if post is None else "POST",
            url,
            read,
            lambda: received / bytes_per_s,
            params=params,
            data=post,
            allow_redirects=post is None,
            auth=login and HTTPDigestAuth(*login),
            headers={"User-Agent": f"foreshock-monitor/{__version__}"},
        )
    # KeyError is what requests makes of a digest challenge that lacks a part.
    except (requests.RequestException, urllib3.exceptions.HTTPError, OSError, ValueError, KeyError) as error:
        raise HttpError(f"{name} {failure_words(error, timeout_s)}") from None
    if _WEB_PAGE.match(content):
        raise HttpError(f"{name} answered with a web page, not with data", status=200)
    return content if content and not content.isspace() else None


def _refusal(name: str, response: requests.Response) -> HttpError:
    status = response.status_code
    explanation = response.raw.read1(2000, decode_content=True)
    words = "" if _WEB_PAGE.match(explanation) else explanation.decode(errors="replace")
    words = " ".join("".join(c if c.isprintable() else " " for c in words).split())[:200]
    meaning = {
        401: "the data are restricted",
        403: "the data are restricted",
        404: "there is no such service",
        429: "too many requests",
    }.get(status)
    message = ": ".join(filter(None, [f"{name} answered HTTP {status}", meaning, words]))
    return HttpError(message, parse_retry_after(response.headers.get("Retry-After", "")), status)


def parse_retry_after(header: str) -> float | None:
    """Return the wait in seconds that a Retry-After header asks for, at most 6 hours; None if unreadable."""
    try:
        wait_s = float(header)
    except ValueError:
        try:
            wait_s = parsedate_to_datetime(header).timestamp() - time.time()
        except (ValueError, OverflowError):
            return None
    return None if math.isnan(wait_s) else min(max(wait_s, 0.0), _MAX_RETRY_AFTER_S)


def failure_words(error: BaseException, timeout_s: float) -> str:
    """The root cause alone: the libraries' own messages are long and repeat the URL."""
    cause = error
    while deeper := cause.__cause__ or cause.__context__:
        cause = deeper
    if isinstance(error, requests.Timeout) or isinstance(cause, TimeoutError):
        return f"did not answer within {timeout_s:g} s"
    if isinstance(error, urllib3.exceptions.HTTPError):
        return "broke off its answer"
    return f"could not be reached: {getattr(cause, 'strerror', None) or type(cause).__name__}"
