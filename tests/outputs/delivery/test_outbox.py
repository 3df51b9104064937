import sqlite3
import threading
import time
from contextlib import ExitStack, closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from standardwebhooks import Webhook

from monitor.core.errors import InputError
from monitor.core.times import DAY_S, HOUR_S
from monitor.outputs.delivery import backlog, leases, plots, sender
from monitor.outputs.delivery import outbox as outbox_module
from monitor.outputs.delivery.outbox import Outbox
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.delivery.transports import webhook
from monitor.store.database import Database
from tests.support import stored
from tests.support.receivers import HANG, MailReceiver, WebhookReceiver
from tests.support.waiting import wait_for

KEY = "whsec_c2lnbmluZy1rZXktb2YtdGhlLXRlc3Q="


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(sender, "_FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(outbox_module, "_RECORD_RETRY_S", 0.05)


@pytest.fixture
def patient_leases(monkeypatch):
    """On a busy machine a working database must not pass for a dead one."""
    monkeypatch.setattr(leases, "_POSTGRES_WAIT_S", 60)
    monkeypatch.setattr(leases, "_SQLITE_WAIT_S", 60)


@pytest.fixture
def hook():
    with WebhookReceiver() as receiver:
        yield receiver


@pytest.fixture
def mail():
    with MailReceiver() as receiver:
        yield receiver


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def started(*sections, mail=None, url=None, name="a", render_plot=None):
            notify = [NotifySettings(**section) for section in sections]
            smtp = mail and SmtpSettings(**mail.settings)
            outbox = Outbox(notify, smtp, tmp_path / name, url, name, render_plot)
            stack.callback(outbox.close, 0)
            outbox.start()
            return outbox

        yield started


def send(outbox, *ids):
    for id in ids:
        outbox.add(stored.alert(id))


def recorded(url, *ids):
    with Database.open(url) as database:
        return database.deliveries(ids)


def turn_clock(monkeypatch, by_s):
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + by_s)


def test_alerts_arrive_in_order_through_failures_and_every_attempt_is_recorded(start, hook, database_url):
    hook.script = [500, HANG, 404]
    outbox = start({"webhook": hook.url, "name": "duty"}, url=database_url)
    send(outbox, "one", "two", "three")
    wait_for(lambda: len(hook.requests) == 2)
    (health,) = outbox.health()
    assert (health.name, health.ok, health.detail, health.backlog) == ("duty", False, "HTTP 500", 3)
    hook.release()
    assert outbox.drain(60)
    assert [request.id for request in hook.requests] == ["one"] * 4 + ["two", "three"]
    first, *rest = recorded(database_url, "one", "two", "three")
    assert [attempt.ok for attempt in first.attempts] == [False, False, False, True]
    assert first.attempts[2].detail == "HTTP 404"
    assert [(delivery.state, len(delivery.attempts)) for delivery in rest] == [("delivered", 1)] * 2
    assert outbox.health()[0].ok


def test_a_webhook_that_never_answers_times_out_and_is_tried_again(start, hook, monkeypatch):
    monkeypatch.setattr(webhook, "_TIMEOUT_S", 0.2)
    hook.script = [HANG]
    send(start({"webhook": hook.url}), "one")
    assert wait_for(lambda: hook.ids)[0] == "one"


def test_each_retry_is_signed_anew_under_the_same_id(start, hook):
    hook.script = [(429, {"Retry-After": "1"})]
    outbox = start({"webhook": hook.url, "secret": KEY})
    send(outbox, "one")
    assert outbox.drain(60)
    first, second = hook.requests
    assert first.id == second.id == "one"
    assert int(first.headers["webhook-timestamp"]) < int(second.headers["webhook-timestamp"])
    assert Webhook(KEY).verify(first.body, first.headers) == Webhook(KEY).verify(second.body, second.headers)


def test_a_request_to_slow_down_holds_even_when_a_new_alert_comes(start, hook):
    hook.script = [(429, {"Retry-After": "1"})]
    outbox = start({"webhook": hook.url})
    send(outbox, "one")
    wait_for(lambda: hook.requests)
    send(outbox, "two")
    assert outbox.drain(60)
    assert hook.requests[1].time_s - hook.requests[0].time_s >= 1


def test_a_new_alert_cuts_the_pause_between_retries_short(start, hook, monkeypatch):
    monkeypatch.setattr(sender, "retry_delay_s", lambda *arguments: HOUR_S)
    hook.script = [500]
    outbox = start({"webhook": hook.url})
    send(outbox, "one")
    wait_for(lambda: not outbox.health()[0].ok)
    send(outbox, "two")
    assert outbox.drain(60)
    assert hook.ids == ["one", "two"]


@given(failures=st.integers(1, 10**6), age_s=st.floats(-DAY_S, 10 * DAY_S))
def test_retries_back_off_but_stay_frequent_while_an_alert_is_fresh(failures, age_s):
    delay_s = sender.retry_delay_s(failures, age_s)
    assert 0 < delay_s <= sender.retry_delay_s(failures + 1, age_s) <= (10 if age_s < 200 else 300)


def test_a_webhook_that_is_gone_is_left_alone_until_a_reload(start, hook):
    hook.script = [410]
    outbox = start({"webhook": hook.url})
    send(outbox, "one")
    wait_for(lambda: "410" in outbox.health()[0].detail)
    send(outbox, "two")
    assert not outbox.drain(0.3)
    assert len(hook.requests) == 1
    outbox.reconfigure([NotifySettings(webhook=hook.url)], None)
    assert outbox.drain(60)
    assert hook.ids == ["one", "two"]


def test_a_refused_message_holds_up_no_later_one_and_is_still_retried(start, hook):
    hook.answer = lambda body: 413 if b'"id": "big"' in body else 200
    outbox = start({"webhook": hook.url})
    send(outbox, "big", "small")
    wait_for(lambda: hook.ids == ["small"])
    assert not outbox.health()[0].ok
    hook.answer = 200
    assert outbox.drain(60)
    assert hook.ids == ["small", "big"]


def test_one_dead_recipient_holds_up_no_other(start, hook, mail):
    mail.unknown = {"left@example.org"}
    with WebhookReceiver(answer=HANG) as hanging:
        outbox = start(
            {"webhook": hanging.url},
            {"webhook": WebhookReceiver().url},
            {"email": ["left@example.org", "duty@example.org"]},
            {"webhook": hook.url},
            mail=mail,
        )
        send(outbox, "one", "two")
        wait_for(lambda: hook.ids == mail.ids == ["one", "two"])
        wait_for(lambda: [part.backlog for part in outbox.health()] == [2, 2, 2, 0, 0])
        wait_for(lambda: "550 No such user" in outbox.health()[2].detail)


def test_each_recipient_gets_its_own_levels_and_an_end_to_what_it_heard(start, mail):
    outbox = start(
        {"email": ["all@x.org", "twice@x.org"], "min_level": "info", "notices": False},
        {"email": ["watch@x.org", "twice@x.org"], "min_level": "watch"},
        mail=mail,
    )
    outbox.add(stored.alert("advisory", level="advisory", audience="advisory"))
    outbox.add(stored.alert("stand-down", kind="cancel", level="info", audience="watch"))
    outbox.add(stored.notice("notice"))
    assert outbox.drain(60)
    got = {}
    for message, id in zip(mail.messages, mail.ids, strict=True):
        got.setdefault(message["To"], []).append(id)
    assert got == {
        "all@x.org": ["advisory", "stand-down"],
        "watch@x.org": ["stand-down", "notice"],
        "twice@x.org": ["advisory", "stand-down", "notice"],
    }


def test_after_a_restart_the_backlog_is_sent_marked_late_and_nothing_is_repeated(start, hook, monkeypatch):
    outbox = start({"webhook": hook.url})
    send(outbox, "sent", "sent")
    assert outbox.drain(60)
    hook.stop()
    outbox.add(stored.notice("notice"))
    send(outbox, "waiting")
    outbox.close(0)
    turn_clock(monkeypatch, 3 * HOUR_S)
    hook.start()
    outbox = start({"webhook": hook.url})
    send(outbox, "sent", "waiting")
    assert outbox.drain(60)
    assert hook.ids == ["sent", "waiting", "notice"]
    prompt, late, _ = (request.json["alert"] for request in hook.accepted)
    assert (prompt["late"], late["late"]) == (False, True)
    assert "LATE" in late["subject"]
    assert "waited 3 h" in late["text"]


def test_broken_text_in_a_place_name_stops_no_alert(start, hook, mail):
    place = "Cañón \ud83d\0"
    outbox = start(
        {"webhook": hook.url}, {"webhook": hook.url, "format": "cap"}, {"email": "a@x.org"}, mail=mail
    )
    outbox.add(stored.alert("one", subject=place, headline=place, episode={"notes": [place]}))
    assert outbox.drain(60)
    assert hook.ids + mail.ids == ["one"] * 3
    assert [part.ok for part in outbox.health()] == [True] * 3


def test_an_alert_is_on_disk_when_add_returns(tmp_path, start, hook):
    never_closed = Outbox([NotifySettings(webhook=hook.url)], None, tmp_path / "a", None, "a")
    send(never_closed, "one")
    assert start({"webhook": hook.url}).drain(60)
    assert hook.ids == ["one"]


def test_waiting_alerts_follow_a_named_recipient_to_its_new_address(start, hook):
    outbox = start({"webhook": WebhookReceiver().url, "name": "duty"})
    send(outbox, "one")
    with pytest.raises(InputError, match="does not understand"):
        outbox.reconfigure([NotifySettings(apprise="nonsense")], None)
    assert [part.backlog for part in outbox.health()] == [1]
    outbox.reconfigure([NotifySettings(webhook=hook.url, name="duty")], None)
    assert outbox.drain(60)
    assert hook.ids == ["one"]


def test_alerts_go_out_when_the_disk_takes_nothing_and_are_saved_once_it_does(tmp_path, start, hook):
    (tmp_path / "a").touch()
    outbox = start({"webhook": hook.url}, url=f"sqlite:///{tmp_path}/a/monitor.db")
    send(outbox, "one", "one")
    assert outbox.drain(60)
    assert [part.name for part in outbox.health() if not part.ok] == ["outbox"]
    (tmp_path / "a").unlink()
    outbox.close(0)
    restarted = start({"webhook": hook.url})
    send(restarted, "one", "two")
    assert restarted.drain(60)
    assert hook.ids == ["one", "two"]


def test_a_damaged_outbox_is_set_aside_and_a_newer_one_refused(tmp_path, start, hook):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/outbox.sqlite").write_text("rubbish " * 999)
    outbox = start({"webhook": hook.url})
    send(outbox, "one")
    assert outbox.drain(60)
    assert [part.ok for part in outbox.health()] == [True]
    assert (tmp_path / "a/outbox.damaged").exists()
    outbox.close(0)
    with closing(sqlite3.connect(tmp_path / "a/outbox.sqlite")) as file:
        file.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer foreshock-monitor"):
        start({"webhook": hook.url})


def test_years_of_a_dead_recipient_and_a_dead_database_leave_the_outbox_small(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "_MAX_MESSAGES", 3)
    now_s, sizes = [1e9], []
    monkeypatch.setattr(time, "time", lambda: now_s[0])
    waiting = backlog.Backlog(tmp_path)
    waiting.add(stored.alert("urgent"), ["dead"])
    for number in range(9):
        waiting.add(stored.notice(f"flood-{number}"), ["dead"])
    waiting.expire(now_s[0])
    assert [message.alert.id for message in waiting.waiting_for("dead")] == ["urgent", "flood-7", "flood-8"]
    for week in range(110):
        now_s[0] += 7 * DAY_S
        waiting.add(stored.alert(f"week-{week}"), ["dead"])
        waiting.expire(now_s[0])
        with closing(sqlite3.connect(tmp_path / "outbox.sqlite")) as file:
            sizes.append(file.execute("SELECT count(*), count(document) FROM messages").fetchone())
    assert set(sizes[20:]) == {(13, 3)}
    assert [delivery.state for delivery in waiting.unrecorded()] == ["abandoned", "pending", "pending"]


def test_a_plot_goes_into_the_email_even_after_a_restart(start, mail):
    mail.answer = "451 Try later"
    outbox = start({"email": "duty@example.org"}, mail=mail, render_plot=lambda episode: episode.id.encode())
    outbox.add(stored.alert(), stored.episode("drawn"))
    wait_for(lambda: "451" in outbox.health()[0].detail)
    outbox.close(0)
    mail.answer = "250 OK"
    assert start({"email": "duty@example.org"}, mail=mail).drain(60)
    assert [part.get_content() for part in mail.messages[-1].walk() if part.get_filename()] == [b"drawn"]


@pytest.mark.parametrize("fault", ["hangs", "raises"])
def test_a_plot_that_fails_stops_neither_webhook_nor_email(start, hook, mail, monkeypatch, fault):
    monkeypatch.setattr(plots, "_EMAIL_WAIT_S", 0.2 if fault == "hangs" else HOUR_S)
    over = threading.Event()

    def render_plot(episode):
        over.wait(None if fault == "hangs" else 0)
        raise RuntimeError("no fonts")

    outbox = start({"webhook": hook.url}, {"email": "duty@example.org"}, mail=mail, render_plot=render_plot)
    for id in ("one", "two"):
        outbox.add(stored.alert(id), stored.episode())
    assert outbox.drain(60)
    over.set()
    assert hook.ids == mail.ids == ["one", "two"]


def test_no_secret_reaches_the_log_the_outbox_or_the_database(start, tmp_path, caplog):
    caplog.set_level("INFO")
    dead = WebhookReceiver().port
    outbox = start(
        {"webhook": f"http://me:hunter2@127.0.0.1:{dead}/hunter2?token=hunter2", "secret": "hunter2hunter2"},
        {"apprise": f"json://me:hunter2@127.0.0.1:{dead}/hunter2"},
        url=f"sqlite:///{tmp_path}/a/monitor.db",
    )
    send(outbox, "one")
    wait_for(
        lambda: sum(bool(d.attempts) for d in recorded(f"sqlite:///{tmp_path}/a/monitor.db", "one")) == 2
    )
    assert "Connection refused" in caplog.text
    assert "hunter2" not in caplog.text + str(outbox.health())
    assert not any(b"hunter2" in path.read_bytes() for path in (tmp_path / "a").iterdir())


def test_two_daemons_send_each_alert_once_and_in_order(start, hook, database_url, patient_leases):
    both = [start({"webhook": hook.url}, url=database_url, name=name) for name in "ab"]
    ids = [f"alert-{number}" for number in range(12)]
    for id in ids:
        for outbox in both:
            send(outbox, id)
    assert all(outbox.drain(60) for outbox in both)
    assert hook.ids == ids
    assert [len(delivery.attempts) for delivery in recorded(database_url, *ids)] == [1] * 12


def test_a_daemon_takes_over_from_one_that_cannot_reach_the_recipient(
    start, hook, database_url, patient_leases
):
    cut_off = start({"webhook": WebhookReceiver().url, "name": "duty"}, url=database_url, name="a")
    send(cut_off, "one")
    wait_for(lambda: not cut_off.health()[0].ok)
    send(start({"webhook": hook.url, "name": "duty"}, url=database_url, name="b"), "one")
    assert cut_off.drain(60)
    assert hook.ids == ["one"]


@pytest.mark.parametrize("holder_lives", [True, False])
def test_a_lease_lasts_while_its_holder_renews_it(
    start, hook, postgres, patient_leases, monkeypatch, holder_lives
):
    monkeypatch.setattr(leases, "_LEASE_S", 2.0)
    monkeypatch.setattr(leases, "_RENEW_EVERY_S", 0.1 if holder_lives else HOUR_S)
    monkeypatch.setattr(webhook, "_TIMEOUT_S", HOUR_S)
    hook.script = [HANG]
    url = postgres.new_database()
    first, second = (start({"webhook": hook.url}, url=url, name=name) for name in "ab")
    send(first, "one")
    wait_for(lambda: hook.requests)
    send(second, "one")
    assert second.drain(3 if holder_lives else 60) is not holder_lives
    assert hook.ids == ([] if holder_lives else ["one"])


@pytest.mark.parametrize("fault", ["stopped", "frozen"])
def test_alerts_go_out_without_postgres_and_are_recorded_when_it_returns(start, hook, postgres, fault):
    url = postgres.new_database()
    outbox = start({"webhook": hook.url}, url=url)
    send(outbox, "before")
    assert outbox.drain(60)
    with getattr(postgres, fault)():
        send(outbox, "one", "two")
        wait_for(lambda: hook.ids == ["before", "one", "two"])
    wait_for(lambda: [len(delivery.attempts) for delivery in recorded(url, "one", "two")] == [1, 1])
    assert {delivery.state for delivery in recorded(url, "one", "two")} == {"delivered"}
    assert hook.ids == ["before", "one", "two"]
