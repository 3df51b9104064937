import time
from dataclasses import replace

from monitor.core.health import PartHealth, StationHealth
from monitor.outputs.web.situation import judge, only_lends
from tests.support.dashboard import daemon

OLD = StationHealth("NN.OLD..HHZ", 1800.0, True)


def judged(*daemons):
    return judge(daemons, time.time())


def test_a_healthy_daemon_has_no_troubles():
    situation = judged(daemon())
    assert (situation.state, situation.blindness, situation.troubles) == ("ok", None, ())


def test_a_silent_or_stopped_daemon_is_down():
    assert judged(daemon(silent_s=300)).blindness.startswith("DAEMON DOWN: main last reported 5 min ago")
    assert judged(daemon(silent_s=0, stopped=True)).blindness.startswith("DAEMON DOWN: main was stopped")


def test_without_a_daemon_nothing_is_monitored():
    assert judged().blindness.startswith("NOT MONITORING")


def test_data_are_old_when_every_station_is_stale():
    assert judged(daemon(stations=(OLD,))).blindness.startswith("DATA ARE OLD: the newest is from 30 min ago")
    assert judged(daemon(stations=())).state == "no_data"


def test_data_are_old_once_every_source_has_failed_for_longer_than_a_reconnection():
    def cut_off(for_s):
        return daemon(silent_s=0, sources=(PartHealth("local", False, last_success_s=time.time() - for_s),))

    assert judged(cut_off(10)).state == "degraded"
    assert judged(cut_off(180)).blindness.startswith("DATA ARE OLD: the newest is from 3 min ago")


def test_a_daemon_that_watches_only_a_catalog_misses_no_data():
    assert judged(daemon(stations=(), sources=())).state == "ok"


def test_each_failing_part_is_named():
    healthy = daemon()
    situation = judged(
        replace(
            healthy,
            stations=(*healthy.stations, OLD),
            catalog=PartHealth("catalog", False, "HTTP 503"),
            recipients=(PartHealth("duty phone", False, "timed out"),),
            upkeep=(PartHealth("evidence", False, "disk full"), PartHealth("responses", True)),
        )
    )
    assert (situation.state, situation.blindness) == ("degraded", None)
    assert situation.troubles == (
        "Delivery to duty phone is failing: timed out",
        "The catalog feed is failing: HTTP 503",
        "Trouble with evidence: disk full",
        "Data are old at 1 of 4 stations: NN.OLD..HHZ",
    )


def test_a_second_daemon_carries_on_until_the_first_is_forgotten():
    situation = judged(daemon(), daemon(name="spare", silent_s=600))
    assert situation.state == "degraded"
    assert situation.troubles[0].startswith("One daemon is down: spare")
    assert judged(daemon(), daemon(name="spare", silent_s=8 * 86400)).state == "ok"


def test_a_drill_neither_hides_a_dead_daemon_nor_troubles_a_live_one():
    assert judged(daemon(silent_s=600), daemon(name="drill", drill=True)).state == "daemon_down"
    assert judged(daemon(), daemon(name="drill", drill=True, stopped=True)).state == "ok"


def test_the_end_of_a_drill_is_no_outage_but_its_crash_is():
    played = (PartHealth("local", True, ended=True),)
    for over, state in [({"stopped": True}, "no_daemon"), ({"sources": played, "stations": (OLD,)}, "ok")]:
        situation = judged(daemon(drill=True, **over))
        assert (situation.state, situation.troubles) == (state, ())
        assert situation.blindness.startswith("DRILL OVER")
    assert judged(daemon(drill=True, silent_s=600)).state == "daemon_down"
    assert judged(daemon(silent_s=600), daemon(name="drill", drill=True, stopped=True)).state == "daemon_down"


def test_a_working_accelerometer_is_not_called_too_noisy():
    accelerometer = StationHealth("NN.ONE..HNZ", 1.0, False, noise_mu=1.9)
    assert only_lends(accelerometer) and not only_lends(replace(accelerometer, stale=True))
