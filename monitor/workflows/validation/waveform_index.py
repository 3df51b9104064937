"""Lippiello and others (2020): Q and β on every real record, through the pipeline of the daemon."""

import math
from pathlib import Path

from monitor.alerts.episode import Episode, JudgedReading, rank
from monitor.alerts.pipeline_settings import PipelineSettings
from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import HOUR_S, MINUTE_S, to_words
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
    rows, without = [], []
    for folders in _simultaneous(data.records):
        catalog, episodes = _replayed(folders, data)
        large = [episode for episode in episodes if episode.size == "large" and episode.readings]
        if not large:
            without.append(f"`{folders[0].name}` ({_highest_level(episodes)})")
        for episode in large:
            name = _name(episode)
            rows += [
                ["" if row else name, *_reading_cells(judged, episode)]
                for row, judged in enumerate(episode.readings)
            ]
            if episode.deciding:
                findings += _findings(name, episode, episode.deciding, _was_foreshock(episode, catalog))
    blocks = [
        paragraph(
            "Lippiello, Petrillo and Godano (2020), doi:10.21203/rs.3.rs-57209/v1, find Q above 0.18 after"
            " 10 of 10 foreshocks and 2 of 37 other shocks, and β of at most 0.74 after foreshocks. These"
            " are all our real records, replayed with the default settings: too few to measure skill."
            + f" No large shock is found in {' or '.join(without)}."
            * bool(without)
        ),
        table(["Shock", "Station", "km", "Q (range)", "β", "Flags"], rows),
        paragraph(
            "The summary takes the bold station, which decides or else is the best. Q only grows during its"
            " 45 minutes, so a low Q from a shorter record cannot tell; nor can a station that does not"
            " qualify, nor a β within two errors of 0.74. The paper's β takes a day of record, and ours what"
            " there is."
        ),
        commands(f"replay DATA/{WAVEFORMS}/RECORD* --catalog $SOCAL  # outside California: DATA/{GLOBAL_M6}"),
    ]
    return Section("2020", "Q and β on real records (2020)", findings, blocks)


def _simultaneous(folders: list[Path]) -> list[list[Path]]:
    """Folders that start within an hour of each other are one record, so that a shock counts once."""
    groups: dict[float, list[Path]] = {}
    for folder in folders:
        start_s = Records.scan([folder]).start_s
        near_s = next((other_s for other_s in groups if abs(other_s - start_s) < HOUR_S), start_s)
        groups.setdefault(near_s, []).append(folder)
    return list(groups.values())


def _replayed(folders: list[Path], data: Data) -> tuple[Catalog, list[Episode]]:
    records = Records.scan(folders)
    if any(map(is_simulated, records.channels)):
        names = " or ".join(map(str, folders))
        raise InputError(f"{names} holds simulated records, and the validation needs real data")
    local = any(channel.startswith(_CALIFORNIAN_NETWORKS) for channel in records.channels)
    catalog = data.socal if local else data.global_m6
    return catalog, replay(records, catalog).episodes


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
    q_range = f" ({'–'.join(map(_short, reading.q_range))})" if reading.q_range else ""
    return [
        f"**{reading.station}**" if reading.station == episode.station else reading.station,
        "–" if judged.distance_km is None else f"{judged.distance_km:.0f}",
        _short(reading.q) + q_range,
        _beta(judged),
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
