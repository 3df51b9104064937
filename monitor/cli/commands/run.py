"""`monitor run`."""

import os
import sys
from typing import Annotated

import typer

from monitor.cli.output import DEFAULT_CONFIG, ConfigFile
from monitor.core.errors import InputError


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    drill: Annotated[
        bool, typer.Option("--drill", help="Run on data time, and mark every alert as an exercise.")
    ] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start a new drill; without it the last one resumes.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log more.")] = False,
) -> None:
    """Run the daemon: stream, measure, forecast, store and alert."""
    from monitor.workflows.daemon.logs import configure_logging
    from monitor.workflows.daemon.signals import Signals

    if fresh and not drill:
        raise InputError("--fresh starts a new drill; add --drill")
    signals = Signals()
    configure_logging(verbose)
    from monitor.workflows.daemon.service import run_daemon

    # The loop gives up the interpreter lock often, and would wait 5 ms each time for a busy thread.
    sys.setswitchinterval(0.001)
    run_daemon(config, signals, drill, fresh)
    # All is saved. A normal exit would wait for scheduler threads that may hang in a network call.
    sys.stderr.flush()
    os._exit(0)
