"""Lippiello and others (2020): Q and β on every real record, through the pipeline of the daemon."""

import math
from pathlib import Path

from monitor.alerts.episode import Episode, JudgedReading, rank
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import MINUTE_S, to_words
from monitor.forecast.foreshocks.estimates import Estimate
from monitor.sources.files.records import Records
from monitor.waveform.packet import is_simulated
from monitor.workflows.backtest.shocks import label_shocks
from monitor.workflows.replay.playback import replay
from monitor.workflows.validation.data import GLOBAL_M6, WAVEFORMS, Data
from monitor.workflows.validation.findings import Finding, Section, commands, figure_text, paragraph, table

_FORESHOCK_BETA = 0.74
_CALIFORNIAN_NETWORKS = ("CI.", "PB.")


def waveform_section(data: Data) -> Section:
    """Return the section on Q and β, from a replay of every record."""
    findings: list[Finding] = []
    records: list[list[object]] = []
    readings = []
    for folder in data.records:
        catalog, episodes = _replayed(folder, data)
        large = [episode for episode in episodes if episode.size == "large" and episode.readings]
        if not large:
            records.append([f"`{folder.name}`", "none", "–", "–", "–", _highest_level(episodes)])
            readings += _strongest_small_reading(episodes)
        for episode in large:
            foreshock = _was_foreshock(episode, catalog)
            name = _name(episode)
            outcome = {True: "yes", False: "no", None: "unknown"}[foreshock]
            records.append(
                [f"`{folder.name}`", name, outcome, episode.station, episode.verdict, episode.level]
            )
            readings += [[name, *_reading_cells(judged, episode)] for judged in episode.readings]
            if episode.deciding:
                findings += _findings(name, episode, episode.deciding, foreshock)
    verdicts = [finding.agrees for finding in findings]
    blocks = [
        paragraph(
            "Lippiello, Petrillo and Godano (2020), doi:10.21203/rs.3.rs-57209/v1, find Q above 0.18 after"
            " 10 of 10 foreshocks and 2 of 37 other shocks, and β of at most 0.74 after foreshocks and more"
            " after mainshocks. These are all the real records that we hold, replayed with the default"
            " settings. They are too few to measure skill; `monitor backtest` does that on your own"
            " network."
        ),
        table(["Record", "Large shock", "Larger one in 10 days", "Station", "Verdict", "Level"], records),
        table(
            [
                "Shock",
                "Station",
                "km",
                "μ_M",
                "μ_B",
                "μ_L",
                "n_obs",
                "Minutes",
                "Q",
                "Q range",
                "β",
                "Q with β",
                "Flags",
            ],
            readings,
        ),
        paragraph(
            f"Of {len(findings)} comparisons, the paper has {verdicts.count(True)} for it and"
            f" {verdicts.count(False)} against. The summary takes the bold station, which decides or else is"
            " the best. Q only grows during its 45 minutes, so a low Q from a shorter record cannot tell;"
            " nor can a station that does not qualify, nor a β within two errors of 0.74. The paper"
            " measures β over a day, and ours over as much of one as the record holds."
        ),
        commands(
            f"replay DATA/{WAVEFORMS}/RECORD --catalog $SOCAL",
            f"replay DATA/{WAVEFORMS}/RECORD --catalog DATA/{GLOBAL_M6}  # outside California",
        ),
    ]
    return Section("2020", "Q and β on real records (2020)", findings, blocks)


def _replayed(folder: Path, data: Data) -> tuple[Catalog, list[Episode]]:
    records = Records.scan([folder])
    if any(map(is_simulated, records.channels)):
        raise InputError(f"{folder} holds simulated records, and the validation needs real data")
    local = any(channel.startswith(_CALIFORNIAN_NETWORKS) for channel in records.channels)
    catalog = data.socal if local else data.global_m6
    return catalog, replay(records, catalog).episodes


def _strongest_small_reading(episodes: list[Episode]) -> list[list[object]]:
    candidates = [(episode, judged) for episode in episodes for judged in episode.readings]
    if not candidates:
        return []
    episode, judged = max(candidates, key=lambda pair: pair[1].reading.mu_m)
    return [[f"{_name(episode)}, too small to count", *_reading_cells(judged, episode)]]


def _highest_level(episodes: list[Episode]) -> str:
    return max((episode.level for episode in episodes), key=rank, default="no episode")


def _name(episode: Episode) -> str:
    magnitude = f" M{episode.origin.magnitude:.1f}" if episode.origin else ""
    return to_words(episode.shock_s)[:16] + magnitude


def _was_foreshock(episode: Episode, catalog: Catalog) -> bool | None:
    if episode.origin is None:
        return None
    (shock,) = label_shocks(Catalog.from_events([episode.origin]), catalog, PipelineSettings())
    return True if shock.larger else None if shock.unfit else False


def _beta(judged: JudgedReading) -> Estimate:
    reading = judged.reading
    return Estimate() if reading.beta is None else Estimate(reading.beta, reading.beta_error or math.nan)


def _reading_cells(judged: JudgedReading, episode: Episode) -> list[object]:
    reading = judged.reading
    levels = (reading.mu_m, reading.mu_b, reading.mu_l)
    return [
        f"**{reading.station}**" if reading.station == episode.station else reading.station,
        "–" if judged.distance_km is None else f"{judged.distance_km:.0f}",
        *("–" if level is None else f"{level:.2f}" for level in levels),
        reading.n_obs,
        f"{reading.window_s / MINUTE_S:.0f}",
        _short(reading.q),
        " to ".join(map(_short, reading.q_range or (None,))),
        _beta(judged),
        _short(reading.q_beta),
        ", ".join(judged.flags),
    ]


def _short(value: float | None) -> str:
    """Q is uncertain by a factor of two or more."""
    return figure_text(None if value is None else float(f"{value:.2g}"))


def _findings(name: str, episode: Episode, judged: JudgedReading, foreshock: bool | None) -> list[Finding]:
    if foreshock is None:
        return []
    reading, beta, threshold = judged.reading, _beta(judged), episode.q_threshold
    name += ", a foreshock" if foreshock else ", not a foreshock"
    cautions = [] if judged.qualifies else ["station does not qualify"]
    if reading.verdict == "undetermined":
        cautions.append(f"undetermined after {reading.window_s / MINUTE_S:.0f} min")
    q_agrees = None if cautions else (reading.verdict == "anomalous") == foreshock
    clear = judged.qualifies and abs(beta.value - _FORESHOCK_BETA) > 2 * beta.error
    return [
        Finding(
            f"Q, {name}",
            f"{'above' if foreshock else 'below'} {threshold:g}",
            "; ".join([_short(reading.q), *cautions]),
            q_agrees,
        ),
        Finding(
            f"β, {name}",
            f"{'at most' if foreshock else 'above'} {_FORESHOCK_BETA:g}",
            "too few peaks" if reading.beta is None else str(beta),
            (beta.value <= _FORESHOCK_BETA) == foreshock if clear else None,
        ),
    ]
