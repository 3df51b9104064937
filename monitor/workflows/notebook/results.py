"""What the notebook functions return: a few lines when shown, a table, and plots."""

import io
import os
import textwrap
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from monitor.alerts import documents
from monitor.alerts.episode import Episode
from monitor.alerts.messaging.answer import chance_of, chance_sentence, count_facts, headline_counts
from monitor.alerts.messaging.messages import cautions, q_sentence
from monitor.alerts.messaging.wording import episode_title, labels
from monitor.catalog.events import Catalog, Event
from monitor.core.errors import InputError, MonitorError
from monitor.core.times import to_datetime, to_words
from monitor.forecast.etas.forecasting.results import CountForecast, LargerForecast
from monitor.waveform.hearing.heard import HeardEvent, HeardSequence
from monitor.waveform.reading import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Row = dict[str, Any]

_WIDTH = 100


def heading(episode: Episode) -> str:
    """Return the marks, the earthquake and its time."""
    marks = "".join(f"[{label}] " for label in labels(episode))
    return f"{marks}{episode_title(episode)}, {to_words(episode.shock_s)}"


def _lines(first: str, *others: str) -> str:
    indented = (textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in others)
    return "\n".join([first, *indented])


class Result(ABC):
    episode: Episode
    """The shock, with all that is known of it."""
    listed: Catalog | None
    """The catalog as far as it was known."""

    PLOTS: ClassVar[tuple[str, ...]]
    COLUMNS: ClassVar[tuple[str, ...]]

    @abstractmethod
    def table(self) -> list[Row]:
        """Return the rows, as dicts with the keys `COLUMNS`."""

    def to_dataframe(self) -> Any:
        """Return `table()` as a pandas frame."""
        try:
            import pandas
        except ImportError:
            raise MonitorError("a frame needs pandas: install it, or use table()") from None
        return pandas.DataFrame(self.table(), columns=list(self.COLUMNS))

    def plot(
        self,
        kind: str | None = None,
        *,
        station: str | None = None,
        file: str | os.PathLike[str] | None = None,
    ) -> "Figure":
        """Return a Matplotlib figure, which a notebook shows, and save it if `file` is given.

        `kind` is one of `PLOTS`, by default the first that has data. `station` names a channel.
        """
        from monitor.outputs.plots import canvas
        from monitor.outputs.plots.episode import MAP_HISTORY_S, figure_names, plot_figure

        channels = [judged.reading.station for judged in self.episode.readings]
        if station is not None:
            named = [channel for channel in channels if f".{station.upper()}." in f".{channel}."]
            if not named:
                raise InputError(f"{station} has no reading; these do: {', '.join(channels) or 'none'}")
            station = named[0]
        possible = [name for name in self.PLOTS if name in figure_names(self.episode, station)]
        chosen = next((name for name in possible if kind in (None, name)), None)
        if chosen is None:
            raise InputError(
                f"there is no plot {kind or 'of this'}; there are: {', '.join(possible) or 'none'}"
            )
        episode = self.episode
        shown = self.listed and self.listed.between(episode.shock_s - MAP_HISTORY_S, episode.updated_s)
        figure = plot_figure(chosen, episode, station, shown)
        # Without pyplot, which would keep every figure alive, Jupyter needs this to show it.
        vars(figure)["_repr_png_"] = partial(canvas.image_bytes, figure, "png", 110)
        if file is not None:
            canvas.save_figure(figure, Path(file).expanduser())
        return figure


@dataclass(frozen=True, repr=False, eq=False)
class QMeasurement(Result):
    """The foreshock index of one shock. Its table has a row for each station."""

    episode: Episode
    listed: Catalog | None

    PLOTS = ("envelope", "q", "peaks", "map")
    COLUMNS = tuple(documents.Reading.model_fields)

    @property
    def q(self) -> float | None:
        """Q at `station`; a lower bound until its window is complete."""
        return self.episode.q

    @property
    def verdict(self) -> Verdict:
        return self.episode.verdict

    @property
    def station(self) -> str | None:
        """The deciding channel; where none qualifies, the best one."""
        return self.episode.station

    def table(self) -> list[Row]:
        """Return the readings as in an episode's JSON, the deciding station's first."""
        ranked = sorted(self.episode.readings, key=lambda judged: judged.reading.station != self.station)
        return [documents.reading_json(one) | {"t_m": to_datetime(one.reading.t_m_s)} for one in ranked]

    def __repr__(self) -> str:
        readings = self.episode.readings
        stations = f"Channels that qualify: {sum(one.qualifies for one in readings)} of {len(readings)}."
        return _lines(f"Q of {heading(self.episode)}", q_sentence(self.episode), stations)


@dataclass(frozen=True, repr=False, eq=False)
class HeardAftershocks(Result):
    """The aftershocks picked in the envelope: automatic, and without locations of their own."""

    episode: Episode
    listed: Catalog | None

    PLOTS = ("heard", "envelope")
    COLUMNS = (*documents.HeardEvent.model_fields, "simulated")

    @property
    def sequence(self) -> HeardSequence:
        """The events with the detection threshold, the stations' terms and the b-value."""
        assert self.episode.heard is not None
        return self.episode.heard

    @property
    def events(self) -> tuple[HeardEvent, ...]:
        """In time order."""
        return self.sequence.events

    def __len__(self) -> int:
        return len(self.events)

    def table(self) -> list[Row]:
        """Return a row for each event, as in `heard.csv`."""
        simulated = self.episode.simulated
        return [
            documents.heard_json(event) | {"time": to_datetime(event.time_s), "simulated": simulated}
            for event in self.events
        ]

    def to_obspy(self) -> Any:
        """Return `heard.xml` as an ObsPy Catalog. Each event stands at the shock's epicentre."""
        import obspy

        from monitor.outputs.heard_export import heard_quakeml

        return obspy.read_events(io.BytesIO(heard_quakeml([self.episode])), "QUAKEML")

    def __repr__(self) -> str:
        magnitudes = [event.magnitude for event in self.events]
        words = f"{len(self):,} up to {to_words(self.sequence.until_s)}"
        if magnitudes:
            words += f", M{min(magnitudes):.1f} to M{max(magnitudes):.1f}"
            words += f"; {self.sequence.n_unlisted:,} not in the catalog" * (self.listed is not None)
        return _lines(f"Aftershocks heard after {heading(self.episode)}", f"{words}.")


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """The ETAS forecast of a sequence. Its table holds the counts, by days and magnitude."""

    episode: Episode
    listed: Catalog | None

    PLOTS = ("counts", "map-close")
    COLUMNS = (*CountForecast.__slots__, "simulated")

    @property
    def shock(self) -> Event | None:
        """None where only the waveforms know of it."""
        return self.episode.origin

    @property
    def larger(self) -> LargerForecast:
        """The chance of a larger earthquake, with its zone, its model and every number behind it."""
        return self.episode.assessments[-1].forecast

    @property
    def p_larger(self) -> float:
        """The chance of a larger earthquake within `larger.days`, by default 10."""
        return self.larger.p_larger

    @property
    def p_larger_day(self) -> float | None:
        """The same within 24 hours."""
        return self.larger.p_larger_day

    @property
    def issued(self) -> datetime:
        return to_datetime(self.larger.issued_s)

    def table(self) -> list[Row]:
        """Return the chance of one or more, the median count and its 95% range."""
        counts = self.episode.outlook.counts if self.episode.outlook else ()
        return [asdict(count) | {"simulated": self.episode.simulated} for count in counts]

    def __repr__(self) -> str:
        episode, larger = self.episode, self.larger
        grounds = f"updated by {larger.n_aftershocks:,} listed and {larger.n_heard:,} heard aftershocks"
        return _lines(
            f"Forecast for {heading(episode)}",
            chance_sentence(chance_of(episode.assessments[-1])),
            *(f"{label}: {words}" for label, words in count_facts(headline_counts(episode))[:1]),
            f"As of {to_words(larger.issued_s)}: {larger.model}, {grounds}.",
            *cautions(episode),
        )
