"""The scorecard of a database. It only reads."""

import math

from monitor.alerts.scorecard.card import BASE_RATE, Scorecard, scorecard_of, to_be_judged
from monitor.alerts.scorecard.cases import judge
from monitor.alerts.scorecard.issued import Issued, issued_in, with_origin
from monitor.catalog.events import Catalog
from monitor.core.errors import InputError
from monitor.core.times import YEAR_S
from monitor.store.database import Database


def read_scorecard(
    database: Database,
    now_s: float,
    catalog: Catalog | None = None,
    *,
    replays: bool = False,
    catalog_end_s: float | None = None,
    base_rate: float = BASE_RATE,
) -> Scorecard:
    """Return the stored forecasts, judged by `catalog` or else by the stored one.

    The catalog lacks nothing up to `catalog_end_s`: by default its last event, or the daemon's last poll.
    """
    episodes = database.each_episode(heard=False, large_only=True)
    if (given := catalog) is not None:
        episodes = (with_origin(one, given) for one in episodes)
    issued, left_out = to_be_judged(
        (issued_in(one, database.outlook_history(one.id)) for one in episodes), replays
    )
    if not issued:
        return scorecard_of([], left_out, base_rate)
    stored = catalog is None
    if catalog is None:
        catalog = _stored_catalog(database, issued[0])
    elif catalog.simulated and not issued[0].simulated:
        raise InputError("the catalog is SIMULATED, and cannot judge the forecasts of real earthquakes")
    listed_s = float(catalog.time_s.max(initial=-math.inf))
    polls_s = [
        one.catalog.last_success_s or -math.inf for one in database.health() if one.catalog and not one.drill
    ]

    def covered_s(one: Issued) -> float:
        if catalog_end_s is not None or not stored:
            return listed_s if catalog_end_s is None else catalog_end_s
        # A replay stores the events of its own span only, whatever other runs have stored since.
        return one.updated_s if one.run == "replay" else max([listed_s, *polls_s])

    return scorecard_of([judge(one, catalog, covered_s(one), now_s) for one in issued], left_out, base_rate)


def _stored_catalog(database: Database, earliest: Issued) -> Catalog:
    assert earliest.origin
    start_s = earliest.origin.time_s - YEAR_S
    # A simulated shock may have been listed in a file that bore no such mark.
    kinds = (False, True) if earliest.simulated else (False,)
    return Catalog.concatenate([database.catalog_as_of(math.inf, start_s, simulated) for simulated in kinds])
