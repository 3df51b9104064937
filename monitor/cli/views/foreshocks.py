"""The results of the `foreshocks` commands, for a terminal. Imported only when a command runs."""

import math

from monitor.cli.output import print_table, say
from monitor.core.times import duration_words, to_words
from monitor.forecast.foreshocks.counts import RATIOS, Counts
from monitor.forecast.foreshocks.density import Density
from monitor.forecast.foreshocks.stack import KIND_WORDS, Stacks
from monitor.forecast.scoring.molchan import RANKING_WORDS, REFERENCE_WORDS, AlarmScore


def _figure(value: float, form: str = ".3g") -> str | None:
    return format(value, form) if math.isfinite(value) else None


def _span(magnitude: float) -> str:
    return f"M{magnitude:g}–{magnitude + 1:g}"


def print_counts(counts: Counts) -> None:
    print_table(
        ["Class", "Mainshocks", "Aftershocks", "Foreshocks", "After / main", "Fore / main", "Fore / after"],
        (
            [_span(row.magnitude), row.mainshocks, row.aftershocks, row.foreshocks]
            + [_figure(getattr(row, name)) for name in RATIOS]
            for row in counts.classes
        ),
    )


def print_density(density: Density) -> None:
    print_table(
        ["", "Class", "Earthquakes", "Median distance (km)"],
        ([row.side, _span(row.magnitude), row.events, _figure(row.median_km)] for row in density.profiles),
        "Near the mainshock",
    )
    print_table(
        ["", "η", "Width at the lowest class (km)", "q"],
        ([row.side, row.eta, _figure(row.length_km), _figure(row.q)] for row in density.scaling),
        "The zone grows as 10^(η M)",
    )
    first = density.decay[0]
    print_table(
        ["", "Earthquakes", "In the fitted range", "γ, least squares", "γ, maximum likelihood"],
        ([row.side, row.events, row.fitted_events, row.gamma, row.gamma_likelihood] for row in density.decay),
        f"Decay over {first.fit_km[0]:g}–{first.fit_km[1]:g} km, within {duration_words(first.window_s)} of"
        f" {first.mainshocks:,} {_span(first.magnitude)} mainshocks",
    )


def print_stacks(stacks: Stacks) -> None:
    print_table(
        ["", "From M", "Mainshocks", "Earthquakes", "p, 1–100 days"],
        (
            [KIND_WORDS[stack.kind], f"{row.magnitude:g}", row.mainshocks, row.events, row.p]
            for stack in stacks.stacks
            for row in stack.classes
        ),
        "By mainshock class",
    )
    print_table(
        ["", "p, 1–100 days", "p, 0.01–1 day", "α (0: independent of the mainshock)"],
        ([KIND_WORDS[stack.kind], stack.p, stack.p_first_day, stack.alpha] for stack in stacks.stacks),
        f"Omori exponents for M ≥ {stacks.pooled_magnitude:g}, and growth with mainshock size",
    )
    law = stacks.magnitude_law
    print_table(
        ["b", "Deviatoric b′", "Exponent of q(t)", "Migration H"],
        [[_figure(law.b, ".2f"), law.b_prime, law.q_exponent, stacks.migration.h]],
        "Type II foreshocks",
    )


def print_alarm(score: AlarmScore) -> None:
    targets = f"M ≥ {score.target_magnitude:g}"
    if score.targets:
        print_table(
            ["Time", "M", "φ", "Alarm", "ETAS", "Map's peak (km away)"],
            (
                [
                    to_words(target.event.time_s),
                    f"{target.event.magnitude:.1f}",
                    f"{target.phi:.1f}",
                    f"{target.alarm_per_day:.1e}",
                    f"{target.etas_per_day:.1e}",
                    f"{target.peak_distance_km:.0f}",
                ]
                for target in score.targets
            ),
            f"{targets} a day in the epicentre's cell, on the last map before each",
        )
        print_table(
            ["Ranked by", "Against", "Gain", "p of no skill"],
            (
                [
                    RANKING_WORDS[row.ranking],
                    REFERENCE_WORDS[row.reference],
                    f"{row.gain:.3g}",
                    f"{row.p_value:.2g}",
                ]
                for row in score.molchan
            ),
            "Molchan gains",
        )
    else:
        say(f"No earthquake of {targets} lies in the period, so there is nothing to score.")
    latest = score.latest
    say(
        f"Latest map, issued {to_words(latest.issued_s)}: peak of {latest.peak_per_day:.1e} {targets} a day"
        f" at {latest.peak_latitude:.2f}, {latest.peak_longitude:.2f}.\nC = {score.constant:.2f}. The ETAS"
        f" reference expects {score.etas_over_observed:.2f} times the earthquakes observed.\n"
    )
