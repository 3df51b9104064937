"""Figures of the counts, the spatial density and the stacks."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from monitor.catalog.pairs import SIDES
from monitor.core.times import HOUR_S, duration_words
from monitor.forecast.foreshocks.counts import RATIOS, Counts
from monitor.forecast.foreshocks.density import Density
from monitor.forecast.foreshocks.ensemble import Ensemble
from monitor.forecast.foreshocks.stack import KIND_WORDS, Stacks
from monitor.forecast.foreshocks.study import Study
from monitor.outputs.plots import canvas
from monitor.outputs.plots.panels import CLASS_COLOURS, VARIANT_LINES, draw_ensemble, label, new_panels


def counts_figure(study: Study, counts: Counts, ensembles: Sequence[Ensemble[Counts]]) -> Figure:
    """Return the three ratios of counts against the mainshock's class."""
    figure, panels = new_panels("Counts", study, 1, 3)
    classes = [row.magnitude for row in counts.classes]
    for axes, name in zip(panels, RATIOS, strict=True):
        axes.plot(
            classes, [getattr(row, name) for row in counts.classes], "o", color=canvas.INK, label="catalog"
        )
        for ensemble, colour in zip(ensembles, CLASS_COLOURS[1:], strict=False):
            spreads = [ensemble.spread(f"{name}_m{magnitude}") for magnitude in classes]
            mean, sd = np.array([(spread.mean, spread.sd) for spread in spreads]).T
            words = f"{ensemble.variant.upper()}, simulated (± 1 sd)"
            axes.plot(classes, mean, VARIANT_LINES[ensemble.variant], color=colour, label=words)
            axes.fill_between(classes, np.maximum(mean - sd, mean / 10), mean + sd, color=colour, alpha=0.12)
        axes.set_xticks(classes)
        label(axes, name.replace("_", " ").capitalize(), "mainshock class, from magnitude", "", log="y")
    return figure


def density_figure(study: Study, density: Density, ensembles: Sequence[Ensemble[Density]]) -> Figure:
    """Return ρ(Δr), ζ(Δr), R⁻¹(t) and the decay with distance, for foreshocks and for aftershocks."""
    figure, panels = new_panels("Spatial density", study, 2, 4)
    for row, side in enumerate(SIDES):
        rho, zeta, closeness, decay = panels[4 * row : 4 * row + 4]
        indices = [index for index, profile in enumerate(density.profiles) if profile.side == side]
        for axes, x, name in (
            (rho, density.distance_km, "rho_per_km"),
            (zeta, density.distance_km, "zeta"),
            (closeness, density.delay_s / HOUR_S, "inverse_distance_per_km"),
        ):
            for index, colour in zip(indices, CLASS_COLOURS, strict=False):
                profile = density.profiles[index]
                words = f"M{profile.magnitude}–{profile.magnitude + 1}"
                axes.plot(x, getattr(profile, name), "o", color=colour, markersize=3.5, label=words)
                for ensemble in ensembles:
                    curves = [getattr(result.profiles[index], name) for result in ensemble.results]
                    draw_ensemble(axes, ensemble.variant, x, curves, colour, index == indices[-1])
        noun = side.capitalize()
        label(rho, f"{noun}: η = {density.scaling[row].eta}", "distance Δr (km)", "ρ(Δr) (1/km)")
        label(zeta, f"{noun}: mean distance", "distance Δr (km)", "ζ(Δr)")
        label(closeness, f"{noun}: closeness", "hours from the mainshock", "R⁻¹(t) (1/km)", log="x")
        _draw_decay(decay, density, ensembles, row)
    return figure


def _draw_decay(axes: Axes, density: Density, ensembles: Sequence[Ensemble[Density]], row: int) -> None:
    decay = density.decay[row]
    axes.plot(decay.distance_km, decay.events_per_km, "o", color=canvas.INK, markersize=4, label="catalog")
    axes.plot(
        decay.distance_km, decay.shuffled_per_km, color=canvas.GREY, linewidth=3, label="times shuffled"
    )
    axes.axvspan(*decay.fit_km, color=canvas.PALE_BLUE, alpha=0.15, label="fitted range")
    for ensemble in ensembles:
        curves = [
            run.decay[row].events_per_km * decay.mainshocks / max(run.decay[row].mainshocks, 1)
            for run in ensemble.results
        ]
        draw_ensemble(axes, ensemble.variant, decay.distance_km, curves, canvas.BLUE)
    title = f"{decay.side.capitalize()} within {duration_words(decay.window_s)}: γ = {decay.gamma}"
    label(axes, title, "distance (km)", "earthquakes per km")


def stack_figure(study: Study, stacks: Stacks, ensembles: Sequence[Ensemble[Stacks]]) -> Figure:
    """Return the stacked rates, the foreshocks' magnitude law and their migration."""
    figure, panels = new_panels("Stacked sequences", study, 2, 3)
    for row, (axes, stack) in enumerate(zip(panels, stacks.stacks, strict=False)):
        for index, (members, colour) in enumerate(zip(stack.classes, CLASS_COLOURS, strict=True)):
            words = f"from M{members.magnitude:g}"
            axes.plot(stacks.days, members.rate_per_day, "o", color=colour, markersize=3, label=words)
            for ensemble in ensembles:
                curves = [run.stacks[row].classes[index].rate_per_day for run in ensemble.results]
                draw_ensemble(axes, ensemble.variant, stacks.days, curves, colour, index == 0)
        title = f"{KIND_WORDS[stack.kind]}: p = {stack.p}, α = {stack.alpha}"
        label(axes, title, "days from the mainshock", "earthquakes a day and mainshock")
    magnitudes, share, migration = panels[3:]
    law, moving = stacks.magnitude_law, stacks.migration
    for index in range(0, len(law.days), 3):
        colour = to_hex(colormaps["plasma"](0.85 * index / len(law.days)))
        words = f"{law.days[index]:.3g} days before"
        magnitudes.plot(law.magnitudes, law.density[index], ".-", color=colour, linewidth=0.8, label=words)
    plain = law.b * np.log(10) * 10 ** (-law.b * (law.magnitudes - law.magnitudes[0] + 0.1))
    magnitudes.plot(law.magnitudes, plain, "--", color=canvas.INK, label=f"b = {law.b:.2f}")
    share.plot(law.days, law.q, "o", color=canvas.INK, label="catalog")
    migration.plot(moving.days, moving.median_km, "o", color=canvas.INK, label="catalog")
    for ensemble in ensembles:
        runs, colour = ensemble.results, canvas.BLUE
        draw_ensemble(share, ensemble.variant, law.days, [run.magnitude_law.q for run in runs], colour)
        draw_ensemble(
            migration, ensemble.variant, moving.days, [run.migration.median_km for run in runs], colour
        )
    label(magnitudes, f"Type II magnitudes: b′ = {law.b_prime}", "magnitude", "P(m)", log="y")
    label(share, f"Deviatoric share: exponent {law.q_exponent}", "days before the mainshock", "q(t)")
    label(migration, f"Migration: H = {moving.h}", "days before the mainshock", "median distance (km)")
    return figure
