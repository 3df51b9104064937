import random
import resource
import threading
import time

from monitor.catalog.read import read_catalog
from monitor.core.times import to_iso
from monitor.sources.files.records import Records
from monitor.store.evidence.archive import evidence_packets
from monitor.workflows.replay.playback import replay
from tests.support.fault_drill import END_S, PATIENCE_S, SHOCK, STATIONS, assert_same_readings
from tests.support.waiting import wait_for


def test_the_undisturbed_run_measures_what_a_replay_does_and_alerts_once(undisturbed, shock_folder):
    replayed = replay(
        Records.scan([shock_folder / "records"], print), read_catalog(shock_folder / "catalog.csv")
    )
    assert_same_readings(undisturbed.episodes, replayed.episodes)
    (episode,) = undisturbed.episodes
    assert [judged.reading.state for judged in episode.readings] == ["complete"] * 2
    assert (episode.verdict, episode.level) == ("anomalous", "watch")
    assert (episode.alerts[0].level, episode.alerts[-1].kind) == ("advisory", "verdict")
    assert undisturbed.posted_ids == undisturbed.mailed_ids == [alert.id for alert in episode.alerts]


def test_kill_9_at_twenty_seeded_moments_of_an_episode(drill, undisturbed, assert_unharmed):
    chance = random.Random(9)
    # Half fall in the first minutes, when the episode is named and most changes.
    moments_s = sorted(chance.uniform(0, span_s) for span_s in [450, END_S - 100] * 10)
    drill.serve()
    daemon = drill.start_daemon()
    for earlier_s, moment_s in zip([0, *moments_s], moments_s, strict=False):
        daemon.play_to(max(earlier_s, moment_s - 60))
        daemon.release(moment_s)
        time.sleep(chance.uniform(0, 0.1))  # Not a wait: it chooses where in its work the daemon dies.
        daemon.kill()
        daemon.start()
    outcome = drill.finish()
    assert_unharmed(outcome, repeats=True)
    heard, expected = (
        {round(one.heard_time_s) for one in run.episodes[0].heard.events} for run in (outcome, undisturbed)
    )
    assert len(expected) > 10 and len(heard ^ expected) <= 0.1 * len(expected)


def test_kill_9_between_each_alert_and_its_answer(drill, undisturbed, assert_unharmed):
    seen, killed = set(), threading.Semaphore(0)

    def kill_at_first_sight(body):
        if body not in seen:
            seen.add(body)
            daemon.kill()
            killed.release()
        return 200

    drill.hook.answer = kill_at_first_sight
    drill.serve()
    daemon = drill.start_daemon()
    daemon.release(END_S + 1)
    assert undisturbed.alerts
    for _ in undisturbed.alerts:
        assert killed.acquire(timeout=PATIENCE_S)
        daemon.start()
    outcome = drill.finish()
    assert_unharmed(outcome, repeats=True)
    assert outcome.posts[::2] == outcome.posts[1::2]


def test_a_restart_resumes_from_the_evidence_when_the_server_has_forgotten_the_shock(drill, assert_unharmed):
    def kept_to(after_s):
        packets = evidence_packets(daemon.folder / "state/drill/evidence", SHOCK.time_s + after_s)
        return len({packet.channel for packet in packets}) == len(STATIONS)

    server = drill.serve()
    daemon = drill.start_daemon()
    daemon.play_to(1500)
    daemon.until(lambda: kept_to(1400), "the evidence")
    daemon.kill()
    server.kill()
    server.wait()
    drill.serve("--start", to_iso(SHOCK.time_s + 1500), "--buffer-minutes", 15)
    daemon.start()
    assert_unharmed(drill.finish(), repeats=True)


def test_a_disk_that_takes_nothing_for_the_length_of_the_shock(drill, undisturbed, assert_unharmed):
    drill.serve()
    daemon = drill.start_daemon()
    daemon.play_to(-60)
    usual = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
    daemon.release(END_S + 1)
    wait_for(lambda: drill.hook.ids == drill.mail.ids == undisturbed.posted_ids, "the alerts", PATIENCE_S)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, usual)
    assert_unharmed(drill.finish())
