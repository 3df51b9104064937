import pytest

from monitor.outputs.delivery.recipients import build_recipients
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings

HOOK = "https://example.org/hunter2"


@pytest.mark.parametrize(
    ("kind", "values", "cause"),
    [
        (NotifySettings, {}, "exactly one"),
        (NotifySettings, {"webhook": HOOK, "email": ["a@example.org"]}, "exactly one"),
        (NotifySettings, {"webhook": "example.org/hunter2"}, "not a web address"),
        (NotifySettings, {"webhook": "http://example.org:port/hunter2"}, "not a web address"),
        (NotifySettings, {"webhook": HOOK, "secret": "hunter2 is my key!"}, "base64"),
        (NotifySettings, {"webhook": HOOK, "secret": "whsec_"}, "base64"),
        (NotifySettings, {"webhook": HOOK, "cap_sender": "a, b"}, "cap_sender"),
        (NotifySettings, {"email": "a@example.org, b@example.org"}, "not one address"),
        (NotifySettings, {"email": ["a@example.org\nBcc: b"]}, "not one address"),
        (NotifySettings, {"email": ["a@example.org"], "format": "cap"}, "only to a webhook"),
        (SmtpSettings, {"host": "mail.example.org:587"}, "without the port"),
        (SmtpSettings, {"sender": "Me <me@example.org>"}, "not one address"),
        (SmtpSettings, {"password": "hunter2"}, "both username and password"),
        (
            SmtpSettings,
            {"host": "x.org", "security": "none", "username": "me", "password": "hunter2"},
            "unencrypted",
        ),
    ],
)
def test_a_mistake_is_named_without_showing_a_secret(kind, values, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        kind(**values)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, ("none", 25)),
        ({"host": "::1", "port": 2525}, ("none", 2525)),
        ({"host": "mail.example.org"}, ("starttls", 587)),
        ({"host": "mail.example.org", "port": 25}, ("starttls", 25)),
        ({"host": "mail.example.org", "port": 465}, ("tls", 465)),
        ({"host": "mail.example.org", "security": "tls"}, ("tls", 465)),
    ],
)
def test_mail_is_encrypted_unless_the_server_is_on_this_machine(values, expected):
    settings = SmtpSettings(**values)
    assert (settings.chosen_security, settings.chosen_port) == expected


def test_recipients_have_distinct_names_whatever_their_order():
    sections = [
        NotifySettings(webhook=HOOK),
        NotifySettings(webhook=HOOK, format="cap"),
        NotifySettings(webhook=f"{HOOK}/1", name="duty"),
        NotifySettings(webhook=f"{HOOK}/2", name="duty"),
    ]
    names = [recipient.name for recipient in build_recipients(sections, None)]
    assert len(set(names)) == 4
    assert names[::-1] == [recipient.name for recipient in build_recipients(sections[::-1], None)]
