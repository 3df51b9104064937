"""A replay in the terminal, or as JSON."""

import typer

from monitor.alerts.documents import episode_json, origin_json
from monitor.cli.output import print_json, print_table, say, stages, warn
from monitor.cli.views.episodes import print_episodes
from monitor.core.errors import ServiceError
from monitor.core.times import to_iso, to_words
from monitor.workflows.replay.named_list import NAMED_EVENTS
from monitor.workflows.replay.run import Outcome, Request, run_replay


def list_events(as_json: bool) -> None:
    """Print the names that `--event` takes."""
    events = NAMED_EVENTS.values()
    if as_json:
        rows = [
            {"name": one.name, "title": one.title, "shocks": list(map(origin_json, one.shocks))}
            for one in events
        ]
        print_json({"events": rows})
    else:
        print_table(("Name", "Sequence"), ((one.name, one.title) for one in events))


def run(request: Request, as_json: bool) -> None:
    """Run the replay under a progress bar and print it. Exits 1 where failures left no waveform."""
    with stages() as progress:
        outcome = run_replay(request, warn, progress)
    (_print_json if as_json else _print_summary)(outcome)
    if outcome.undelivered:
        raise ServiceError(f"not every alert was delivered ({outcome.undelivered})")
    if outcome.inputs.records is None and outcome.inputs.failed:
        raise typer.Exit(1)


def _print_json(outcome: Outcome) -> None:
    result = outcome.result
    print_json(
        {
            "episodes": list(map(episode_json, result.episodes)),
            "start": to_iso(result.start_s),
            "end": to_iso(result.end_s),
            "channels": result.channels,
            "skipped": result.skipped,
            "warnings": outcome.warnings,
            "ways_forward": outcome.inputs.ways_forward,
            "report": outcome.report,
            "in_progress": outcome.inputs.in_progress,
        }
    )


def _print_summary(outcome: Outcome) -> None:
    inputs, result = outcome.inputs, outcome.result
    channels = f"{len(result.channels)} channel{'s' * (len(result.channels) != 1)}"
    say(f"{inputs.title}\n{to_words(result.start_s)} to {to_words(result.end_s)}, {channels}\n")
    print_episodes(result.episodes)
    if inputs.records is None:
        say("No waveform could be had, so Q is undetermined and the forecast is ETAS alone. You can:")
    elif inputs.ways_forward:
        say("No open station is near enough for Q. You can:")
    for way in inputs.ways_forward:
        say(f"  - {way}")
    if outcome.report:
        say(f"Report: {outcome.report}")
