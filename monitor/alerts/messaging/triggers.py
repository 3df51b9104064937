"""Which changes are worth a message, and who must hear of them.

A sequence speaks with one voice: a shock that follows a larger one sends a message of its own only when
the level of the whole sequence changes with it, or once to be named if it is great or nearly the largest.
Its other news is grouped into the larger shock's updates.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from monitor.alerts.assessment.association import strongest
from monitor.alerts.assessment.sequence import smaller_before
from monitor.alerts.assessment.size import STRONG_MOTION_KNOWN_S
from monitor.alerts.episode import Alert, Episode, Level, rank
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.messaging.messages import NAMED, News, compose
from monitor.alerts.messaging.scheduled import HEARD, due_update_hours, heard_update_is_due
from monitor.alerts.messaging.wording import foreshock_sign_words, largest_words, origin_title, span_words
from monitor.alerts.schedule import VERDICT_OVERDUE_S
from monitor.alerts.settings import AlertSettings
from monitor.core.geo import distance_km
from monitor.core.times import DAY_S, MINUTE_S, to_words

_REVISED_MAGNITUDE = 0.2
_REVISED_KM = 25.0
_PROMPT_REVISIONS = 3
_REFERENCES = 20
_NAMED_FROM_MAGNITUDE, _NAMED_WITHIN_MAGNITUDE = 7.0, 1.0
_URGENT_REVISION = 0.5


def speaking_order(track: EpisodeState) -> tuple[bool, float]:
    """Rises go oldest first and falls newest first, so that the leading shock is the one to speak."""
    falling = rank(track.episode.level) < rank(track.told.level) or track.overtaken_by is not None
    return falling, -track.episode.shock_s if falling else track.episode.shock_s


class Triggers:
    def __init__(
        self,
        settings: AlertSettings,
        tracks: dict[str, EpisodeState],
        count_aftershocks: Callable[[EpisodeState, float], None] = lambda track, now_s: None,
    ) -> None:
        """`count_aftershocks` renews an episode's expected counts, for the message that is about to go."""
        self._count_aftershocks = count_aftershocks
        self.settings = settings
        self._tracks = tracks

    def announce(self, track: EpisodeState, now_s: float) -> Alert | None:
        """Return the message that the episode's changes call for, if any, and note it as sent."""
        if track.told.closed:
            return None
        if track.overtaken_by:
            alert = self._send(track, self._foreshock_news(track), now_s)
            track.told = replace(track.told, level="info", replaced=True)
            return alert
        if not track.was_large:
            return self._send(track, self._small_shock_news(track, now_s), now_s)
        if not track.is_large:
            news = self._stand_down_news(track)
        elif track.episode.status == "closed":
            news = self._closing_news(track)
        else:
            news = self._level_news(track) or self._own_news(track, now_s)
            news = news or self._aftershock_news(track) or self._scheduled_news(track, now_s)
        alert = self._send(track, news, now_s)
        if alert or not self._speaks(track):
            self._mark_told(track, now_s)
        else:
            track.told = replace(track.told, level=track.episode.level)
        if track.episode.status == "closed":
            track.told = replace(track.told, closed=True)
            for follower in self._followers(track):
                follower.told = replace(follower.told, inherited=True)
        return alert

    def _leader(self, track: EpisodeState) -> EpisodeState | None:
        leader = self._tracks.get(track.episode.sequence_id or "")
        return leader if leader and leader.is_active else None

    def _followers(self, track: EpisodeState) -> list[EpisodeState]:
        followers = [
            one for one in self._tracks.values() if one.is_large and one.episode.sequence_id == track.id
        ]
        return sorted(followers, key=lambda one: one.episode.shock_s)

    def _sized_followers(self, track: EpisodeState, now_s: float) -> list[EpisodeState]:
        """Those worth a mention: the catalog has confirmed them, or has had its time to."""
        since_s = now_s - self.settings.late_minutes * MINUTE_S
        return [one for one in self._followers(track) if one.episode.origin or one.episode.shock_s <= since_s]

    def _kin(self, track: EpisodeState) -> list[EpisodeState]:
        """The other open shocks of the sequence."""
        root = track.overtaken_by or track.episode.sequence_id or track.id
        return [
            other
            for other in self._tracks.values()
            if other is not track and other.is_active and root in (other.id, other.episode.sequence_id)
        ]

    def _highest(self, track: EpisodeState) -> Episode:
        """The shock that sets the level of the sequence."""
        return max((track, *self._kin(track)), key=lambda one: rank(one.episode.level)).episode

    def _told_elsewhere(self, track: EpisodeState) -> int:
        return max((rank(other.told.level) for other in self._kin(track)), default=0)

    def _has_spoken(self, track: EpisodeState) -> bool:
        """Whether it has an alert of its own to keep up. To have been named is not that."""
        return any(alert.level != "info" and f"-{NAMED}-" not in alert.id for alert in track.episode.alerts)

    def _speaks(self, track: EpisodeState) -> bool:
        return self._has_spoken(track) or not self._leader(track)

    def _small_shock_news(self, track: EpisodeState, now_s: float) -> News | None:
        if track.told.final_verdict or not track.readings or track.phantom or not track.shown:
            return None
        loudest = strongest(track.readings.values())
        if now_s < loudest.t_m_s + STRONG_MOTION_KNOWN_S:
            return None
        track.told = replace(track.told, final_verdict="undetermined")
        quiet_since_s = now_s - self.settings.group_minutes * MINUTE_S
        if any(other.is_active or _last_sent_s(other) > quiet_since_s for other in self._tracks.values()):
            return None
        change = f"Strong motion (μ_M {loudest.mu_m:.1f} at {loudest.station}), but no large earthquake."
        return News("level", "info", change, loudest.t_m_s)

    def _stand_down_news(self, track: EpisodeState) -> News | None:
        told = rank(track.told.level)
        alerted = told > 0 and (self._has_spoken(track) or told > self._told_elsewhere(track))
        if not alerted and track.told.named_magnitude is None:
            return None
        withdrawn = track.told.level if alerted else "report of this large shock"
        change = f"The {withdrawn} is withdrawn. {track.episode.notes[0]}"
        standing = [one for one in self._tracks.values() if one.is_active and self._has_spoken(one)]
        if standing:
            other = max(standing, key=lambda one: rank(one.episode.level)).episode
            change += f" The {other.level} for the {_shock_words(other)} stands."
        return News("cancel", "cancel", change)

    def _closing_news(self, track: EpisodeState) -> News | None:
        last_of_its_sequence = track.told.inherited and not self._kin(track)
        if not (self._has_spoken(track) or last_of_its_sequence):
            return None
        change = f"{self.settings.episode_days:g} days have passed, and this episode ends."
        if self._kin(track):
            change += " Later large shocks of the sequence are still followed."
        return News("close", "close", change)

    def _level_news(self, track: EpisodeState) -> News | None:
        episode, told = track.episode, track.told
        unheard = not (self._has_spoken(track) or told.inherited)
        first = self._speaks(track) and (unheard or told.level == "info")
        if not first and (
            episode.level == told.level
            or max(rank(episode.level), rank(told.level)) <= self._told_elsewhere(track)
        ):
            return None
        if not first and rank(episode.level) < rank(told.level):
            cause = "its grounds were revised" if track.held else "the chance has fallen with time"
            return News("level", episode.level, f"Lowered from {told.level} to {episode.level}: {cause}.")
        sentences = [self._relation(track)] if not self._has_spoken(track) else []
        rests_on_s = episode.shock_s if first or told.level == "info" else None
        if told.replaced and self._has_spoken(track):
            sentences, rests_on_s = (
                ["The shock that seemed larger was not, so this alert stands again."],
                None,
            )
        elif episode.level != "advisory":
            cause = f"the chance of a larger earthquake has reached {self.settings.watch_probability:.0%}"
            if episode.q_is_firm:
                cause, rests_on_s = foreshock_sign_words(episode), _q_time_s(track)
            lead = episode.level.capitalize() if first else f"Raised to {episode.level}"
            sentences.append(f"{lead}: {cause}.")
        if episode.size == "probably_large":
            sentences.append(
                "Its size is judged from the length of the shaking; no catalog origin is known yet."
            )
        change = " ".join(filter(None, sentences)) or "A larger earthquake may follow."
        return News("level", episode.level, change, rests_on_s)

    def _relation(self, track: EpisodeState) -> str:
        if leader := self._tracks.get(track.episode.sequence_id or ""):
            return f"It follows the larger shock of {to_words(leader.episode.shock_s)}."
        if not (exceeded := self._exceeded(track)):
            return ""
        earlier = max(exceeded, key=lambda one: (one.episode.sequence_id is None, one.episode.shock_s))
        shock = f"the {_shock_words(earlier.episode)}"
        if earlier.overtaken_by and track.episode.origin:
            return f"It is LARGER than {shock}, whose alert it replaces."
        return f"It shook harder than {shock}, and may be LARGER."

    def _exceeded(self, track: EpisodeState) -> list[EpisodeState]:
        if track.episode.sequence_id:
            return []
        smaller = smaller_before(track, self._tracks.values(), self.settings.episode_days * DAY_S)
        return [one for one in smaller if self._has_spoken(one)]

    def _level_stays(self, track: EpisodeState) -> str:
        highest = self._highest(track)
        source = "" if highest is track.episode else f", for the {_shock_words(highest)}; see its alert"
        return f"The level stays {highest.level}{source}."

    def _aftershock_news(self, track: EpisodeState) -> News | None:
        """Names at once a listed aftershock that is great, or nearly as large as the largest."""
        origin, leader, named = track.episode.origin, self._leader(track), track.told.named_magnitude
        if origin is None or leader is None or leader.episode.origin is None or self._speaks(track):
            return None
        if named is None:
            least = min(_NAMED_FROM_MAGNITUDE, leader.episode.origin.magnitude - _NAMED_WITHIN_MAGNITUDE)
            if origin.magnitude < least - 1e-6:
                return None
        elif abs(origin.magnitude - named) < _URGENT_REVISION - 1e-6:
            return None
        lead = "A large aftershock" if named is None else f"Revised from M{named:.1f}: an aftershock"
        change = f"{lead} of the {_shock_words(leader.episode)}. {self._level_stays(track)}"
        return News("update", NAMED, change, origin.time_s if named is None else None)

    def _foreshock_news(self, track: EpisodeState) -> News | None:
        """Names a listed shock that a larger one overtook before anyone had heard of it."""
        origin = track.episode.origin
        told_before = self._has_spoken(track) and track.told.origin is not None
        if origin is None or told_before or track.told.named_magnitude is not None:
            return None
        if any(track.id in other.told.followers for other in self._tracks.values()):
            return None
        larger = self._tracks[track.overtaken_by or track.id].episode
        change = f"It came before the larger {_shock_words(larger)}, whose alert stands."
        return News("update", NAMED, change, origin.time_s)

    def _own_news(self, track: EpisodeState, now_s: float) -> News | None:
        if not self._speaks(track):
            return None
        episode, told, stays = track.episode, track.told, self._level_stays(track)
        if self._verdict_due_s(track, now_s) is None and told.final_verdict != episode.verdict:
            minutes = f"{episode.q_window_s / MINUTE_S:.0f}"
            change = f"After {minutes} minutes, {foreshock_sign_words(episode)}."
            if not track.expects_q:
                change = "No station can test the shaking for a foreshock sign (Q)."
            slug = f"verdict-{episode.verdict}"
            return News("verdict", slug, f"{change} {stays}", _q_time_s(track))
        if episode.verdict == "anomalous" and not told.anomalous:
            change = f"Now {foreshock_sign_words(episode)}. {stays}"
            return News("update", "anomalous", change, _q_time_s(track))
        rested = now_s >= _last_sent_s(track) + self.settings.group_minutes * MINUTE_S
        revisions = sum("-origin-" in alert.id for alert in episode.alerts)
        urgent = episode.origin is not None and (
            told.origin is None or episode.origin.magnitude >= told.origin.magnitude + _URGENT_REVISION - 1e-6
        )
        if (news := _origin_news(track)) and (rested or urgent or revisions < _PROMPT_REVISIONS):
            sentences = news.change, self._relation(track), "" if self._highest(track) is episode else stays
            return replace(news, change=" ".join(filter(None, sentences)))
        untold = [
            follower
            for follower in self._sized_followers(track, now_s)
            if _mention(follower) not in told.followers and follower.told.named_magnitude is None
        ]
        if untold and rested:
            sure = all(follower.episode.origin for follower in untold)
            count = (
                f"{len(untold)} more {'' if sure else 'probably '}large aftershock{'s' * (len(untold) > 1)}"
            )
            count += largest_words([follower.episode for follower in untold])
            return News("update", f"aftershocks-{untold[0].id}", f"{count}. {stays}")
        return None

    def _scheduled_news(self, track: EpisodeState, now_s: float) -> News | None:
        hours = due_update_hours(track.episode, self.settings, now_s)
        if track.episode.sequence_id or not self._has_spoken(track):
            return None
        if hours is None:
            if not heard_update_is_due(track.episode, now_s, self._verdict_due_s(track, now_s) is not None):
                return None
            change = f"Update from the aftershocks heard in the waveforms. {self._level_stays(track)}"
            return News("update", HEARD, change)
        age = span_words((now_s - track.episode.shock_s) / DAY_S)
        change = f"Scheduled update, {age} after the shock. {self._level_stays(track)}"
        return News("update", f"after-{hours * 60:.0f}min" if hours % 1 else f"after-{hours:.0f}h", change)

    def _verdict_due_s(self, track: EpisodeState, now_s: float) -> float | None:
        """When the final Q is expected; None once it is in or overdue, or if none will come."""
        if not track.expects_q:
            return None
        episode = track.episode
        deciding = episode.deciding
        due_s = (deciding.reading.t_m_s if deciding else episode.shock_s) + episode.q_window_s
        complete = deciding is not None and deciding.reading.state == "complete"
        decided = (
            complete and episode.verdict != "undetermined" and episode.station == track.preferred_station
        )
        if track.awaits_records and not decided:
            return due_s
        if complete and (episode.verdict != "undetermined" or not _still_running(track)):
            return None
        return None if now_s >= due_s + VERDICT_OVERDUE_S else due_s

    def _mark_told(self, track: EpisodeState, now_s: float) -> None:
        episode = track.episode
        track.told = replace(
            track.told,
            level=episode.level,
            replaced=False,
            origin=episode.origin,
            anomalous=episode.verdict == "anomalous",
            final_verdict=None if self._verdict_due_s(track, now_s) else episode.verdict,
            followers=tuple(map(_mention, self._sized_followers(track, now_s))),
        )

    def _send(self, track: EpisodeState, news: News | None, now_s: float) -> Alert | None:
        if news is None:
            return None
        leader = self._tracks.get(track.episode.sequence_id or "")
        related = [track, *([leader] if leader else []), *self._exceeded(track)]
        heard: list[Level] = [one.told.audience for one in (*related, *self._kin(track))]
        # A stand-down must not read as the end of the larger shock's alert.
        updated = [track] if news.kind in ("cancel", "close") else related
        earlier = sorted(
            (sent for one in updated for sent in one.episode.alerts), key=lambda sent: sent.created_s
        )
        self._count_aftershocks(track, now_s)
        alert = compose(
            track.episode,
            news,
            now_s,
            self.settings,
            level=self._highest(track).level if news.kind in ("update", "verdict") else track.episode.level,
            audience=max(track.episode.level, *heard, key=rank),
            earlier=earlier[-_REFERENCES:],
            followers=[follower.episode for follower in self._sized_followers(track, now_s)],
            verdict_due_s=self._verdict_due_s(track, now_s),
        )
        origin = track.episode.origin if track.is_large else None
        named = origin.magnitude if origin else None
        track.told = replace(track.told, audience=alert.audience, named_magnitude=named)
        track.episode = replace(track.episode, alerts=(*track.episode.alerts, alert), updated_s=now_s)
        return alert


def _shock_words(episode: Episode) -> str:
    size = f"M{episode.origin.magnitude:.1f}" if episode.origin else "shock"
    return f"{size} of {to_words(episode.shock_s)}"


def _mention(follower: EpisodeState) -> str:
    """How a follower is noted as told. One told as probably large is told again once it is listed."""
    return follower.id if follower.episode.origin else f"{follower.id}?"


def _last_sent_s(track: EpisodeState) -> float:
    return track.episode.alerts[-1].created_s if track.episode.alerts else -math.inf


def _still_running(track: EpisodeState) -> bool:
    return any(reading.state == "running" for reading in track.readings.values())


def _q_time_s(track: EpisodeState) -> float:
    episode = track.episode
    if episode.deciding is None or episode.verdict == "undetermined":
        return episode.shock_s + episode.q_window_s
    return episode.deciding.reading.t_m_s + episode.deciding.reading.window_s


def _origin_news(track: EpisodeState) -> News | None:
    origin, told = track.episode.origin, track.told.origin
    if origin is None:
        if told is None:
            return None
        change = (
            f"The catalog has withdrawn the {origin_title(told)}, but the waveforms still show a large shock."
        )
        return News("update", "origin-withdrawn", change)
    slug = f"origin-m{origin.magnitude * 10:.0f}"
    if told is None:
        return News("update", slug, "The catalog confirms a large earthquake.")
    moved_km = distance_km(origin.latitude, origin.longitude, told.latitude, told.longitude)
    if abs(origin.magnitude - told.magnitude) > _REVISED_MAGNITUDE - 1e-6 or moved_km >= _REVISED_KM:
        return News("update", slug, f"The catalog has revised the origin, which was {origin_title(told)}.")
    return None
