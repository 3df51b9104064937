"""`monitor scorecard` as a function, and the calibration that its table of Q gives."""

import time

from monitor.alerts.scorecard.card import BASE_RATE, Scorecard
from monitor.alerts.scorecard.telling import conclusions
from monitor.alerts.skill import Calibration
from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import to_datetime
from monitor.store.database import Database
from monitor.store.scorecard import read_scorecard


def run_scorecard(
    database_url: str,
    catalog: Catalog | None = None,
    *,
    replays: bool = False,
    catalog_end_s: float | None = None,
    base_rate: float = BASE_RATE,
) -> Scorecard:
    """Return the database's forecasts, judged as of now by `catalog` or else by the stored one."""
    with Database.open(database_url, create=False) as database:
        return read_scorecard(
            database, time.time(), catalog, replays=replays, catalog_end_s=catalog_end_s, base_rate=base_rate
        )


def calibration_of(card: Scorecard) -> Calibration:
    """Return Q's table as a calibration. Raises `InputError` if no verdict could be judged."""
    if card.q is None:
        raise InputError("no final verdict of Q can be judged yet, so there is no calibration to write")
    years = sorted({to_datetime(case.shock.time_s).year for case in card.q.cases})
    span = f"{years[0]}" + f"–{years[-1]}" * (len(years) > 1)
    replayed = any(case.issued.run == "replay" for case in card.q.cases)
    details = {
        "n_shocks": len(card.q.cases),
        "threshold_chosen": False,
        "episodes": [case.issued.episode_id for case in card.q.cases],
        "conclusions": [text for _, text in conclusions(card)],
    }
    name = f"scorecard {span}" + ", with replays" * replayed
    return Calibration(card.q.threshold, card.q.table, name, card.simulated, details)
