"""`monitor status`."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from monitor.alerts.episode import Episode
    from monitor.core.health import DaemonHealth, StationHealth

_STATIONS_SHOWN = 40


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    drill: Annotated[bool, typer.Option("--drill", help="Show the drill instead of live operation.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show whether the daemon runs, how its parts fare, and the open episodes. Exits 1 on any trouble."""
    from monitor.workflows.daemon.notices import troubles_in
    from monitor.workflows.daemon.state import StateFolder, read_daemon_settings, state_path

    settings = read_daemon_settings(config)
    state = StateFolder(state_path(settings, config, drill))
    if not drill and not state.path.joinpath("status.json").exists():
        rehearsal = StateFolder(state_path(settings, config, drill=True))
        state = rehearsal if rehearsal.path.exists() else state
    health = state.read_status()
    running = health is not None and state.is_locked() and not health.is_down(time.time())
    troubles = (
        [f"{name} {trouble.words}" for name, trouble in troubles_in(health, {}).items()] if health else []
    )
    engine = state.read_checkpoint().engine
    episodes = [track.episode for track in engine.tracks if track.is_active] if engine else []
    if as_json:
        print_json(_document(running, health, troubles, episodes))
    elif health is None:
        say(f"NOT RUNNING: no daemon has used {state.path}")
    else:
        _print(running, health, troubles, episodes)
    if not running or troubles:
        raise typer.Exit(1)


def _document(
    running: bool, health: "DaemonHealth | None", troubles: list[str], episodes: "list[Episode]"
) -> dict[str, Any]:
    from monitor.core.health import health_json
    from monitor.core.times import to_iso

    return {
        "running": running,
        "troubles": troubles,
        "daemon": health_json(health, time.time()) if health else None,
        "open_episodes": [
            {
                "id": one.id,
                "level": one.level,
                "verdict": one.verdict,
                "p_etas": one.p_etas,
                "p_combined": one.p_combined,
                "model_issued": None if one.model_issued_s is None else to_iso(one.model_issued_s),
                "simulated": one.simulated,
                "exercise": one.exercise,
            }
            for one in episodes
        ],
    }


def _print(running: bool, health: "DaemonHealth", troubles: list[str], episodes: "list[Episode]") -> None:
    from monitor.alerts.messaging.wording import episode_title, labels, percent
    from monitor.core.times import duration_words, to_words

    name = f"{health.name}{' (DRILL)' * health.drill}, version {health.software_version}"
    if running:
        say(f"Running for {duration_words(health.heartbeat_s - health.started_s)}: {name}")
    else:
        say(f"NOT RUNNING: {name}. What follows is from {to_words(health.heartbeat_s)}.")
    for episode in episodes:
        marks = "".join(f"[{label}] " for label in labels(episode))
        as_of = "" if episode.model_issued_s is None else f" as of {to_words(episode.model_issued_s)}"
        say(
            f"{marks}{episode.level.upper()}: {episode_title(episode)}, {to_words(episode.shock_s)}. "
            f"Larger shock: {percent(episode.p_etas)} by ETAS{as_of}; Q {episode.verdict}."
        )
    say("No open episode of a large shock." if not episodes else "")
    for trouble in troubles:
        say(f"TROUBLE: {trouble}")
    parts = [
        *(("source", part) for part in health.sources),
        ("catalog", health.catalog),
        ("database", health.database),
        *(("recipient", part) for part in health.recipients),
    ]
    rows = [(kind, part.name, "ok" if part.ok else "FAILING", part.backlog) for kind, part in parts if part]
    print_table(("Part", "Name", "State", "Waiting"), rows)
    if health.stations or not health.borrowed:
        _print_stations("Station", health.stations)
    if borrowed := health.borrowed:
        for shock in borrowed.shocks:
            say(f"Borrowing for {shock.name}: {shock.detail}")
        if borrowed.stations:
            _print_stations("Borrowed station", borrowed.stations)
        elif not borrowed.shocks:
            say("No station is borrowed now; the next large shock will get some.")


def _print_stations(heading: str, reported: "Sequence[StationHealth]") -> None:
    from monitor.core.times import duration_words
    from monitor.outputs.web.situation import only_lends

    stations = sorted(reported, key=lambda station: (not station.stale, station.fit_for_q))
    print_table(
        (heading, "Latency", "Gaps", "Noise μ", "Fit for Q"),
        (
            (
                one.channel,
                None
                if one.latency_s is None
                else duration_words(max(one.latency_s, 0)) + " STALE" * one.stale,
                one.gaps,
                None if one.noise_mu is None else f"{one.noise_mu:.2f}",
                "yes"
                if one.fit_for_q
                else "accelerometer"
                if only_lends(one)
                else f"no: {one.problem or ('stale' if one.stale else 'too noisy now')}",
            )
            for one in stations[:_STATIONS_SHOWN]
        ),
    )
    if len(stations) > _STATIONS_SHOWN:
        say(f"{len(stations) - _STATIONS_SHOWN} more stations are in --json.")
