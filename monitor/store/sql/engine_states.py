"""What the alert rules remember beside the episodes, so that the database can replace a lost checkpoint."""

from dataclasses import replace

from sqlalchemy import Connection, select

from monitor.alerts.engine import EngineState
from monitor.alerts.episode import Episode
from monitor.alerts.episode_state import EpisodeState, LastSent
from monitor.core.codec import decode, encode
from monitor.store.sql.episode_reading import WAS_LARGE, load_episodes
from monitor.store.sql.rows import upsert
from monitor.store.sql.tables import engine_states, episode_states, episodes


def without_episode(state: EpisodeState) -> EpisodeState:
    """Return a copy without what the episode's own rows hold."""
    episode = state.episode
    return replace(state, episode=Episode(episode.id, episode.shock_s, episode.updated_s), readings={})


def save_engine_state(connection: Connection, daemon: str, state: EngineState) -> None:
    row = {
        "daemon": daemon,
        "updated": state.clock_s,
        "document": encode(replace(state, tracks=[], loose=[])),
    }
    upsert(connection, engine_states, [row])


def load_engine_state(connection: Connection, daemon: str, since_s: float) -> EngineState | None:
    """Return this daemon's last state, or else any other's, with the live episodes from `since_s` on."""
    column = episodes.c
    live = [column.time >= since_s, ~column.exercise, ~column.id.startswith("replay-")]
    tracks = [_resumed(connection, one) for one in load_episodes(connection, [*live, WAS_LARGE], None, False)]
    own_first = (engine_states.c.daemon == daemon).desc(), engine_states.c.updated.desc()
    document = connection.scalar(select(engine_states.c.document).order_by(*own_first).limit(1))
    if document is None:
        return (
            EngineState(max(one.episode.updated_s for one in tracks), since_s, tracks, []) if tracks else None
        )
    return replace(decode(EngineState, document), tracks=tracks)


def _resumed(connection: Connection, episode: Episode) -> EpisodeState:
    query = select(episode_states.c.document).where(episode_states.c.episode_id == episode.id)
    document = connection.scalar(query)
    state = decode(EpisodeState, document) if document else _inferred(episode)
    readings = {judged.reading.station: judged.reading for judged in episode.readings}
    return replace(state, episode=episode, readings=readings)


def _inferred(episode: Episode) -> EpisodeState:
    """For an episode stored by a release that kept no state with it."""
    told = LastSent(
        level=episode.level,
        audience=episode.alerts[-1].audience if episode.alerts else "info",
        origin=episode.origin,
        anomalous=episode.verdict == "anomalous",
        final_verdict=episode.verdict if any(one.kind == "verdict" for one in episode.alerts) else None,
        closed=any(one.kind == "close" for one in episode.alerts),
    )
    return EpisodeState(episode, strong_motion=episode.size == "probably_large", was_large=True, told=told)
