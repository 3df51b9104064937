import pytest

from benchmarks.heard_records import HOUR, M64, load
from monitor.catalog.events import Catalog, Event
from monitor.core.times import DAY_S, HOUR_S
from monitor.sources.files.records import Records
from monitor.workflows.replay.playback import replay
from tests.support.needs import real_data


def next_day_m3(episode):
    return next(one.median for one in episode.outlook.counts if (one.days, one.magnitude) == (1, 3))


def test_ridgecrest_is_forecast_better_from_what_is_heard_than_from_no_aftershocks():
    real_data("waveforms/ridgecrest-m6.4")
    shock = M64.shock()
    with_heard, without = (M64.run("only", None, 1800, hears) for hears in (True, False))
    revised = load("revised").between(shock.time_s + 1, shock.time_s + 1800).in_zone(shock).at_least(3)
    assert 0.5 < sum(one.magnitude >= 3 for one in with_heard.heard.events) / len(revised) < 1.3
    assert next_day_m3(with_heard) > 1.3 * next_day_m3(without)
    assert with_heard.q == without.q


def test_what_is_heard_a_day_later_is_what_the_catalog_lists():
    real_data("waveforms/ridgecrest-aftershock-hour")
    events = [one for one in HOUR.run("revised", None, 2 * DAY_S).heard.events if one.magnitude >= 2.5]
    assert len(events) > 10
    assert sum(one.listed for one in events) / len(events) > 0.8


@pytest.mark.parametrize("channel", ["II.KAPI.00.BHZ", "IU.ANMO.00.BHZ"])
def test_nothing_is_heard_under_a_made_up_origin(channel):
    records = Records.scan([real_data("waveforms/no-local-event")], wanted=channel.__eq__)
    start_s = records.end_s - 9 * HOUR_S
    info = records.lookup(channel, start_s)
    origin = Event("made-up", start_s + HOUR_S, info.latitude + 0.5, info.longitude, 6.2, 10.0)
    result = replay(records, Catalog.from_events([origin]), start_s=start_s, end_s=start_s + 8 * HOUR_S)
    (heard,) = (one.heard for one in result.episodes if one.origin)
    assert heard.until_s > start_s + 7 * HOUR_S
    assert heard.events == ()
