"""`monitor episodes`: what the database holds."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.commands.db import DatabaseUrl, chosen_url
from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json_list, say
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.alerts.episode import Episode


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
        episodes: Iterable[Episode]
        if id is None:
            episodes = database.each_episode(limit, since_s, LEVELS[LEVELS.index(min_level) :])
        elif episode := database.episode(id, curves=False):
            episodes = [episode]
        else:
            raise InputError(f"{database.name} holds no episode {id!r}")
        if json:
            print_json_list("episodes", map(episode_json, episodes))
            return
        episodes = list(map(_as_shown, episodes))
    if episodes:
        from monitor.cli.views.episodes import print_episodes

        print_episodes(episodes)
    else:
        say(f"{database.name} holds no {'such ' * (since is not None or min_level != 'info')}episodes.")


def _as_shown(episode: "Episode") -> "Episode":
    """Less the history that the terminal does not show."""
    return replace(
        episode,
        assessments=episode.assessments[:1] + episode.assessments[1:][-1:],
        alerts=tuple(replace(alert, episode=None, facts=()) for alert in episode.alerts),
        outlook=episode.outlook and replace(episode.outlook, rate_map=None),
    )
