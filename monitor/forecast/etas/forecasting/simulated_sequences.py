"""Many simulated futures of one sequence. Times are days after the moment of issue."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from monitor.forecast.etas.forecasting.larger import SequenceState
from monitor.forecast.etas.forecasting.parents import Parents, as_sources, expected_children
from monitor.forecast.etas.grid import Background
from monitor.forecast.etas.model import EtasModel
from monitor.forecast.etas.parameters import Floats, Parameters
from monitor.forecast.etas.simulation.cascade import Integers, Quakes, bear_children, run_cascade
from monitor.forecast.etas.simulation.sampling import draw_background_epicentres, draw_magnitudes
from monitor.forecast.etas.threads import map_in_threads, threads_for

_PARAMETER_DRAWS = 50
_FEWEST_RUNS_A_DRAW = 20
_MOST_THREADS = 4
_EVENTS_AT_ONCE = 3_000_000
_DIRECT_EVENTS_IN_ALL = 30_000_000
_DIRECT_EVENTS_KEPT = 1_000_000
_FEWEST_RUNS = 100
_LIMIT_EVENTS = 20_000
_LIMIT_TIMES_DIRECT = 10


@dataclass(frozen=True, eq=False)
class SimulatedSequences:
    """The futures' counts. `n_bounded` of them stopped growing at `limit` earthquakes."""

    counts: Integers
    """By run, window and magnitude: earthquakes of at least that magnitude from day 0 to the window's end."""
    n_bounded: int
    limit: int
    quakes: Quakes | None
    n_kept: int = 0
    """`quakes` holds the earthquakes of this many runs, from the first on."""


def simulate_futures(
    assessment: SequenceState,
    past: Parents,
    windows_days: Floats,
    magnitudes: Floats,
    n_runs: int,
    seed: int,
    keep_magnitude: float | None,
    progress: Callable[[float], None],
) -> SimulatedSequences:
    """Count each future by rising `windows_days` and `magnitudes`, and keep its events from `keep_magnitude`.

    Each run draws the shock's productivity from its posterior, and each batch the model's parameters. There
    are fewer runs than asked, and fewer still are kept, where they would hold too many earthquakes.
    """
    model, sources, end_days = assessment.model, assessment.sources, float(windows_days[-1])
    fixed, scaled = (
        expected_children(model.parameters, part, end_days).sum() for part in (past.fixed, past.scaled)
    )
    direct = min(
        fixed + scaled * (sources.weights @ 10**sources.offsets), _DIRECT_EVENTS_IN_ALL / _FEWEST_RUNS
    )
    n_runs = min(n_runs, round(_DIRECT_EVENTS_IN_ALL / max(direct, 1)))
    limit = min(int(_LIMIT_EVENTS + _LIMIT_TIMES_DIRECT * direct), _EVENTS_AT_ONCE)
    size = min(_EVENTS_AT_ONCE // limit, max(_FEWEST_RUNS_A_DRAW, n_runs // _PARAMETER_DRAWS))
    most_kept = 0.0
    if keep_magnitude is not None:
        kept_direct = direct * min(float(model.parameters.share_above(keep_magnitude)), 1)
        most_kept = max(_FEWEST_RUNS, _DIRECT_EVENTS_KEPT / max(kept_direct, 1))

    def batch(first: int) -> SimulatedSequences:
        runs = np.arange(first, min(first + size, n_runs))
        keep = keep_magnitude if first < most_kept else None
        return _batch(assessment, past, windows_days, magnitudes, runs, limit, seed, keep)

    batches = []
    for done in map_in_threads(
        batch, range(0, n_runs, size), min(_MOST_THREADS, threads_for(n_runs * direct))
    ):
        batches.append(done)
        progress(min(1.0, len(batches) * size / n_runs))
    kept = [done.quakes for done in batches if done.quakes is not None]
    counts, n_bounded = (
        np.concatenate([done.counts for done in batches]),
        sum(done.n_bounded for done in batches),
    )
    quakes, n_kept = Quakes.concatenate(kept) if kept else None, sum(done.n_kept for done in batches)
    return SimulatedSequences(counts, n_bounded, limit, quakes, n_kept)


def _batch(
    assessment: SequenceState,
    past: Parents,
    windows_days: Floats,
    magnitudes: Floats,
    runs: Integers,
    limit: int,
    seed: int,
    keep_magnitude: float | None,
) -> SimulatedSequences:
    """Runs that share a draw of the parameters, with the same random numbers on any thread."""
    model, sources, end_days = assessment.model, assessment.sources, float(windows_days[-1])
    rng = np.random.default_rng([seed, runs[0]])
    space_rng = None if keep_magnitude is None else rng.spawn(1)[0]
    parameters = _draw_parameters(model, rng)
    # The past's productivities were found with the best parameters; they move with the drawn `a`.
    variance = model.unsteadiness.rate_variance
    swell = rng.gamma(1 / variance, variance, len(runs)) if variance else np.ones(len(runs))
    shift = swell * 10 ** (parameters.a - model.parameters.a)
    own = 10 ** rng.choice(sources.offsets, len(runs), p=sources.weights)
    groups = [(past.fixed, shift), (past.scaled, shift * own)]
    parts = [
        _direct(parameters, part, past.outline, scale, end_days, limit, rng, space_rng)
        for part, scale in groups
    ]
    if past.background is not None:
        parts.append(_background(parameters, past.background, swell, end_days, rng, space_rng))
    eldest = Quakes.concatenate(parts)
    room = np.maximum(limit - np.bincount(eldest.run, minlength=len(runs)), 0)
    cascade = run_cascade(parameters, eldest, end_days, rng, room=room, space_rng=space_rng)

    smallest = min(magnitudes[0], np.inf if keep_magnitude is None else keep_magnitude)
    generations = [eldest, *cascade.generations]
    quakes = Quakes.concatenate(
        [part.select(np.flatnonzero(part.magnitude >= smallest)) for part in generations]
    )
    counts = _count(quakes, len(runs), windows_days, magnitudes)
    if magnitudes[0] < parameters.mc:
        expected = _expected_by_window(parameters, quakes, groups, windows_days)
        counts += _count_below_mc(
            parameters, expected + sources.background_per_day * np.outer(swell, windows_days), magnitudes, rng
        )
    kept = None
    if keep_magnitude is not None:
        kept = replace(quakes, run=runs[quakes.run]).select(quakes.magnitude >= keep_magnitude)
    return SimulatedSequences(
        counts, int(cascade.bounded.sum()), limit, kept, 0 if kept is None else len(runs)
    )


def _draw_parameters(model: EtasModel, rng: np.random.Generator) -> Parameters:
    if not model.uncertain:
        return model.parameters
    values = rng.multivariate_normal(
        model.parameters.values(model.uncertain), model.covariance, check_valid="ignore"
    )
    drawn = model.parameters.with_values(model.uncertain, values)
    return replace(
        drawn, q=max(drawn.q, (1 + model.parameters.q) / 2), b=max(drawn.b, model.parameters.b / 2)
    )


def _direct(
    parameters: Parameters,
    sources: Quakes,
    outline: Quakes,
    scale: Floats,
    end_days: float,
    limit: int,
    rng: np.random.Generator,
    space_rng: np.random.Generator | None,
) -> Quakes:
    """Children of sources that all runs share, each run with its own `scale` of their productivity."""
    untapered = replace(parameters, tau_days=np.inf)
    low, high = (untapered.omori_integral(days - sources.days) for days in (0, end_days))
    expected = np.maximum(sources.productivity * (high - low), 0)
    total = max(expected.sum(), 1e-300)
    run = rng.permutation(np.repeat(np.arange(len(scale)), rng.poisson(np.minimum(scale * total, limit))))
    rows = np.repeat(np.arange(len(sources)), rng.multinomial(len(run), expected / total))
    parents, low, high = replace(sources.select(rows), run=run), low[rows], high[rows]
    if space_rng is not None:
        unplaced = np.isnan(parents.magnitude)
        starts = outline.select(space_rng.choice(len(outline), unplaced.sum(), p=outline.productivity))
        for column in ("magnitude", "latitude", "longitude"):
            getattr(parents, column)[unplaced] = getattr(starts, column)
    return bear_children(parameters, parents, np.arange(len(run)), low, high, rng, space_rng)


def _background(
    parameters: Parameters,
    background: Background,
    scale: Floats,
    end_days: float,
    rng: np.random.Generator,
    space_rng: np.random.Generator | None,
) -> Quakes:
    run = np.repeat(np.arange(len(scale)), rng.poisson(background.total_per_day * end_days * scale))
    magnitude = draw_magnitudes(parameters, len(run), rng)
    place = (np.full(len(run), np.nan),) * 2
    if space_rng is not None:
        place = draw_background_epicentres(background, len(run), space_rng)
    days = rng.uniform(0, end_days, len(run))
    return replace(as_sources(days, parameters.productivity(magnitude), magnitude, *place), run=run)


def _count(quakes: Quakes, n_runs: int, windows_days: Floats, magnitudes: Floats) -> Integers:
    large = quakes.magnitude >= magnitudes[0]
    window = np.searchsorted(windows_days[:-1], quakes.days[large])
    band = np.searchsorted(magnitudes[1:], quakes.magnitude[large], side="right")
    shape = n_runs, len(windows_days), len(magnitudes)
    cells = np.ravel_multi_index((quakes.run[large], window, band), shape)
    return _accumulate(np.bincount(cells, minlength=np.prod(shape)).reshape(shape))


def _expected_by_window(
    parameters: Parameters, quakes: Quakes, groups: list[tuple[Quakes, Floats]], windows_days: Floats
) -> Floats:
    """The triggered rate of each run, given the events that it holds, integrated over each window."""
    n_runs = len(groups[0][1])
    columns = [
        np.bincount(quakes.run, expected_children(parameters, quakes, days), n_runs)
        + sum(scale * expected_children(parameters, sources, days).sum() for sources, scale in groups)
        for days in windows_days
    ]
    return np.column_stack(columns)


def _count_below_mc(
    parameters: Parameters, expected: Floats, magnitudes: Floats, rng: np.random.Generator
) -> Integers:
    """Earthquakes too small to trigger in the model follow the same rate, scaled by Gutenberg–Richter."""
    shares = -np.diff(parameters.share_above(np.minimum(np.append(magnitudes, np.inf), parameters.mc)))
    return _accumulate(rng.poisson(np.maximum(np.diff(expected, prepend=0), 0)[:, :, None] * shares))


def _accumulate(counts: Integers) -> Integers:
    return np.cumsum(counts.cumsum(axis=1)[:, :, ::-1], axis=2)[:, :, ::-1]
