"""The public JSON of episodes and alerts, shared by the commands, the webhook and the API.

Each model lists a document's keys, in order. It both writes the document and describes it for OpenAPI.
"""

import heapq
from dataclasses import asdict
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from monitor.alerts import episode as state
from monitor.catalog.events import Event
from monitor.core.times import to_iso_or_none
from monitor.forecast.etas.forecasting.results import CountForecast
from monitor.waveform.hearing import heard as hearing
from monitor.waveform.reading import ReadingState, Verdict

Json = dict[str, Any]

_HEARD_IN_SUMMARY = 50


class Document(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)

    @classmethod
    def dump(cls, *sources: object, **given: object) -> Json:
        """Return each key's value in `given`, or else the attribute of the first source that has it.

        A time comes from the attribute `KEY_s`. Nothing is validated: an odd value must not cost an alert.
        """
        document: Json = {}
        for key, field in cls.model_fields.items():
            is_time = field.annotation in _TIMES
            name = f"{key}_s" if is_time else key
            value: Any = given[name] if name in given else _attribute(sources, name)
            if is_time:
                value = to_iso_or_none(value)
            document[key] = list(value) if isinstance(value, tuple) else value
        return document


_TIMES = datetime, datetime | None


def _attribute(sources: tuple[object, ...], name: str) -> object:
    return getattr(next((source for source in sources if hasattr(source, name)), None), name)


class Origin(Document):
    id: str
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float
    magnitude_type: str | None
    place: str | None


class Reading(Document):
    """One station's measurement. μ is log10 of the 2–10 Hz envelope of vertical velocity in nm/s."""

    station: str
    t_m: datetime
    mu_m: float
    mu_b: float | None
    mu_l: float | None
    n_obs: int
    q: float | None
    """A lower bound until `state` is `complete`."""
    q_range: tuple[float, float] | None
    beta: float | None
    beta_error: float | None
    q_beta: float | None
    window_s: float
    verdict: Verdict
    state: ReadingState
    qualifies: bool
    flags: list[str]
    failures: list[str]
    """Why the station does not qualify."""
    distance_km: float | None
    mu_m_from: str | None
    sensitivity: float | None
    simulated: bool


class Forecast(Document):
    """The chance of an earthquake above `larger_than`, within `days` and `zone_radius_km`."""

    time: datetime
    p_etas: float
    p_combined: float
    p_combined_range: tuple[float, float]
    likelihood_ratio: float
    skill_table: str
    trusted: bool
    """While false, `p_combined` holds only if the skill in `skill_table` holds on this network."""
    larger_than: float | None
    """Null until the catalog gives the shock's magnitude."""
    days: float
    zone_radius_km: float
    model: str
    model_issued: datetime
    n_aftershocks: int
    parameters: dict[str, float | None]
    notes: list[str]
    n_heard: int = 0
    """Aftershocks that were heard, are not listed, and updated this forecast."""
    p_larger_day: float | None = None
    p_larger_week: float | None = None
    """As `p_etas`, within 24 hours and 7 days. Null in what 0.1.0 stored."""


class HeardEvent(Document):
    """An aftershock picked automatically in the envelope. It has no location of its own."""

    time: datetime
    """The origin time: the catalog's if `listed`, else estimated."""
    magnitude: float
    """The catalog's if `listed`, else `heard_magnitude`."""
    stations: list[str]
    listed: bool
    catalog_id: str | None
    heard_magnitude: float
    magnitude_sigma: float
    """Standard deviation of `heard_magnitude`."""
    lower_bound: bool
    """The earthquake may be much larger: the band saturates, or every station clipped."""


class HearingStation(Document):
    station: str
    distance_km: float
    term: float
    """What is added to the general law's magnitudes at this station."""
    term_sigma: float
    n_listed: int
    """Listed earthquakes behind the term."""


class Hearing(Document):
    """What has been heard of the sequence, in sum."""

    until: datetime
    n_heard: int
    n_unlisted: int
    n_listed: int
    """The catalog's aftershocks, heard or not."""
    threshold_magnitude: float | None
    """The magnitude that was last heard half the time."""
    b: float | None
    b_sigma: float | None
    bias_sigma: float
    """Standard deviation of the error that all heard magnitudes share."""
    located: bool
    """False while distances rest on the stations' positions, for want of an origin."""
    ended: bool
    stations: list[HearingStation]


class Outlook(Document):
    """Context that never changes the level."""

    issued: datetime
    model: str
    counts: list[CountForecast]
    phi: float | None
    b_light: Literal["red", "yellow", "green"] | None
    b_ratio: float | None
    notes: list[str]


Reason = Literal[
    "small",
    "first",
    "larger",
    "possibly_larger",
    "raised",
    "lowered",
    "origin",
    "q",
    "aftershock",
    "foreshock",
    "scheduled",
    "other",
    "stand_down",
    "closed",
]


class AlertAnswer(Document):
    """What an alert's first lines say, for programs and for templates in other languages."""

    reason: Reason
    title: str
    change: str
    short: str
    """The alert in 160 characters."""
    public: str | None
    """A paragraph for the public and the press."""
    larger_than: float | None
    p_day: float | None
    """The chance of an earthquake above `larger_than` in 24 hours. It includes Q only where Q is trusted."""
    p_week: float | None = None
    """The same in 7 days."""
    p: float | None
    """The same in `days`."""
    days: float | None
    zone_km: float | None
    counts: list[CountForecast]
    n_heard: int | None
    n_listed: int | None
    previous_level: state.Level | None
    previous_p: float | None
    next_update: datetime | None
    link: str | None
    """The episode on the dashboard. It is filled in for each recipient."""


class Alert(Document):
    id: str
    episode_id: str | None
    kind: state.AlertKind
    level: state.Level
    time: datetime
    expires: datetime | None
    subject: str
    text: str
    references: list[str]
    exercise: bool
    simulated: bool
    late: bool
    answer: AlertAnswer | None = None


class EpisodeSummary(Document):
    id: str
    simulated: bool
    exercise: bool
    time: datetime
    status: state.Status
    size: state.Size
    origin: Origin | None
    sequence_id: str | None
    """The episode of the larger shock that this one follows."""
    station: str | None
    """The deciding station; where none qualifies, the best one."""
    q: float | None
    q_threshold: float
    verdict: Verdict
    p_etas: float | None
    p_combined: float | None
    level: state.Level
    forecast: Forecast | None
    outlook: Outlook | None
    notes: list[str]
    readings: list[Reading]
    software_version: str | None
    hearing: Hearing | None = None
    """Null where nothing listens. Of a sequence's episodes, its largest shock's has it."""
    heard: list[HeardEvent] = []
    """In time order. An episode's summary holds only the 50 largest."""


class Episode(EpisodeSummary):
    forecasts: list[Forecast]
    alerts: list[Alert]


def origin_json(origin: Event) -> Json:
    """Return the `Origin` document of a catalog event."""
    return Origin.dump(origin, magnitude_type=origin.magnitude_type or None, place=origin.place or None)


def reading_json(judged: state.JudgedReading) -> Json:
    """Return the `Reading` document, with the flags that the other stations and the origin add."""
    return Reading.dump(judged, judged.reading)


def assessment_json(assessment: state.Assessment) -> Json:
    """Return the `Forecast` document of the probabilities at one moment."""
    forecast = assessment.forecast
    return Forecast.dump(
        assessment,
        forecast,
        p_etas=forecast.p_larger,
        larger_than=forecast.magnitude if assessment.magnitude_known else None,
        model_issued_s=forecast.issued_s,
    )


def outlook_json(outlook: state.Outlook) -> Json:
    """Return the `Outlook` document: the counts and the context, without the map."""
    return Outlook.dump(outlook, counts=list(map(asdict, outlook.counts)))


def heard_json(event: hearing.HeardEvent) -> Json:
    """Return the `HeardEvent` document, with what was measured rounded to 0.01."""
    measured = {name: round(getattr(event, name), 2) for name in ("heard_magnitude", "magnitude_sigma")}
    return HeardEvent.dump(
        event,
        magnitude=event.magnitude if event.twin else measured["heard_magnitude"],
        catalog_id=event.twin.id if event.twin else None,
        **measured,
    )


def hearing_json(heard: hearing.HeardSequence) -> Json:
    """Return the `Hearing` document."""
    return Hearing.dump(
        heard,
        n_heard=len(heard.events),
        threshold_magnitude=heard.threshold[-1].magnitude if heard.threshold else None,
        stations=list(map(HearingStation.dump, heard.stations)),
    )


def alert_json(alert: state.Alert) -> Json:
    """Return the `Alert` document, without the episode that the alert carries."""
    return Alert.dump(alert, time_s=alert.created_s, references=[earlier for earlier, _ in alert.references])


def episode_summary_json(episode: state.Episode) -> Json:
    """Return the episode as it stands, without its history: the form that an alert carries."""
    heard = episode.heard.events if episode.heard else ()
    largest = heapq.nlargest(_HEARD_IN_SUMMARY, range(len(heard)), key=lambda row: heard[row].magnitude)
    return EpisodeSummary.dump(
        episode,
        time_s=episode.shock_s,
        origin=origin_json(episode.origin) if episode.origin else None,
        forecast=assessment_json(episode.assessments[-1]) if episode.assessments else None,
        outlook=outlook_json(episode.outlook) if episode.outlook else None,
        readings=list(map(reading_json, episode.readings)),
        software_version=episode.provenance.software_version if episode.provenance else None,
        hearing=hearing_json(episode.heard) if episode.heard else None,
        heard=[heard_json(heard[row]) for row in sorted(largest)],
    )


def episode_json(episode: state.Episode) -> Json:
    """Return the `Episode` document: the summary, with all heard events, forecasts and alerts."""
    return episode_summary_json(episode) | {
        "heard": list(map(heard_json, episode.heard.events if episode.heard else ())),
        "forecasts": list(map(assessment_json, episode.assessments)),
        "alerts": list(map(alert_json, episode.alerts)),
    }
