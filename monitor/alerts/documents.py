"""The public JSON of episodes and alerts, shared by the commands, the webhook and the API."""

from dataclasses import asdict
from typing import Any

from monitor.alerts.episode import Alert, Assessment, Episode, JudgedReading, Outlook
from monitor.catalog.events import Event
from monitor.core.times import to_iso, to_iso_or_none

Json = dict[str, Any]


def origin_json(origin: Event) -> Json:
    return {
        "id": origin.id,
        "time": to_iso(origin.time_s),
        "latitude": origin.latitude,
        "longitude": origin.longitude,
        "depth_km": origin.depth_km,
        "magnitude": origin.magnitude,
        "magnitude_type": origin.magnitude_type or None,
        "place": origin.place or None,
    }


def reading_json(judged: JudgedReading) -> Json:
    reading = judged.reading
    return {
        "station": reading.station,
        "t_m": to_iso(reading.t_m_s),
        "mu_m": reading.mu_m,
        "mu_b": reading.mu_b,
        "mu_l": reading.mu_l,
        "n_obs": reading.n_obs,
        "q": reading.q,
        "q_range": list(reading.q_range) if reading.q_range else None,
        "beta": reading.beta,
        "beta_error": reading.beta_error,
        "q_beta": reading.q_beta,
        "window_s": reading.window_s,
        "verdict": reading.verdict,
        "state": reading.state,
        "qualifies": judged.qualifies,
        "flags": list(judged.flags),
        "failures": list(judged.failures),
        "distance_km": judged.distance_km,
        "mu_m_from": reading.mu_m_from,
        "sensitivity": reading.sensitivity,
        "simulated": reading.simulated,
    }


def assessment_json(assessment: Assessment) -> Json:
    forecast = assessment.forecast
    return {
        "time": to_iso(assessment.time_s),
        "p_etas": forecast.p_larger,
        "p_combined": assessment.p_combined,
        "p_combined_range": list(assessment.p_combined_range),
        "likelihood_ratio": assessment.likelihood_ratio,
        "skill_table": assessment.skill_table,
        "trusted": assessment.trusted,
        "larger_than": forecast.magnitude if assessment.magnitude_known else None,
        "days": forecast.days,
        "zone_radius_km": forecast.zone_radius_km,
        "model": forecast.model,
        "model_issued": to_iso(forecast.issued_s),
        "n_aftershocks": forecast.n_aftershocks,
        "parameters": forecast.parameters,
        "notes": list(forecast.notes),
    }


def outlook_json(outlook: Outlook) -> Json:
    return {
        "issued": to_iso(outlook.issued_s),
        "model": outlook.model,
        "counts": [asdict(count) for count in outlook.counts],
        "phi": outlook.phi,
        "b_light": outlook.b_light,
        "b_ratio": outlook.b_ratio,
        "notes": list(outlook.notes),
    }


def alert_json(alert: Alert) -> Json:
    return {
        "id": alert.id,
        "episode_id": alert.episode_id,
        "kind": alert.kind,
        "level": alert.level,
        "time": to_iso(alert.created_s),
        "expires": to_iso_or_none(alert.expires_s),
        "subject": alert.subject,
        "text": alert.text,
        "references": [alert_id for alert_id, _ in alert.references],
        "exercise": alert.exercise,
        "simulated": alert.simulated,
        "late": alert.late,
    }


def episode_summary_json(episode: Episode) -> Json:
    """An episode as it stands, without its history: the form that an alert carries."""
    return {
        "id": episode.id,
        "simulated": episode.simulated,
        "exercise": episode.exercise,
        "time": to_iso(episode.shock_s),
        "status": episode.status,
        "size": episode.size,
        "origin": origin_json(episode.origin) if episode.origin else None,
        "sequence_id": episode.sequence_id,
        "station": episode.station,
        "q": episode.q,
        "q_threshold": episode.q_threshold,
        "verdict": episode.verdict,
        "p_etas": episode.p_etas,
        "p_combined": episode.p_combined,
        "level": episode.level,
        "forecast": assessment_json(episode.assessments[-1]) if episode.assessments else None,
        "outlook": outlook_json(episode.outlook) if episode.outlook else None,
        "notes": list(episode.notes),
        "readings": [reading_json(judged) for judged in episode.readings],
        "software_version": episode.provenance.software_version if episode.provenance else None,
    }


def episode_json(episode: Episode) -> Json:
    return episode_summary_json(episode) | {
        "forecasts": [assessment_json(assessment) for assessment in episode.assessments],
        "alerts": [alert_json(alert) for alert in episode.alerts],
    }
