"""A paper's figure beside ours, the rules that say whether they agree, and Markdown for them."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from monitor.forecast.foreshocks.estimates import Estimate

_WIDEST_AGREEMENT = 0.25

RULES = (
    "Exponents disagree when they differ by over two standard errors, the paper's and ours combined."
    f" Otherwise they agree, unless they differ by over {_WIDEST_AGREEMENT} or ours is within two errors of"
    " zero where the paper's is not zero: then the errors are too wide to tell. Counts agree within 20%,"
    " rates and gains within a factor of two. Other rules stand in their sections."
)


@dataclass(frozen=True, slots=True)
class Finding:
    """One row of the summary."""

    figure: str
    expected: str
    ours: str
    agrees: bool | None
    """None when the data cannot tell."""

    @property
    def verdict(self) -> str:
        """`agrees`, in Markdown."""
        return {True: "agrees", False: "**disagrees**", None: "cannot tell"}[self.agrees]


@dataclass(frozen=True, slots=True)
class Section:
    """One paper's part of the page."""

    source: str
    """A short name for the summary."""
    title: str
    findings: Sequence[Finding]
    blocks: Sequence[str]
    """Paragraphs, tables and commands, in Markdown."""


def exponent_finding(figure: str, paper: Estimate, ours: Estimate) -> Finding:
    """Return the comparison of two exponents by `RULES`."""
    allowed = 2 * math.hypot(0 if math.isnan(paper.error) else paper.error, ours.error)
    gap = abs(ours.value - paper.value)
    sharp = gap <= _WIDEST_AGREEMENT and (paper.value == 0 or abs(ours.value) > 2 * ours.error)
    agrees = False if gap > allowed else True if gap <= allowed and sharp else None
    return Finding(figure, str(paper), str(ours), agrees)


def within_factor(paper: float, ours: float) -> bool | None:
    """Return whether the two lie within a factor of two; None where ours is NaN."""
    return None if math.isnan(ours) else paper / 2 <= ours <= paper * 2


def factor_finding(figure: str, paper: float, ours: float) -> Finding:
    """Return the comparison of two rates or gains by `RULES`."""
    return Finding(figure, figure_text(paper), figure_text(ours), within_factor(paper, ours))


def figure_text(value: float | None) -> str:
    """Return a number to about three digits, or a dash for none."""
    if value is None or math.isnan(value):
        return "–"
    if 100 <= abs(value) < 100_000:
        return f"{value:,.0f}"
    return (
        f"{value:.3g}"
        if value == 0 or 0.01 <= abs(value) < 100
        else f"{value:.1e}".replace("e+0", "e").replace("e-0", "e-")
    )


def paragraph(text: str) -> str:
    """Return `text` wrapped to the page's width."""
    return textwrap.fill(text, 120, break_long_words=False, break_on_hyphens=False)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(columns), "|" + "---|" * len(columns), *map(line, rows)])


def commands(*lines: str) -> str:
    """Return a shell block that runs `monitor` with each line."""
    return "\n".join(["```sh", *(f"monitor {line}" for line in lines), "```"])
