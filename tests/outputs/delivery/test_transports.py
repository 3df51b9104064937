import json
import time
from dataclasses import replace
from email.utils import formatdate

import numpy as np
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from monitor.alerts.documents import alert_json
from monitor.core.errors import ServiceError
from monitor.core.times import to_datetime
from monitor.outputs.delivery.check import check_recipient
from monitor.outputs.delivery.recipients import build_recipients
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.delivery.transport import RefusedMessageError
from tests.support import stored
from tests.support.receivers import HANG, MailReceiver, WebhookReceiver

ALERT = stored.alert()
LOGIN = ("monitor", "hunter2")
DUTY = NotifySettings(email="duty@example.org")


def transport(smtp=None, **section):
    (recipient,) = build_recipients([NotifySettings(**section)], smtp and SmtpSettings(**smtp))
    return recipient.transport


def mailed(alert, plot_png=None):
    with MailReceiver() as mail:
        transport(mail.settings, email="duty@example.org").send(alert, plot_png)
    return mail.messages[0]


def test_the_webhook_body_holds_the_alert_and_its_episode_under_a_signature():
    with WebhookReceiver(answer=204) as hook:
        assert transport(webhook=hook.url, secret="a2V5").send(ALERT, None) == "HTTP 204"
    (request,) = hook.requests
    assert request.headers["content-type"] == "application/json"
    assert Webhook("a2V5").verify(request.body, request.headers) == {
        "type": "alert.level",
        "timestamp": "2019-07-04T17:34:49.123Z",
        "version": 1,
        "alert": alert_json(ALERT),
        "episode": ALERT.episode,
    }
    with pytest.raises(WebhookVerificationError):
        Webhook("a2V5").verify(request.body.replace(b"watch", b"info"), request.headers)


def test_the_body_is_strict_json_and_any_id_fits_the_header():
    odd = stored.alert(
        "stale XX.SIM\r\né", episode={"q": float("inf"), "n": np.int64(3), "p": np.float32("nan")}
    )
    with WebhookReceiver() as hook:
        transport(webhook=hook.url).send(odd, None)
    assert hook.ids == ["stale%20XX%2ESIM%0D%0A%C3%A9"]
    assert json.loads(hook.accepted[0].body)["episode"] == {"q": None, "n": 3, "p": None}


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_a_failure_and_is_not_followed(status):
    with (
        WebhookReceiver() as elsewhere,
        WebhookReceiver(answer=(status, {"Location": elsewhere.url})) as hook,
    ):
        with pytest.raises(ServiceError, match="redirects are not followed"):
            transport(webhook=hook.url).send(ALERT, None)
        assert not check_recipient(NotifySettings(webhook=hook.url), None).ok
    assert elsewhere.requests == []


@pytest.mark.parametrize(
    ("status", "header", "wait_s"),
    [
        (429, "7", 7),
        (429, "", 30),
        (429, "soon", 30),
        (503, "999999", 3600),
        (503, "date", 900),
        (500, "", None),
    ],
)
def test_a_request_to_slow_down_is_passed_on(status, header, wait_s):
    header = formatdate(time.time() + 900, usegmt=True) if header == "date" else header
    with (
        WebhookReceiver(answer=(status, {"Retry-After": header})) as hook,
        pytest.raises(ServiceError) as failure,
    ):
        transport(webhook=hook.url).send(ALERT, None)
    assert failure.value.retry_after_s == (wait_s and pytest.approx(wait_s, rel=0.1))


def test_a_webhook_can_take_cap():
    with WebhookReceiver() as hook:
        transport(webhook=hook.url, format="cap", cap_sender="quakes.example.org", secret="a2V5").send(
            ALERT, None
        )
    (request,) = hook.requests
    assert request.headers["content-type"] == "application/cap+xml"
    assert b"<sender>quakes.example.org</sender>" in request.body
    signed_at = to_datetime(int(request.headers["webhook-timestamp"]))
    assert request.headers["webhook-signature"] == Webhook("a2V5").sign(
        ALERT.id, signed_at, request.body.decode()
    )


def test_an_email_has_text_html_and_the_plot_and_outside_words_stay_words():
    message = mailed(ALERT, b"png bytes")
    text, page = (message.get_body((kind,)).get_content() for kind in ("plain", "html"))
    (image,) = (part for part in message.walk() if part.get_content_type() == "image/png")
    assert message["Subject"] == ALERT.subject
    assert text.replace("\r\n", "\n").startswith(ALERT.text)
    assert "Cañón &lt;b&gt;Seco" in page
    assert "<b>Seco" not in page
    assert image.get_content() == b"png bytes"
    assert f'src="cid:{image["Content-ID"][1:-1]}"' in page
    assert "<img" not in mailed(ALERT).get_body(("html",)).get_content()


@pytest.mark.parametrize("place", ["Here\r\nBcc: x@example.org", "=?utf-8?q?Here=0D=0ABcc:_x@example.org?="])
def test_a_place_name_adds_no_header(place):
    message = mailed(replace(ALERT, subject=f"WATCH: {place}"))
    assert message["Bcc"] is None
    assert "Bcc" in message["Subject"]


def test_a_repeat_has_the_same_message_id_and_an_update_threads_under_it():
    first, repeat = mailed(ALERT), mailed(ALERT)
    update = mailed(stored.alert("e1-2", references=((ALERT.id, ALERT.created_s),)))
    assert first["Message-ID"] == repeat["Message-ID"] == update["In-Reply-To"] != update["Message-ID"]


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_email_travels_encrypted_and_only_to_a_trusted_server(tmp_path, security):
    with MailReceiver(security, LOGIN, tmp_path) as mail:
        for change, cause in [
            ({"ca_file": None}, "certificate that is not trusted"),
            ({"ca_file": tmp_path / "none.pem"}, "no certificates can be read"),
            ({"password": "wrong-one"}, "refused the username or password"),
        ]:
            with pytest.raises(ServiceError, match=cause):
                transport(mail.settings | change, email="duty@example.org").send(ALERT, None)
        assert check_recipient(DUTY, SmtpSettings(**mail.settings)).ok
        assert mail.ids == []
        transport(mail.settings, email="duty@example.org").send(ALERT, None)
    assert mail.ids == [ALERT.id]


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_email_never_falls_back_to_plain_text(security):
    with MailReceiver() as mail, pytest.raises(ServiceError, match="does not suit security"):
        transport(mail.settings | {"security": security}, email="duty@example.org").send(ALERT, None)
    assert mail.ids == []


@pytest.mark.parametrize(
    ("answer", "kind", "cause"),
    [
        ("451 Later", ServiceError, "451 Later"),
        ("554 Spam", RefusedMessageError, "554"),
        (HANG, ServiceError, "in time"),
    ],
)
def test_a_mail_servers_failure_is_explained(answer, kind, cause):
    with MailReceiver() as mail, pytest.raises(ServiceError, match=cause) as failure:
        mail.answer = answer
        timeout_s = 0.2 if answer == HANG else 60
        transport(mail.settings | {"timeout_s": timeout_s}, email="duty@example.org").send(ALERT, None)
    assert failure.type is kind


def test_apprise_delivers_and_reports_its_failures():
    with WebhookReceiver(500) as service:
        through_apprise = transport(apprise=f"json://127.0.0.1:{service.port}/notify?rto=60")
        with pytest.raises(ServiceError, match="Apprise could not"):
            through_apprise.send(ALERT, None)
        through_apprise.send(ALERT, None)
    (request,) = service.accepted
    assert (request.json["title"], request.json["type"]) == (ALERT.subject, "warning")
    assert "5% in 10 days" in request.json["message"]


def test_a_check_finds_what_is_wrong_and_sends_nothing():
    with WebhookReceiver(answer=405) as hook, MailReceiver() as mail:
        mail.unknown = {"left@example.org"}
        assert check_recipient(NotifySettings(webhook=hook.url), None).ok
        both = check_recipient(
            NotifySettings(email=["duty@example.org", "left@example.org"]), SmtpSettings(**mail.settings)
        )
    assert [request.method for request in hook.requests] == ["OPTIONS"]
    assert mail.messages == []
    assert not both.ok
    assert both.detail.startswith("left@example.org: ")
    assert both.detail.endswith("550 No such user")
    for section in (NotifySettings(webhook=hook.url), DUTY):
        assert "Connection refused" in check_recipient(section, SmtpSettings(**mail.settings)).detail
    assert not check_recipient(NotifySettings(apprise="nonsense"), None).ok
