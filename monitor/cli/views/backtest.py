"""A backtest on the terminal."""

import sys
from dataclasses import asdict
from pathlib import Path

import typer

from monitor.cli.output import print_json, print_table, say, stages, warn
from monitor.core.times import to_datetime
from monitor.forecast.scoring.limits import MIN_FORESHOCKS
from monitor.outputs.plots.backtest import NAMES
from monitor.workflows.backtest.cases import Case
from monitor.workflows.backtest.left_out import count_left_out
from monitor.workflows.backtest.report import Backtest
from monitor.workflows.backtest.run import Request, estimate_backtest, run_backtest, run_pool
from monitor.workflows.backtest.skill import Comparison

_MOST_ROWS = 80
_YES_NO = {True: "yes", False: "no", None: None}
_EXTENTS = {"all": "all scores", "q": "Q", "heard": "hearing"}


def run(request: Request, as_json: bool) -> None:
    """Run the backtest under a progress bar and print it. Exits 1 where no record gave a reading."""
    try:
        with stages() as progress:
            backtest, files = run_backtest(
                request, warn, progress, lambda size: print(size.words, file=sys.stderr)
            )
    except KeyboardInterrupt:
        print(f"Stopped. The same command resumes from what {request.folder} holds.", file=sys.stderr)
        raise
    _show(backtest, files, as_json)
    stations = [case.measurement.station for case in backtest.cases if case.measurement]
    if stations and not any(stations):
        raise typer.Exit(1)


def estimate(request: Request, as_json: bool) -> None:
    """Print how much the backtest would download. Exits 1 where no service could tell."""
    with stages() as progress:
        size = estimate_backtest(request, warn, progress)
    for problem in size.problems:
        warn(problem)
    if as_json:
        print_json(asdict(size))
    else:
        say(size.words)
    if size.bytes is None:
        raise typer.Exit(1)


def pool(paths: list[Path], out: Path, threshold: float | None, as_json: bool) -> None:
    """Pool earlier runs and print the result."""
    _show(*run_pool(paths, out, threshold, warn), as_json)


def _show(backtest: Backtest, files: dict[str, Path], as_json: bool) -> None:
    if as_json:
        print_json(backtest.to_json() | {"files": files})
    else:
        print_backtest(backtest, files)


def print_backtest(backtest: Backtest, files: dict[str, Path]) -> None:
    """Print the shocks, those left out, the ROC areas, the scores, the conclusions and the files written."""
    mark, skill = "SIMULATED: " * backtest.simulated, backtest.skill
    _print_events(backtest, mark)
    if left_out := count_left_out(backtest.cases):
        reasons = [(_EXTENTS[one.scores], one.reason, one.n_shocks, one.n_foreshocks) for one in left_out]
        print_table(("Left out of", "Why", "Shocks", "Larger followed"), reasons)
    if skill.rocs:
        rows = [
            (NAMES[name], curve.n_foreshocks, curve.n_others, f"{curve.area:.2f}", f"{curve.p_value:.2g}")
            for name, curve in skill.rocs.items()
        ]
        print_table(("Index", "Foreshocks", "Others", "Area (95%)", "p"), rows, f"{mark}ROC; 0.5 is chance")
    if skill.all_shocks:
        _print_comparison(skill.all_shocks, f"{mark}All {skill.all_shocks.n_shocks} scored shocks")
    if skill.q:
        _print_comparison(skill.q.comparison, f"{mark}The {skill.q.comparison.n_shocks} with a Q")
    if skill.heard:
        _print_comparison(skill.heard, f"{mark}The {skill.heard.n_shocks} whose aftershocks could be heard")
    for sentence in backtest.conclusions:
        say(sentence)
    say(f"\nWritten: {', '.join(map(str, files.values()))}")
    if skill.finding in ("skill", "no_skill"):
        say(f'To use the calibration, set calibration = "{files["calibration"].resolve()}" under [alerts].')


def _print_events(backtest: Backtest, mark: str) -> None:
    cases = backtest.cases
    shown, title = cases, "Shocks"
    if len(shown) > _MOST_ROWS:
        shown = [case for case in cases if case.measurement and case.measurement.station]
        title = "Shocks with a reading"
    if len(shown) > _MOST_ROWS:
        shown = [case for case in shown if case.foreshock][-_MOST_ROWS:]
        title = "The latest foreshocks with a reading"
    with_records = backtest.skill.finding != "catalog_only"
    columns = ["Origin (UTC)", "M", "Larger", "ETAS", "With heard", "Station", "Q", "Verdict", "β", "By μ_M"]
    columns = columns[: None if with_records else 4]
    if shown:
        print_table(columns, (_row(backtest, case)[: len(columns)] for case in shown), mark + title)
    for case in cases if len(cases) <= _MOST_ROWS else ():
        if case.left_out:
            extent = "" if case.p_etas is None else " for Q"
            say(f"{_origin(case)} is left out{extent}: {case.left_out}")
    scored = f"{sum(case.p_etas is not None for case in cases)} for ETAS"
    if with_records:
        scored += f", {sum(c.has_q for c in cases)} for Q, {sum(c.has_heard for c in cases)} for hearing"
    rest = "; events.csv lists every one" * (len(shown) < len(cases))
    say(f"Shocks: {len(cases)}, of which scored: {scored}{rest}")
    if runs := backtest.details.get("pooled"):
        say(f"Runs pooled: {len(runs)}. Repeats of a shock, dropped: {backtest.details['n_repeats']}")
    say()


def _origin(case: Case) -> str:
    return f"{to_datetime(case.shock.event.time_s):%Y-%m-%d %H:%M}"


def _row(backtest: Backtest, case: Case) -> list[object]:
    facts = backtest.event_json(case)

    def number(name: str, spec: str) -> str | None:
        return None if facts[name] is None else format(facts[name], spec)

    verdict = "marginal" if facts["verdict"] == "undetermined" else facts["verdict"]
    return [
        _origin(case),
        f"{case.shock.event.magnitude:.1f}",
        _YES_NO[facts["foreshock"]],
        number("p_etas", ".1%"),
        number("p_heard", ".1%"),
        facts["station"],
        number("q", ".2g"),
        verdict if case.has_q else "left out",
        number("beta", ".2f"),
        _YES_NO[case.foreshock_by_mu],
    ]


def _print_comparison(comparison: Comparison, title: str) -> None:
    """Nothing for too few shocks of either kind: their base rate would be its prior, and no measurement."""
    if min(comparison.n_foreshocks, comparison.n_shocks - comparison.n_foreshocks) < MIN_FORESHOCKS:
        return
    rows = [
        (
            NAMES[name],
            f"{scores.mean_forecast:.1%}",
            f"{scores.brier:.4f}",
            f"{scores.log_score:.4f}",
            None if name == "base_rate" else f"{scores.log_gain:+.4f}",
        )
        for name, scores in comparison.scores.items()
    ]
    print_table(("Forecast", "Mean", "Brier", "Log score", "Gain over the row above (95%)"), rows, title)
    bins = [
        (NAMES[name], f"{one.mean_forecast:.1%}", one.n_shocks, one.n_foreshocks, f"{one.observed:.1%}")
        for name, scores in list(comparison.scores.items())[-1:]
        for one in scores.reliability
    ]
    print_table(("Reliability", "Forecast", "Shocks", "Foreshocks", "Observed (95%)"), bins)
