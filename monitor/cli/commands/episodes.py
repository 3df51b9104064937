"""`monitor episodes`: what the database holds."""

from typing import Annotated

import typer

from monitor.cli.commands.db import DatabaseUrl, chosen_url
from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, say
from monitor.core.errors import InputError


def command(
    db: DatabaseUrl = None,
    config: ConfigFile = DEFAULT_CONFIG,
    id: Annotated[str | None, typer.Option("--id", metavar="ID", help="Only this episode.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only shocks from this time on.")] = None,
    min_level: Annotated[
        str, typer.Option(metavar="LEVEL", help="Only from this level: info, advisory, watch or warning.")
    ] = "info",
    limit: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", show_default=False, help="Only the newest N.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Show stored episodes, oldest first, as `replay` shows its own."""
    from monitor.alerts.documents import episode_json
    from monitor.alerts.episode import LEVELS
    from monitor.core.times import parse_time
    from monitor.store.database import Database

    if min_level not in LEVELS:
        raise InputError(f"{min_level!r} is no level; choose from {', '.join(LEVELS)}")
    since_s = None if since is None else parse_time(since)
    with Database.open(chosen_url(db, config), create=False) as database:
        if id is None:
            episodes = database.episodes(limit, since_s, levels=LEVELS[LEVELS.index(min_level) :])
        elif episode := database.episode(id, curves=False):
            episodes = [episode]
        else:
            raise InputError(f"{database.name} holds no episode {id!r}")
    if json:
        print_json({"episodes": [episode_json(episode) for episode in episodes]})
    elif episodes:
        from monitor.cli.views.episodes import print_episodes

        print_episodes(episodes)
    else:
        say(f"{database.name} holds no {'such ' * (since is not None or min_level != 'info')}episodes.")
