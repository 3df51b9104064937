"""Shaking at one station that the others did not feel."""

from collections.abc import Collection

from monitor.alerts.assessment.association import separation_km, strongest
from monitor.alerts.episode_state import EpisodeState
from monitor.alerts.faults.attenuation import farther_mu, source_km
from monitor.alerts.faults.plateaus import plateau
from monitor.alerts.faults.witnesses import S_KM_S, Witnesses
from monitor.alerts.settings import AlertSettings
from monitor.catalog.events import Event
from monitor.core.geo import rupture_length_km
from monitor.waveform.packet import station_of
from monitor.waveform.reading import Peak, Reading

NEAREST_SOURCE_KM = 2.0
"""Brief shaking may be a small earthquake right under the station."""

_ASKED = 4
_UNLOCATED_KM, _UNLOCATED_NEAREST_KM = 50.0, 15.0
_SCATTER_MU = 0.5


def contradiction(track: EpisodeState, witnesses: Witnesses, settings: AlertSettings) -> str | None:
    """Return why the shaking that one station alone reports was no earthquake; None if nothing shows it."""
    claim = strongest(track.readings.values())
    long = (claim.strong_motion_s or 0) >= settings.strong_motion_s
    from_km = source_km(claim.mu_m, settings.large_magnitude) if long else NEAREST_SOURCE_KM
    silent = witnesses.silent(claim, track.readings, from_km)
    if not silent:
        artificial = plateau(claim, witnesses) == "artificial"
        return "that kept one strength and had no coda, as in a calibration" if artificial else None
    more = f" and {len(silent) - 1} more" if len(silent) > 1 else ""
    return f"that {silent[0].channel} ({silent[0].apart_km:.0f} km away){more} did not feel"


def unfelt_peaks(
    reading: Reading, readings: Collection[Reading], origin: Event | None, witnesses: Witnesses
) -> int:
    """Return how many of the aftershocks that the reading counts were felt by none of its neighbours.

    Each neighbour is expected to stand to this station as it did in the shock itself, less what an
    aftershock at the near end of the rupture would change.
    """
    distance_km = separation_km(reading, origin.latitude, origin.longitude) if origin else None
    if origin and distance_km is not None:
        nearest_km = max(distance_km - rupture_length_km(origin.magnitude) - 10, 5.0)
    else:
        distance_km, nearest_km = _UNLOCATED_KM, _UNLOCATED_NEAREST_KM
    allowance = _SCATTER_MU - farther_mu(0.0, nearest_km, max(distance_km - nearest_km, 0.0))
    others = [
        (km, other)
        for other in readings
        if station_of(other.station) != station_of(reading.station)
        and other.station not in witnesses.faulty
        and (km := separation_km(reading, other.latitude, other.longitude)) is not None
    ]
    asked = sorted(others, key=lambda pair: pair[0])[:_ASKED]

    def is_unfelt(peak: Peak) -> bool:
        felt = []
        for km, other in asked:
            reach_s = km / S_KM_S + 10
            seen = witnesses.peak_mu(other.station, peak.time_s - reach_s, peak.time_s + reach_s)
            if seen is not None:
                felt.append(seen >= peak.mu + other.mu_m - reading.mu_m - allowance)
        return bool(felt) and not any(felt)

    return sum(map(is_unfelt, reading.peaks[: reading.n_obs]))
