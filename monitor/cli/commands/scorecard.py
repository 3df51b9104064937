"""`monitor scorecard`: the forecasts that were issued, against what followed."""

from pathlib import Path
from typing import Annotated

from monitor.cli.catalog_options import AS_IT_COMES, ReadOptions, reads_catalogs
from monitor.cli.commands.db import DatabaseUrl, chosen_url
from monitor.cli.options import number, option
from monitor.cli.output import DEFAULT_CONFIG, ConfigFile, JsonFlag, print_json, say, warn


@reads_catalogs
def command(
    db: DatabaseUrl = None,
    config: ConfigFile = DEFAULT_CONFIG,
    catalog: Annotated[
        list[Path] | None, option("FILE", "Judge by this catalog, not the stored one. Repeat it for several.")
    ] = None,
    catalog_end: Annotated[
        str | None, option("TIME", "The catalog lacks nothing up to then. By default, its last event.")
    ] = None,
    replays: Annotated[bool, option(None, "Judge the stored replays too.", None, "--replays")] = False,
    base_rate: Annotated[
        float | None,
        number("The constant probability to compare with. By default, 0.038.", 0.001, 0.999, metavar="P"),
    ] = None,
    calibration: Annotated[Path | None, option("FILE", "Write Q's table as a calibration file.")] = None,
    json: JsonFlag = False,
    reading: ReadOptions = AS_IT_COMES,
) -> None:
    """Judge the forecasts that were issued against what followed."""
    from monitor.alerts.scorecard.card import BASE_RATE
    from monitor.alerts.scorecard.telling import scorecard_json
    from monitor.alerts.skill import write_calibration
    from monitor.catalog.read import read_catalogs
    from monitor.cli.views.scorecard import print_scorecard
    from monitor.core.times import parse_time
    from monitor.workflows.scorecard import calibration_of, run_scorecard

    card = run_scorecard(
        chosen_url(db, config),
        read_catalogs(catalog, warn, options=reading) if catalog else None,
        replays=replays,
        catalog_end_s=None if catalog_end is None else parse_time(catalog_end),
        base_rate=base_rate or BASE_RATE,
    )
    if not json:
        print_scorecard(card)
    if calibration:
        write_calibration(calibration_of(card), calibration)
    if json:
        print_json(scorecard_json(card))
    elif calibration:
        say(f"Wrote {calibration}. To use it, set alerts.calibration.")
