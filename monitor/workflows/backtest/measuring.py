"""What the live pipeline makes of one shock's records. Each job can run in a process of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from monitor.alerts.assessment.association import explains, same_origin
from monitor.alerts.assessment.stations import is_clipped
from monitor.alerts.episode import JudgedReading
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError
from monitor.core.geo import distance_km
from monitor.core.times import MINUTE_S, duration_words
from monitor.forecast.forecaster import ForecastRequest
from monitor.sources.fdsn.records import AFTER_S, BEFORE_S
from monitor.sources.files.hints import NO_HINTS, Hints
from monitor.sources.files.lookup import Sensitivities
from monitor.sources.files.playing import all_readings
from monitor.sources.files.records import Records
from monitor.sources.metadata.inventory import is_accelerometer
from monitor.waveform.packet import is_simulated, station_of
from monitor.waveform.reading import Reading, Verdict
from monitor.waveform.stage import WaveformStage
from monitor.workflows.backtest.archives import PEAK_SPAN_S
from monitor.workflows.replay.playback import ReplayResult, replay

_PEAK_DELAY_S = 5 * MINUTE_S
_OUT_OF_REACH_KM = 1000.0


@dataclass(frozen=True)
class Measurement:
    """The deciding station's reading; where none qualifies, that of the best one."""

    problem: str | None = None
    """Why Q cannot be scored."""
    station: str | None = None
    distance_km: float | None = None
    mu_m: float | None = None
    mu_b: float | None = None
    mu_l: float | None = None
    n_obs: int | None = None
    q: float | None = None
    q_range: tuple[float, float] | None = None
    beta: float | None = None
    q_beta: float | None = None
    flags: tuple[str, ...] = ()
    clipped: bool = False
    simulated: bool = False
    p_heard: float | None = None
    """P(larger) at the time of the verdict, from the heard aftershocks with the listed ones."""
    n_heard: int | None = None
    """Heard aftershocks in that forecast that the catalog did not list."""
    heard_problem: str | None = None
    """Why there is no `p_heard`, where that is not `problem`."""

    def verdict_at(self, threshold: float) -> Verdict:
        """The verdict that would move a probability: none where it is marginal."""
        if self.problem or self.q_range is None or "short_background" in self.flags:
            return "undetermined"
        low, high = self.q_range
        return "anomalous" if low > threshold else "normal" if high <= threshold else "undetermined"


@dataclass(frozen=True)
class Job:
    """Measure `event` in full, or with `channel` only its peak there.

    `catalog` holds the earthquakes that the pipeline is told of. `listed` is all that a forecast knows at the
    time of the verdict; without it there is no forecast from heard aftershocks.
    """

    event: Event
    paths: list[Path]
    settings: PipelineSettings
    sensitivity: Sensitivities | None = None
    utc_offset_h: float | None = None
    channel: str | None = None
    catalog: Catalog | None = field(default=None, repr=False)
    hints: Hints = NO_HINTS
    listed: Catalog | None = field(default=None, repr=False)

    def run(self) -> Measurement:
        """Return the measurement. Records that cannot be used give one with a `problem`."""
        try:
            return self._peak(self.channel) if self.channel else self._whole()
        except InputError as error:
            return Measurement(f"the records cannot be used: {error}"[:300])

    def _whole(self) -> Measurement:
        event, window_s = self.event, self.settings.waveform.window_s
        records = self._scan(-BEFORE_S, window_s + _PEAK_DELAY_S)
        if (nearest_km := _nearest_station_km(records, event)) > _OUT_OF_REACH_KM:
            return Measurement(f"the nearest station is {nearest_km:,.0f} km away")
        result = replay(records, self.catalog, self.settings)
        episodes = [one for one in result.episodes if one.origin and same_origin(one.origin, event)]
        episodes.sort(key=lambda episode: episode.origin != event)
        measurement = self._index(episodes[0].deciding if episodes else None, result)
        if self.listed is None or not result.channels:
            return measurement
        heard = episodes[0].heard if episodes else None
        request = ForecastRequest(event, heard=heard)
        forecast = self.settings.forecaster().larger(request, self.listed, event.time_s + window_s)
        if not forecast.parameters.get("heard_days"):
            return replace(measurement, heard_problem="no station could hear its aftershocks")
        simulated = any(map(is_simulated, result.channels))
        return replace(measurement, p_heard=forecast.p_larger, n_heard=forecast.n_heard, simulated=simulated)

    def _index(self, deciding: JudgedReading | None, result: ReplayResult) -> Measurement:
        if deciding is None:
            if result.channels or not result.skipped:
                return Measurement("no station recorded it strongly enough for a reading")
            return Measurement("no channel can be used: {}: {}".format(*next(iter(result.skipped.items()))))
        reading = deciding.reading
        if reading.state == "complete":
            day = self._readings(reading.station, -BEFORE_S, AFTER_S)
            reading = next((one for one in day if one.id == reading.id and one.beta is not None), reading)
        flags = tuple(dict.fromkeys(deciding.flags + reading.flags))
        problem = _problem(deciding)
        return replace(_measurement(reading), problem=problem, distance_km=deciding.distance_km, flags=flags)

    def _peak(self, channel: str) -> Measurement:
        latest = {reading.id: reading for reading in self._readings(channel, *PEAK_SPAN_S)}
        # With no lower bound on "large", any reading at the right time is taken for the event's.
        own = [reading for reading in latest.values() if explains(self.event, reading, float("-inf"))]
        return _measurement(max(own, key=lambda reading: reading.mu_m)) if own else Measurement("no reading")

    def _readings(self, channel: str, from_s: float, to_s: float) -> Iterator[Reading]:
        records = self._scan(from_s, to_s, channel)
        stage = WaveformStage(records.lookup, self.settings.waveform, lambda message: None)
        return (one for one in all_readings(stage, records.slabs()) if one.station == channel)

    def _scan(self, from_s: float, to_s: float, channel: str | None = None) -> Records:
        def wanted(other: str) -> bool:
            return (
                channel is None
                or other == channel
                or (station_of(other) == station_of(channel) and is_accelerometer(other))
            )

        return Records.scan(
            self.paths,
            sensitivity=self.sensitivity,
            utc_offset_h=self.utc_offset_h,
            shock_times_s=[self.event.time_s],
            start_s=self.event.time_s + from_s,
            end_s=self.event.time_s + to_s,
            wanted=wanted,
            hints=self.hints,
        )


def _nearest_station_km(records: Records, event: Event) -> float:
    """Zero where a station's place is unknown."""

    def away_km(channel: str) -> float:
        try:
            info = records.lookup(channel, event.time_s)
        except InputError:
            return 0.0
        if info.latitude is None or info.longitude is None:
            return 0.0
        return distance_km(info.latitude, info.longitude, event.latitude, event.longitude)

    return min(map(away_km, records.channels))


def _measurement(reading: Reading) -> Measurement:
    names = (
        "station",
        "mu_m",
        "mu_b",
        "mu_l",
        "n_obs",
        "q",
        "q_range",
        "beta",
        "q_beta",
        "flags",
        "simulated",
    )
    return Measurement(**{name: getattr(reading, name) for name in names}, clipped=is_clipped(reading))


def _problem(judged: JudgedReading) -> str | None:
    """A window cut short could only ever come out anomalous, so it is left out whatever its Q."""
    reading = judged.reading
    if not judged.qualifies:
        return f"no station qualifies; the best is {', '.join(judged.failures)}"
    if reading.state != "complete":
        cause = "a stronger shock ends the reading" if reading.state == "superseded" else "the record ends"
        return f"{cause} after {duration_words(reading.window_s)}, so Q is only a lower bound"
    return "gaps leave the verdict open" if reading.verdict == "undetermined" else None
