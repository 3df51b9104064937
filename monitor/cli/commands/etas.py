"""`monitor etas`: fit, score, forecast and simulate."""

import typer

from monitor.cli.commands.etas_calibrate import command as calibrate
from monitor.cli.commands.etas_fit import command as fit
from monitor.cli.commands.etas_forecast import command as forecast
from monitor.cli.commands.etas_score import command as score
from monitor.cli.commands.etas_simulate import command as simulate

group = typer.Typer(help="Fit, score and simulate ETAS models, and forecast a sequence.")
group.command("fit")(fit)
group.command("score")(score)
group.command("forecast")(forecast)
group.command("simulate")(simulate)
group.command("calibrate")(calibrate)
