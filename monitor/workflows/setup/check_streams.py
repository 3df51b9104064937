"""Checks of the sources, and of each channel's response and noise."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from monitor.core.errors import InputError, MonitorError
from monitor.core.health import StationHealth, clip_words
from monitor.core.times import HOUR_S, duration_words
from monitor.sources.fdsn.logins import Login, login_of
from monitor.sources.fdsn.services import fetch_waveforms
from monitor.sources.http import HttpError, without_credentials
from monitor.sources.metadata.inventory import is_accelerometer, is_vertical
from monitor.sources.metadata.responses import ResponseCache
from monitor.sources.seedlink.info import sample_source
from monitor.sources.settings import SourceSettings
from monitor.sources.streaming.live import FUTURE_S
from monitor.waveform.clipping import clip_distances_km
from monitor.waveform.packet import Packet, station_of
from monitor.waveform.stage import WaveformStage
from monitor.workflows.config.stations_toml import Config
from monitor.workflows.setup.findings import ChannelFinding, Finding, Status

_FILTER_EDGES_S = 30.0
_ACCELEROMETER = "an accelerometer"
_WITHOUT_SEISMOMETER = "it can open an episode and hear aftershocks, but gives no Q"


def check_source(
    config: Config, source: SourceSettings, timeout_s: float
) -> tuple[list[Finding], list[Packet]]:
    """Return the findings about a source, and a background window's worth of each of its channels."""
    stations = [station for station in config.stations if station.is_on(source)]
    if not stations:
        return [Finding("source", source.name, "warning", "no [[station]] uses it")], []
    try:
        packets = sample_source(source, stations, config.waveform.background_s + _FILTER_EDGES_S, timeout_s)
    except MonitorError as error:
        return [Finding("source", source.name, "failed", str(error))], []
    if not packets:
        detail = f"connected, but no data came within {timeout_s:g} s"
        return [Finding("source", source.name, "failed", detail)], []
    channels = {packet.channel for packet in packets}
    findings = [Finding("source", source.name, "ok", f"data from {len(channels)} channel(s)")]
    if source.fdsn and not source.poll and source.backfill_wait_s:
        findings.append(_check_backfill(source.fdsn, packets[0], timeout_s, login_of(source)))
    return findings, packets


def _check_backfill(service: str, packet: Packet, timeout_s: float, login: Login | None) -> Finding:
    name = without_credentials(service)
    try:
        records = fetch_waveforms(
            service, packet.channel, packet.start_s - HOUR_S, packet.start_s, timeout_s, login
        )
    except HttpError as error:
        # Without a dataselect service the data centre may still serve the responses.
        return Finding("backfill", name, "warning" if error.status == 404 else "failed", str(error))
    if not records:
        return Finding("backfill", name, "warning", f"it has nothing of the last hour of {packet.channel}")
    return Finding("backfill", name, "ok", "gaps can be filled")


def check_channels(config: Config, responses: ResponseCache, packets: list[Packet]) -> Iterator[Finding]:
    """Yield a finding for each vertical channel in `packets`, and for each station that sent none."""
    by_channel = defaultdict(list)
    for packet in packets:
        by_channel[packet.channel].append(packet)
    received = list(by_channel)
    for station in config.stations:
        if station.id not in by_channel and not any(map(station.matches, received)):
            lacks = ["no data came", *_lack_of_response(responses, station.id)]
            yield ChannelFinding("station", station.id, "failed", "; ".join(lacks))
    verticals = [
        _check_channel(config, responses, by_channel[channel])
        for channel in sorted(by_channel)
        if is_vertical(channel)
    ]
    yield from _with_roles(verticals)
    if others := [channel for channel in received if not is_vertical(channel)]:
        detail = f"{len(others)} channel(s) are not vertical, and only cost bandwidth; end the ids in Z"
        yield Finding("station", min(others), "warning", detail)


def _with_roles(channels: list[ChannelFinding]) -> Iterator[Finding]:
    """What an accelerometer is good for depends on the channels beside it."""
    usable = [one for one in channels if one.status != "failed" and one.sensitivity is not None]
    seismometers = {station_of(one.name) for one in usable if one.detail != _ACCELEROMETER}
    for one in channels:
        if one.detail != _ACCELEROMETER:
            yield one
        elif station_of(one.name) in seismometers:
            yield replace(one, detail=f"{one.detail}: it gives μ_M when the seismometer beside it clips")
        else:
            yield replace(one, status="warning", detail=f"{one.detail} alone: {_WITHOUT_SEISMOMETER}")
    if usable and not seismometers:
        detail = f"only accelerometers can be used; each {_WITHOUT_SEISMOMETER.removeprefix('it ')}"
        yield Finding("network", "all stations", "warning", f"{detail}, so only ETAS can raise a watch")
    elif channels and not usable:
        detail = "no channel can be used: no alert from the waveforms, no heard aftershocks and no Q"
        yield Finding("network", "all stations", "failed", detail)


def _lack_of_response(responses: ResponseCache, channel: str) -> list[str]:
    try:
        if not {"*", "?"} & set(channel):
            responses.lookup(channel, time.time())
    except InputError as error:
        return [str(error)]
    return []


def _check_channel(config: Config, responses: ResponseCache, packets: list[Packet]) -> ChannelFinding:
    channel = packets[0].channel
    latency_s = round(time.time() - max(packet.end_s for packet in packets), 1)
    if latency_s < -FUTURE_S:
        detail = (
            f"its records are dated {duration_words(-latency_s)} ahead, and the daemon drops them: it would "
            "give no alert and no Q. The station's clock and this machine's must both keep UTC"
        )
        return ChannelFinding("station", channel, "failed", detail, None, latency_s)
    try:
        info = responses.lookup(channel, packets[0].start_s)
    except InputError as error:
        status: Status = "warning" if is_accelerometer(channel) else "failed"
        return ChannelFinding("station", channel, status, str(error), None, latency_s)
    if info.quantity == "acceleration":
        return ChannelFinding("station", channel, "ok", _ACCELEROMETER, info.sensitivity, latency_s)
    cautions = [remark] if (remark := responses.remark(channel)) else []
    health = _channel_health(config, responses, packets, cautions)
    if health is None or health.problem:
        detail = (health.problem if health else None) or "; ".join(cautions)
        return ChannelFinding("station", channel, "failed", detail, info.sensitivity, latency_s)
    if latency_s > config.daemon.stale_after_s:
        cautions.append(
            f"its newest sample is {duration_words(latency_s)} old: the link or the clock is slow"
        )
    if info.latitude is None:
        cautions.append(
            "its position is unknown, so its distance cannot be judged; set latitude and longitude"
        )
    span_s = sum(packet.end_s - packet.start_s for packet in packets)
    reach = clip_words(clip_distances_km(info, config.waveform.full_scale_counts))
    quiet = health.noise_mu is not None and health.noise_mu <= config.waveform.max_mu_b
    return ChannelFinding(
        "station",
        channel,
        "ok" if quiet and not cautions else "warning",
        "; ".join([_noise_words(config, health.noise_mu, span_s), f"clips for {reach}", *cautions]),
        info.sensitivity,
        latency_s,
        None if health.noise_mu is None else round(health.noise_mu, 2),
        quiet,
    )


def _channel_health(
    config: Config, responses: ResponseCache, packets: list[Packet], cautions: list[str]
) -> StationHealth | None:
    stage = WaveformStage(responses.lookup, config.waveform, cautions.append)
    for packet in packets:
        stage.push(packet)
    stage.release_held()
    return next(iter(stage.health(time.time(), config.daemon.stale_after_s)), None)


def _noise_words(config: Config, noise_mu: float | None, span_s: float) -> str:
    limit, background_s = config.waveform.max_mu_b, config.waveform.background_s
    if noise_mu is None:
        return f"noise unknown: {span_s:.0f} s of data are too few, or flat (a longer --timeout gives more)"
    basis = f" from only {span_s:.0f} s, which overstates it" if span_s < background_s else ""
    verdict = "quiet enough for Q" if noise_mu <= limit else "too noisy for Q"
    return f"{verdict}: μ_B {noise_mu:.2f}{basis} (limit {limit:g})"
