"""Services that refuse, trickle, or want a token."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from urllib.parse import parse_qs

import pytest
from apprise.plugins.custom_json import NotifyJSON

from monitor.alerts.messaging.samples import sample_alerts
from monitor.core.errors import ServiceError
from monitor.outputs.delivery import sender
from monitor.outputs.delivery.check import check_recipient, send_once
from monitor.outputs.delivery.outbox import Outbox
from monitor.outputs.delivery.recipients import build_recipients
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.delivery.transport import RefusedMessageError
from monitor.outputs.delivery.transports import apprise_services, webhook
from tests.support import stored
from tests.support.receivers import MailReceiver, WebhookReceiver
from tests.support.waiting import wait_for

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")
ALERT = sample_alerts()[2]
DUTY = {"email": "duty@example.org"}


def recipients(smtp=None, **section):
    return build_recipients([NotifySettings(**section)], smtp and SmtpSettings(**smtp))


def through(way, hook):
    return {"webhook": hook.url} if way == "webhook" else {"apprise": f"json://127.0.0.1:{hook.port}/?rto=60"}


@pytest.mark.parametrize(("way", "status"), [("apprise", 400), ("apprise", 500), ("webhook", 403)])
def test_messages_that_always_fail_hold_up_no_later_one(tmp_path, monkeypatch, way, status):
    monkeypatch.setattr(sender, "_FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(sender, "_SUSPECT_AFTER_S", 0.1 if status != 400 else 3600)
    with WebhookReceiver(answer=lambda body: status if b"refused-" in body else 200) as hook:
        outbox = Outbox([NotifySettings(**through(way, hook))], None, tmp_path, None, "a")
        for name in ("refused-1", "refused-2", "good-1", "good-2"):
            outbox.add(stored.alert(name))
        outbox.start()
        wait_for(lambda: len(hook.accepted) == 2)
        assert [b"good-1" in request.body for request in hook.accepted] == [True, False]
        wait_for(lambda: not outbox.health()[0].ok)
        hook.answer = 200
        assert outbox.drain(60)
        outbox.close(0)


@pytest.mark.parametrize("limit", [160, 1024])
def test_the_body_is_fitted_to_the_service(monkeypatch, limit):
    monkeypatch.setattr(NotifyJSON, "body_maxlen", limit)
    with WebhookReceiver() as hook:
        recipients(**through("apprise", hook))[0].send(ALERT, None)
    sent = hook.accepted[0].json
    assert len(sent["title"] + sent["message"]) <= limit < len(ALERT.text)
    assert all(words in sent["message"] for words in ("SIMULATED", "M6.2", "2.7%", "4.5%"))


def test_what_is_too_large_goes_again_without_the_plot_or_the_other_stations():
    readings = [ALERT.episode["readings"][0] | {"station": f"XX.SIM{n}..HHZ"} for n in range(200)]
    with WebhookReceiver(answer=lambda body: 413 if len(body) > 20_000 else 200) as hook:
        recipients(webhook=hook.url)[0].send(
            replace(ALERT, episode=ALERT.episode | {"readings": readings}), None
        )
    episode = hook.accepted[0].json["episode"]
    assert (episode.keys(), len(episode["readings"])) == (ALERT.episode.keys(), 1)
    with MailReceiver(data_size_limit=50_000) as mail:
        assert "without its plot" in recipients(mail.settings, **DUTY)[0].send(ALERT, bytes(60_000))
        mail.unknown = {DUTY["email"]}
        with pytest.raises(RefusedMessageError, match="550 No such user"):
            recipients(mail.settings, **DUTY)[0].send(ALERT, None)
    assert mail.ids == [ALERT.id]


@pytest.mark.parametrize(
    ("path", "service"),
    [
        ("/services/T0AB12/B0CD34/hunter2", "Slack"),
        (f"/api/webhooks/1234/{'hunter2' * 9}", "Discord"),
        ("/webhookb2/a@b/IncomingWebhook/hunter2/c", "Microsoft Teams"),
    ],
)
def test_a_chat_services_url_given_as_a_webhook_is_caught(path, service):
    with WebhookReceiver(answer=400) as hook:
        section = {"webhook": f"http://127.0.0.1:{hook.port}{path}"}
        health = check_recipient(NotifySettings(**section), None)
        with pytest.raises(ServiceError, match="as `apprise`"):
            recipients(**section)[0].send(ALERT, None)
    assert not health.ok and health.detail.startswith(service) and "hunter2" not in str(health)


@contextmanager
def trickling(start):
    """A server that begins an answer and adds a byte every 20 ms. It yields its port."""
    over = threading.Event()

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(start)
            while not over.wait(0.02):
                connection.sendall(b"x")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]
        over.set()


@pytest.mark.parametrize("way", ["webhook", "apprise", "email"])
def test_a_server_that_trickles_for_ever_meets_a_deadline(monkeypatch, way):
    monkeypatch.setattr(webhook, "_TIMEOUT_S", 0.4)
    monkeypatch.setattr(apprise_services, "_DEADLINE_S", 0.4)
    with trickling(b"220-" if way == "email" else b"HTTP/1.1 200 OK\r\nX-Slow: ") as port:
        where = {"webhook": f"http://127.0.0.1:{port}", "apprise": f"json://127.0.0.1:{port}"} | DUTY
        (recipient,) = recipients({"host": "127.0.0.1", "port": port, "timeout_s": 0.2}, **{way: where[way]})
        with pytest.raises(ServiceError, match="did not answer"):
            recipient.send(ALERT, None)


def test_a_refused_password_is_tried_once_for_all_addresses_and_then_rarely(tmp_path, monkeypatch):
    with MailReceiver("starttls", ("monitor", "right"), tmp_path) as mail:
        everyone = recipients(mail.settings | {"password": "hunter2"}, email=[f"{n}@x.org" for n in range(6)])
        details = {delivery.attempts[0].detail for delivery in send_once(ALERT, everyone, "a")}
        assert mail.logins == 1
        (detail,) = details
        assert "535 5.7.8 Authentication credentials invalid" in detail
        real = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: real() + 301)
        with pytest.raises(ServiceError) as failure:
            everyone[0].send(ALERT, None)
        assert (mail.logins, failure.value.retry_after_s) == (2, 600)


def token_reply(status=200, **document):
    return status, {}, json.dumps(document).encode()


def oauth(mail, service):
    keys = {"oauth_token_url": service.url, "oauth_client_id": "app", "oauth_client_secret": "hunter2"}
    return mail.settings | keys | {"password": None}


def test_mail_logs_in_with_a_token_which_is_kept_until_the_server_refuses_it(tmp_path):
    replies = [token_reply(access_token=name, expires_in="3599") for name in ("first", "second", "third")]
    with (
        MailReceiver("starttls", ("monitor", "unused"), tmp_path) as mail,
        WebhookReceiver(*replies) as service,
    ):
        (recipient,) = recipients(oauth(mail, service), **DUTY)
        for mail.token in ("first", "first", "second"):
            recipient.send(ALERT, None)
        assert (len(mail.messages), len(service.requests)) == (3, 2)
        mail.token = "none of them"
        with pytest.raises(
            ServiceError, match=r"refused the OAuth token: 535 5\.7\.3 .*Bearer \*\*\*"
        ) as failure:
            recipient.send(ALERT, None)
    assert failure.value.retry_after_s == 300
    assert parse_qs(service.requests[0].body.decode()) == {
        "grant_type": ["client_credentials"],
        "client_id": ["app"],
        "client_secret": ["hunter2"],
        "scope": ["https://outlook.office365.com/.default"],
    }


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (
            token_reply(401, error="invalid_client", error_description="hunter2 has expired"),
            "*** has expired",
        ),
        ((200, {}, b"<html>"), "HTTP 200 with no token"),
    ],
)
def test_the_token_services_refusal_is_told_in_its_own_words(tmp_path, reply, cause):
    with MailReceiver("tls", ("monitor", "unused"), tmp_path) as mail, WebhookReceiver(reply) as service:
        health = check_recipient(NotifySettings(**DUTY), SmtpSettings(**oauth(mail, service)))
    assert not health.ok and cause in health.detail


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"oauth_client_id": None}, "OAuth needs"),
        ({"password": "both"}, "and no password"),
        ({"oauth_token_url": "http://example.org/token"}, "needs https"),
        ({"security": "none"}, "token would travel unencrypted"),
    ],
)
def test_incomplete_or_unsafe_oauth_settings_are_refused(change, cause):
    keys = {
        "oauth_token_url": "https://example.org/token",
        "oauth_client_id": "a",
        "oauth_client_secret": "b",
    }
    with pytest.raises(ValueError, match=cause):
        SmtpSettings(**{"host": "example.org", "username": "me"} | keys | change)
