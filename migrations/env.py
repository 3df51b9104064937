"""Run by `monitor db upgrade`, and whenever the database is opened for writing, inside one transaction."""

from alembic import context

from monitor.store.sql.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
