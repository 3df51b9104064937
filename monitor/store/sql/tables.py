"""The tables. Plain columns are for people's queries; a `document` holds the whole record, exactly."""

import math
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from monitor.core.codec import storable
from monitor.core.times import to_datetime

SCHEMA_VERSION = "0002"


class _Time(TypeDecorator[float]):
    """Epoch seconds in Python, a UTC timestamp in the database."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> datetime | None:
        return None if value is None else to_datetime(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> float | None:
        return None if value is None else value.replace(tzinfo=value.tzinfo or UTC).timestamp()


class _Real(TypeDecorator[float]):
    """What is not finite becomes NULL, in both databases alike."""

    impl = Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None


class _Words(TypeDecorator[str]):
    """Outside text, less the characters that Postgres cannot hold."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else storable(value)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _made_by() -> Column[str]:
    return Column("provenance_id", Text, ForeignKey("provenance.id"))


def _of_episode() -> Column[str]:
    return Column("episode_id", _Words, ForeignKey("episodes.id"), primary_key=True)


metadata = MetaData()

provenance = Table(
    "provenance",
    metadata,
    Column("id", Text, primary_key=True),
    *_required(Text, "software_version", "settings"),
)

episodes = Table(
    "episodes",
    metadata,
    Column("id", _Words, primary_key=True),
    Column("time", _Time, nullable=False, index=True),
    *_required(_Time, "updated"),
    *_required(Text, "status", "size", "level", "verdict"),
    *_optional(_Words, "station", "origin_id", "place", "sequence_id"),
    *_optional(_Real, "q", "p_etas", "p_combined", "latitude", "longitude", "depth_km", "magnitude"),
    *_required(Boolean, "simulated", "exercise"),
    _made_by(),
    *_required(Text, "document"),
)

readings = Table(
    "readings",
    metadata,
    _of_episode(),
    Column("id", _Words, primary_key=True, index=True),
    *_required(Integer, "position", "n_obs"),
    *_required(_Words, "station", "state", "verdict", "flags"),
    *_required(_Time, "t_m"),
    *_optional(_Real, "mu_m", "mu_b", "mu_l", "q", "q_low", "q_high", "beta", "q_beta"),
    *_optional(_Real, "window_s", "distance_km"),
    *_required(Boolean, "qualifies", "simulated"),
    _made_by(),
    *_required(Text, "digest", "document"),
)

curves = Table(
    "curves",
    metadata,
    Column("reading_id", _Words, primary_key=True),
    *_required(Double, "start_s", "step_s"),
    *_required(Text, "digest"),
    *_required(LargeBinary, "low_float32", "high_float32"),
)

forecasts = Table(
    "forecasts",
    metadata,
    _of_episode(),
    Column("id", Text, primary_key=True),
    *_required(_Time, "time"),
    *_optional(_Real, "p_etas", "p_combined", "likelihood_ratio", "larger_than", "days", "zone_radius_km"),
    *_required(_Words, "model", "skill_table"),
    *_required(Integer, "n_aftershocks"),
    *_required(Boolean, "trusted"),
    _made_by(),
    *_required(Text, "digest", "document"),
)

outlooks = Table(
    "outlooks",
    metadata,
    _of_episode(),
    *_required(_Time, "issued"),
    *_required(_Words, "model"),
    *_optional(_Real, "phi", "b_ratio"),
    *_optional(Text, "b_light"),
    _made_by(),
    *_required(Text, "digest", "document"),
)

outlook_history = Table(
    "outlook_history",
    metadata,
    _of_episode(),
    Column("issued", _Time, primary_key=True),
    *_required(_Words, "model"),
    _made_by(),
    *_required(Text, "document"),
)

heard = Table(
    "heard",
    metadata,
    _of_episode(),
    Column("digest", Text, primary_key=True),
    *_required(_Time, "time"),
    *_optional(_Real, "magnitude", "magnitude_sigma"),
    *_required(Boolean, "listed"),
    *_required(_Words, "stations"),
    *_required(Text, "document"),
)

episode_states = Table("episode_states", metadata, _of_episode(), *_required(Text, "document"))

engine_states = Table(
    "engine_states",
    metadata,
    Column("daemon", _Words, primary_key=True),
    *_required(_Time, "updated"),
    *_required(Text, "document"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", _Words, primary_key=True),
    Column("episode_id", _Words, index=True),
    Column("time", _Time, nullable=False, index=True),
    *_required(Integer, "position"),
    *_required(_Words, "kind", "level", "subject", "text"),
    *_required(Boolean, "simulated", "exercise", "late"),
    _made_by(),
    *_required(Text, "document"),
)

catalog_versions = Table(
    "catalog_versions",
    metadata,
    Column("key", _Words, primary_key=True),
    Column("known_s", Double, primary_key=True),
    Column("time_s", Double, nullable=False, index=True),
    *_required(_Time, "known", "time"),
    *_required(_Words, "event_id", "magnitude_type", "place"),
    *_required(_Real, "latitude", "longitude", "magnitude"),
    *_optional(_Real, "depth_km"),
    *_required(Boolean, "deleted", "simulated"),
    _made_by(),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("alert_id", _Words, primary_key=True),
    Column("recipient", _Words, primary_key=True),
    *_required(Text, "state"),
    *_required(_Time, "queued"),
    *_optional(_Time, "delivered"),
    *_optional(Text, "lease_holder"),
    *_optional(Double, "lease_until_s"),
)

attempts = Table(
    "attempts",
    metadata,
    Column("alert_id", _Words, primary_key=True),
    Column("recipient", _Words, primary_key=True),
    Column("daemon", _Words, primary_key=True),
    Column("time", _Time, primary_key=True, index=True),
    *_required(Boolean, "ok"),
    *_required(_Words, "detail"),
)

daemons = Table(
    "daemons",
    metadata,
    Column("name", _Words, primary_key=True),
    *_required(_Time, "heartbeat"),
    *_required(Text, "software_version", "document"),
)

episode_names = Table(
    "episode_names",
    metadata,
    Column("daemon", _Words, primary_key=True),
    Column("proposed_id", _Words, primary_key=True),
    *_required(_Words, "episode_id"),
    Column("time", _Time, nullable=False, index=True),
    *_optional(_Real, "latitude", "longitude"),
)
