"""The whole page, as Markdown and as JSON."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from monitor.workflows.validation.data import FILES, SOCAL, Data
from monitor.workflows.validation.findings import RULES, Section, paragraph, table
from monitor.workflows.validation.foreshock_excess import excess_section
from monitor.workflows.validation.larger_forecast import reliability_section
from monitor.workflows.validation.spatial_decay import decay_section
from monitor.workflows.validation.spatial_organization import alarm_section, counts_section
from monitor.workflows.validation.stacking import stack_section
from monitor.workflows.validation.waveform_index import waveform_section

_SECTIONS = (
    reliability_section,
    waveform_section,
    counts_section,
    alarm_section,
    decay_section,
    stack_section,
    excess_section,
)


def validate(data: Data, progress: Callable[[float], None] = lambda done: None) -> list[Section]:
    """Return every section of the page, computed from `data`."""
    sections = []
    for build in _SECTIONS:
        sections.append(build(data))
        progress(len(sections) / len(_SECTIONS))
    return sections


def page_markdown(sections: Sequence[Section], runs: int) -> str:
    """Return the page. `runs` is quoted in the command that writes it."""
    verdicts = [finding.agrees for section in sections for finding in section.findings]
    blocks = [
        "# Validation",
        paragraph(
            "The papers' headline figures beside ours, and the record of our own forecast. Of"
            f" {len(verdicts)} comparisons, {verdicts.count(True)} agree, {verdicts.count(False)} disagree"
            f" and {verdicts.count(None)} cannot tell. [Foreshock statistics](foreshocks.md) explains the"
            " catalog methods. This command writes the page, in a few minutes:"
        ),
        f"```sh\nmonitor validate DATA --runs {runs} --out docs/validation.md\n```",
        "## Summary",
        paragraph(RULES),
        table(
            ["Source", "Figure", "Published or expected", "Ours", "Verdict"],
            (
                [section.source, finding.figure, finding.expected, finding.ours, finding.verdict]
                for section in sections
                for finding in section.findings
            ),
        ),
        "## Data",
        paragraph(
            "`DATA` is a folder with these files, which are not part of the package. `$SOCAL` is"
            f" `DATA/{SOCAL}`."
        ),
        table(["Path", "What it holds, and credit"], ([f"`{name}`", words] for name, words in FILES.items())),
    ]
    for section in sections:
        blocks += [f"## {section.title}", *section.blocks]
    return "\n\n".join(blocks) + "\n"


def page_document(sections: Sequence[Section]) -> dict[str, Any]:
    """Return the summary's findings, for JSON."""
    return {
        "findings": [
            {"source": section.source, **asdict(finding)}
            for section in sections
            for finding in section.findings
        ]
    }
