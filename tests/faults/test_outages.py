import signal

import pytest

from monitor.core.times import to_iso
from tests.support.fault_drill import END_S, PATIENCE_S, SHOCK
from tests.support.postgres import PASSWORD
from tests.support.receivers import HANG, WebhookReceiver
from tests.support.waiting import wait_for


def source_is_down(health):
    return not health.sources[0].ok


def backlog(health, name):
    return next(part.backlog for part in health.recipients if part.name == name)


@pytest.mark.parametrize("numbering", ["kept", "begun anew"])
def test_the_seedlink_server_is_killed_and_restarted(drill, undisturbed, assert_unharmed, numbering):
    server = drill.serve("--first-sequence", 1000)
    daemon = drill.start_daemon()
    daemon.play_to(10)
    server.kill()
    daemon.release(END_S + 1)
    daemon.until_health(source_is_down, "the loss of the server")
    assert undisturbed.posted_ids[-1] not in drill.hook.ids
    # Begun anew, the number at which the daemon left off names a record of some 20 minutes later.
    drill.serve(
        "--first-sequence", 1000 if numbering == "kept" else 1, "--start", to_iso(SHOCK.time_s + 2500)
    )
    assert_unharmed(drill.finish())


def test_the_seedlink_server_is_frozen(drill, undisturbed, assert_unharmed):
    server = drill.serve()
    daemon = drill.start_daemon(silence_s=2)
    daemon.play_to(10)
    server.send_signal(signal.SIGSTOP)
    daemon.release(END_S + 1)
    daemon.until_health(source_is_down, "the silence of the server")
    assert undisturbed.posted_ids[-1] not in drill.hook.ids
    server.send_signal(signal.SIGCONT)
    assert_unharmed(drill.finish())


@pytest.mark.parametrize("fault", ["stopped", "frozen"])
def test_postgres_is_away_for_the_length_of_the_shock(drill, postgres, undisturbed, assert_unharmed, fault):
    drill.database_url = postgres.new_database()
    drill.serve()
    daemon = drill.start_daemon()
    daemon.play_to(-60)
    daemon.until_health(lambda health: health.database.last_success_s, "the database")
    with getattr(postgres, fault)():
        daemon.play_to(END_S + 1)
        wait_for(lambda: drill.hook.ids == drill.mail.ids == undisturbed.posted_ids, "the alerts", PATIENCE_S)
        assert daemon.stop() == 0
        daemon.start()
        daemon.until_health(lambda health: not health.database.ok and health.database.backlog, "the spool")
    assert_unharmed(drill.finish())
    assert PASSWORD not in daemon.log


def test_the_webhook_returns_500_then_hangs_then_recovers(drill, undisturbed, assert_unharmed):
    drill.hook.answer = 500
    drill.serve()
    daemon = drill.start_daemon()
    daemon.play_to(300)
    wait_for(lambda: drill.hook.requests, "the first attempt", PATIENCE_S)
    drill.hook.answer = HANG
    daemon.play_to(END_S + 1)
    wait_for(lambda: drill.hook.requests[-1].answer == HANG, "an attempt that hangs", PATIENCE_S)
    wait_for(lambda: drill.mail.ids == undisturbed.mailed_ids, "email to go ahead", PATIENCE_S)
    drill.hook.answer = 200
    drill.hook.release()
    outcome = drill.finish()
    assert_unharmed(outcome)
    recorded = [attempt for one in outcome.deliveries if one.recipient == "hook" for attempt in one.attempts]
    assert [attempt.ok for attempt in recorded] == [request.answer == 200 for request in drill.hook.requests]


def test_the_mail_server_is_down_and_the_operator_hears_of_it(drill, undisturbed, assert_unharmed):
    operator = drill.enter_context(WebhookReceiver())
    drill.mail.stop()
    drill.serve()
    daemon = drill.start_daemon(notices_to=operator)
    daemon.play_to(END_S + 1)
    wait_for(lambda: drill.hook.ids == undisturbed.posted_ids, "the webhook to go ahead", PATIENCE_S)
    daemon.until_health(
        lambda health: backlog(health, "duty@example.org") == len(undisturbed.alerts), "the backlog"
    )
    told = "delivery to duty@example.org fails"
    wait_for(
        lambda: any(told in post.json["alert"]["text"] for post in operator.accepted), "a notice", PATIENCE_S
    )
    drill.mail.start()
    assert_unharmed(drill.finish())
