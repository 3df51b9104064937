"""The scorecard, as a page and as JSON."""

import threading
import time

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json

from monitor.alerts.scorecard.card import Scorecard
from monitor.alerts.scorecard.telling import conclusions, outcome_words, scorecard_json
from monitor.outputs.web.pages import page
from monitor.outputs.web.queries import AppQueries, Queries
from monitor.store.scorecard import read_scorecard

router = APIRouter()

_SHOCKS_SHOWN = 200
_REST_FACTOR = 50


class Scorecards:
    """An open page asks every few seconds, so a card is kept for fifty times as long as it took to make."""

    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._lock = threading.Lock()
        self._kept: dict[bool, tuple[float, Scorecard]] = {}

    def latest(self, replays: bool) -> Scorecard:
        """Return the scorecard by the stored catalog."""
        with self._lock:
            started_s = time.monotonic()
            if replays not in self._kept or self._kept[replays][0] <= started_s:
                card = read_scorecard(self._queries.database(), time.time(), replays=replays)
                self._kept[replays] = started_s + _REST_FACTOR * (time.monotonic() - started_s), card
            return self._kept[replays][1]


@router.get("/scorecard", include_in_schema=False)
def scorecard_page(request: Request, queries: AppQueries, replays: bool = False) -> Response:
    """The issued forecasts against what followed."""
    card: Scorecard = request.app.state.scorecards.latest(replays)
    return page(
        "scorecard.html",
        queries.situation(),
        card=card,
        conclusions=conclusions(card),
        cases=card.cases[::-1][:_SHOCKS_SHOWN],
        outcome_words=outcome_words,
        replays=replays,
        simulated=card.simulated,
    )


@router.get("/api/scorecard")
def scorecard(request: Request, replays: bool = False) -> Response:
    """The issued forecasts against what followed, as `monitor scorecard --json` prints them."""
    document = scorecard_json(request.app.state.scorecards.latest(replays))
    return Response(to_json(document, inf_nan_mode="null"), media_type="application/json")
