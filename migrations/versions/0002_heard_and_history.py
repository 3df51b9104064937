"""Heard aftershocks, every count forecast that was issued, and what replaces a lost state folder."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _of_episode() -> sa.Column[str]:
    return sa.Column("episode_id", sa.Text(), sa.ForeignKey("episodes.id"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "heard",
        _of_episode(),
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("magnitude", sa.Double()),
        sa.Column("magnitude_sigma", sa.Double()),
        sa.Column("listed", sa.Boolean(), nullable=False),
        sa.Column("stations", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
    )
    op.create_table(
        "outlook_history",
        _of_episode(),
        sa.Column("issued", sa.DateTime(timezone=True), primary_key=True),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("provenance_id", sa.Text(), sa.ForeignKey("provenance.id")),
        sa.Column("document", sa.Text(), nullable=False),
    )
    columns = "episode_id, issued, model, provenance_id, document"
    op.execute(f"INSERT INTO outlook_history ({columns}) SELECT {columns} FROM outlooks")
    op.create_table("episode_states", _of_episode(), sa.Column("document", sa.Text(), nullable=False))
    op.create_table(
        "engine_states",
        sa.Column("daemon", sa.Text(), primary_key=True),
        sa.Column("updated", sa.DateTime(timezone=True), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
    )
