"""Tells the operator once when something stops working, and once when it works again."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

from monitor.alerts.episode import Alert
from monitor.alerts.faults.fault import StationFault
from monitor.alerts.messaging.subject import SUBJECT_LIMIT
from monitor.alerts.messaging.wording import one_line
from monitor.core.clock import CLOCK
from monitor.core.health import DaemonHealth, PartHealth
from monitor.core.times import DAY_S, duration_words, to_datetime
from monitor.workflows.daemon.settings import DaemonSettings

CLOCK_PART = "system clock"
_LISTED = 30
_NAME_LIMIT = 24
_SETTLE_S = 60.0


@dataclass(frozen=True, slots=True)
class Trouble:
    words: str
    prompt: bool = False
    """It already says how long it has lasted, and waits only for a backlog to be worked off."""


def troubles_in(health: DaemonHealth, skipped: Mapping[str, str]) -> dict[str, Trouble]:
    """By the name of the part, such as `station CI.CLC..HHZ`."""
    found = {f"station {channel}": Trouble(f"cannot be used: {why}") for channel, why in skipped.items()}
    for station in () if health.played_out else health.stations:
        if station.stale and station.channel not in skipped:
            words = "has sent nothing" + (
                f" for {duration_words(station.latency_s)}" if station.latency_s else ""
            )
            found[f"station {station.channel}"] = Trouble(words, prompt=True)
    parts = _parts(health) | {part.name: part for part in health.upkeep}
    found |= {
        name: Trouble(f"fails: {part.detail}", name == CLOCK_PART)
        for name, part in parts.items()
        if not part.ok
    }
    if health.overloaded:
        found["daemon"] = Trouble("is past its capacity; stations in an episode come first", prompt=True)
    return found


def troubles_of(faults: Iterable[StationFault]) -> dict[str, Trouble]:
    """Return the stations' faults as troubles, under names such as `station CI.CLC..HHZ (clock)`."""
    return {f"station {one.channel} ({one.kind})": Trouble(one.sentence, prompt=True) for one in faults}


def untried_in(health: DaemonHealth) -> set[str]:
    """Return the names of the parts that have not yet worked in this run."""
    silent = {f"station {station.channel}" for station in health.stations if station.latency_s is None}
    return silent | {name for name, part in _parts(health).items() if part.last_success_s is None}


def _parts(health: DaemonHealth) -> dict[str, PartHealth]:
    parts = [
        *((f"source {part.name}", part) for part in health.sources),
        *((f"delivery to {part.name}", part) for part in health.recipients),
        ("catalog feed", health.catalog),
        ("database", health.database),
    ]
    return {name: part for name, part in parts if part}


class Notices:
    """Changes are gathered, and messages lie minutes apart, so that a flapping link floods no one."""

    def __init__(self, daemon_name: str, exercise: bool, told: Iterable[str] = ()) -> None:
        """`told` names the troubles that an earlier run has reported."""
        self._daemon_name, self._exercise = daemon_name, exercise
        self._since_s: dict[str, float] = {}
        self._told_last_seen_s = dict.fromkeys(told, math.inf)
        self._sent_s = -math.inf

    @property
    def told(self) -> tuple[str, ...]:
        """The troubles that have been reported, and not yet as mended."""
        return tuple(self._told_last_seen_s)

    def review(
        self,
        troubles: Mapping[str, Trouble],
        steady_s: float,
        settings: DaemonSettings,
        untried: Container[str] = (),
    ) -> Alert | None:
        """Return the notice that is due. `steady_s` is a monotonic clock. An `untried` part is not mended."""
        spacing_s = min(settings.stale_after_s, settings.trouble_after_s)
        settle_s = min(_SETTLE_S, spacing_s)
        self._since_s = {name: self._since_s.get(name, steady_s) for name in troubles}
        told = self._told_last_seen_s
        for name, seen_s in told.items():
            if name in troubles or name in untried:
                told[name] = steady_s
            elif seen_s == math.inf:
                # After a restart, a trouble takes as long to show as it did the first time.
                told[name] = steady_s + max(settings.stale_after_s, settings.trouble_after_s)
        new = [
            name
            for name, trouble in troubles.items()
            if name not in told
            and steady_s - self._since_s[name] >= (settle_s if trouble.prompt else settings.trouble_after_s)
        ]
        mended = [name for name, seen_s in told.items() if steady_s - seen_s >= settle_s]
        if not (new or mended) or steady_s - self._sent_s < spacing_s:
            return None
        self._sent_s = steady_s
        told.update(dict.fromkeys(new, steady_s))
        for name in mended:
            del told[name]
        return self._compose(
            [f"{name} {troubles[name].words}" for name in new], [f"{name} works again" for name in mended]
        )

    def _subject(self, lines: list[str]) -> str:
        """The first sentence of the first line, as far as a phone shows it."""
        start = f"{'[EXERCISE] ' * self._exercise}Monitor {one_line(self._daemon_name, _NAME_LIMIT)}: "
        more = f", and {len(lines) - 1} more" if len(lines) > 1 else ""
        return (
            start + one_line(lines[0].partition(". ")[0], SUBJECT_LIMIT - len(f"[LATE] {start}{more}")) + more
        )

    def _compose(self, failures: list[str], recoveries: list[str]) -> Alert:
        now_s = CLOCK.now_s()
        facts = [
            *_listed("Trouble", failures),
            *_listed("Recovered", recoveries),
            ("Daemon", self._daemon_name),
        ]
        return Alert(
            id=f"notice-{self._daemon_name.replace('.', '_')}-{to_datetime(now_s):%Y%m%dT%H%M%S%f}Z",
            episode_id=None,
            kind="notice",
            level="info",
            audience="info",
            created_s=now_s,
            subject=self._subject(failures + recoveries),
            headline="This is about the monitor itself, not an earthquake.",
            facts=(*facts, ("Still failing", f"{len(self._told_last_seen_s)} in all; see `monitor status`.")),
            exercise=self._exercise,
            expires_s=now_s + DAY_S,
        )


def _listed(label: str, lines: list[str]) -> Iterable[tuple[str, str]]:
    yield from ((label, one_line(line, 400)) for line in lines[:_LISTED])
    if len(lines) > _LISTED:
        yield label, f"and {len(lines) - _LISTED} more"
