"""`monitor db`: the database's schema."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, say
from monitor.core.errors import InputError

DatabaseUrl = Annotated[
    str | None,
    typer.Option("--db", metavar="URL", help="The database. By default, the one in the configuration."),
]

group = typer.Typer(help="Look after the database.")


def chosen_url(url: str | None, config: Path) -> str:
    if url is not None:
        return url
    if not config.exists():
        raise InputError(f"there is no {config}; name the database with --db URL, or give --config FILE")
    from monitor.workflows.config.stations_toml import load_config

    return load_config(config, need_sources=False).database.url.get_secret_value()


@group.command()
def upgrade(db: DatabaseUrl = None, config: ConfigFile = DEFAULT_CONFIG, json: JsonFlag = False) -> None:
    """Create the tables, or bring them up to this version of the software."""
    from monitor.store.database import Database
    from monitor.store.sql.tables import SCHEMA_VERSION

    with Database(chosen_url(db, config)) as database:
        found = database.upgrade()
    if json:
        print_json({"database": database.name, "previous_version": found, "version": SCHEMA_VERSION})
    elif found == SCHEMA_VERSION:
        say(f"{database.name} is up to date, at schema {SCHEMA_VERSION}.")
    elif found is None:
        say(f"Created the tables in {database.name}, at schema {SCHEMA_VERSION}.")
    else:
        say(f"Upgraded {database.name} from schema {found} to {SCHEMA_VERSION}.")
