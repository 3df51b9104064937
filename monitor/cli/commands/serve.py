"""`monitor serve`: play files as a SeedLink server."""

import math
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import JsonFlag, print_json, say, warn
from monitor.core.errors import InputError


def _parse_speed(text: str) -> float:
    try:
        speed = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= 0:
        raise InputError(f"--speed is a number such as 1 or 60, or max; not {text!r}")
    return speed or math.inf


def command(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Waveform files, or folders of them.")
    ],
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback; 0 takes a free one.")] = 18000,
    speed: Annotated[
        str, typer.Option(metavar="X", help="Times real time; 0 or max is as fast as the client takes.")
    ] = "1",
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Play from here; what is earlier is in the buffer.")
    ] = None,
    buffer_minutes: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Keep only this much history for clients.")
    ] = None,
    first_sequence: Annotated[
        int, typer.Option(min=0, max=2**62, metavar="N", help="The number of the oldest record.")
    ] = 1,
    wait: Annotated[bool, typer.Option(help="Start the play clock at the first request for data.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Play files as a SeedLink server on loopback, for drills and tests."""
    from monitor.core.times import parse_time, to_iso, to_words
    from monitor.sources.drill.ring import entries_of
    from monitor.sources.drill.server import DrillServer
    from monitor.sources.files.records import Records

    factor = _parse_speed(speed)
    start_s = None if start is None else parse_time(start)
    if buffer_minutes is not None and math.isnan(buffer_minutes):
        raise InputError("--buffer-minutes must be a number")
    records = Records.scan(paths, warn)
    if start_s is not None and start_s > records.end_s:
        raise InputError(f"--start lies after the records, which end at {to_words(records.end_s)}")
    start_s = None if start_s is None or start_s <= records.start_s else start_s
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    with DrillServer(
        entries_of(records.slabs()),
        records.channels,
        port=port,
        speed=factor,
        start_s=start_s,
        buffer_s=math.inf if buffer_minutes is None else buffer_minutes * 60,
        first_sequence=first_sequence,
    ) as server:
        if not wait:
            server.start_clock()
        if as_json:
            span = {"start": to_iso(start_s or records.start_s), "end": to_iso(records.end_s)}
            print_json({"address": server.address, "port": server.port, "channels": records.channels, **span})
        else:
            pace = "as fast as the client takes" if math.isinf(factor) else f"at {factor:g} times real time"
            say(f"SeedLink on {server.address}: {', '.join(records.channels)}")
            say(f"Playing {to_words(start_s or records.start_s)} to {to_words(records.end_s)} {pace}.")
        sys.stdout.flush()
        announced = as_json
        while not stopping.wait(0.2):
            if server.is_played_out and not announced:
                print("All records are played and stay in the buffer. Ctrl-C stops the server.", flush=True)
                announced = True
