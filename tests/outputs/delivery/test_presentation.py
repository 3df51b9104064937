import codecs
import email.policy
from dataclasses import replace
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.documents import Reason
from monitor.alerts.messaging.samples import sample_alerts
from monitor.outputs.delivery import templates
from monitor.outputs.delivery.check import check_recipient
from monitor.outputs.delivery.outbox import Outbox
from monitor.outputs.delivery.presentation import Presentation, fitted_text
from monitor.outputs.delivery.recipients import build_recipients
from monitor.outputs.delivery.settings import NotifySettings, SmtpSettings
from monitor.outputs.delivery.transports.mail_message import compose
from tests.support.needs import REPOSITORY
from tests.support.receivers import MailReceiver, WebhookReceiver

SAMPLES = {alert.answer["reason"]: alert for alert in sample_alerts()}
ALERT = SAMPLES["origin"]
SPANISH = REPOSITORY / "docs/templates/es.j2"
LINK = "https://example.org/quakes/episodes/sample-1"
DASHBOARD = {"dashboard_url": "https://example.org/quakes/"}


def presented(alert=ALERT, **settings):
    return Presentation(NotifySettings(email="duty@example.org", **settings)).of(alert)


def test_there_is_a_sample_for_every_reason():
    assert set(SAMPLES) == set(get_args(Reason))


@pytest.mark.parametrize(
    ("zone", "words"),
    [
        ("America/Los_Angeles", " (Sat 18:14 PST)."),
        ("America/Bogota", " (Sat 21:14 Bogota time)."),
        ("UTC", "."),
    ],
)
def test_times_come_in_utc_and_in_the_recipients_zone(zone, words):
    assert f"2020-02-02 02:14:07 UTC{words}" in presented(timezone=zone).headline


def test_a_misspelt_zone_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match="Pacific/Auckland"):
        NotifySettings(email="duty@example.org", timezone="auckland")


def test_email_and_cap_link_to_the_episode_and_a_pager_gets_bare_text():
    with MailReceiver() as mail, WebhookReceiver() as hook:
        sections = [
            NotifySettings(email="duty@example.org", **DASHBOARD),
            NotifySettings(email="pager@example.org", style="short", **DASHBOARD),
            NotifySettings(webhook=hook.url, format="cap", cap_language="es", **DASHBOARD),
        ]
        for recipient in build_recipients(sections, SmtpSettings(**mail.settings)):
            recipient.send(ALERT, None)
    full, short = mail.messages
    page = full.get_body(("html",)).get_content()
    assert (
        page.index("1 in 20") < page.index(f'href="{LINK}"') < page.index("ETAS") < page.index("authorities")
    )
    assert short.get_content_type() == "text/plain"
    line, link = short.get_content().splitlines()
    assert (len(line) <= 160, link) == (True, LINK)
    assert "2.7% in 24 hours" in line
    assert f"<web>{LINK}</web>".encode() in hook.accepted[0].body
    assert b"<language>es</language>" in hook.accepted[0].body


@given(
    st.lists(st.sampled_from(["M6.2,", "días", "東京", "Larger", "10", "…"]), min_size=1, max_size=25).map(
        " ".join
    )
)
def test_a_subject_in_any_script_arrives_as_it_was_written(subject):
    sent = compose(replace(ALERT, subject=subject), "a@example.org", "b@example.org", None).as_bytes()
    assert sent.isascii()
    assert email.message_from_bytes(sent, policy=email.policy.default)["Subject"] == subject


@given(st.integers(250, 2500))
def test_a_text_is_fitted_by_dropping_its_last_facts_and_keeps_the_link(limit):
    alert = presented(**DASHBOARD)
    text = fitted_text(alert, limit)
    assert len(text) <= limit and text.endswith(alert.id)
    if limit >= 550:
        assert LINK in text and "in the next 10 days" in text


@pytest.mark.parametrize("alert", SAMPLES.values(), ids=SAMPLES)
def test_the_spanish_template_words_every_alert_and_cannot_hide_a_drill(alert):
    worded = presented(replace(alert, exercise=True, late=True), template=SPANISH, timezone="America/Bogota")
    assert "21:14 hora local" in worded.text and "earthquake" not in worded.text
    assert len(worded.subject) <= 100
    for text in (worded.subject, worded.text, worded.answer["short"]):
        assert all(mark in text for mark in ("[EXERCISE]", "[SIMULATED]", "[LATE]"))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
    ],
)
def test_a_template_reads_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "es.j2").write_bytes(save(SPANISH.read_text(encoding="utf-8")))
    assert presented(template=tmp_path / "es.j2") == presented(template=SPANISH) != presented()


def test_what_a_template_leaves_out_keeps_the_built_in_wording(tmp_path):
    (tmp_path / "own.j2").write_text("{% set subject %}Sismo\n{{ answer.title }}{% endset %}")
    worded = presented(template=tmp_path / "own.j2")
    assert (worded.subject, worded.text) == (f"[SIMULATED] Sismo {ALERT.answer['title']}", presented().text)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "No such file"),
        ("", "gives no text"),
        ("\n{% if %}", "line 2"),
        ("\n\n{{ answer.tilte }}", "line 3: 'dict object' has no attribute 'tilte'"),
        ("M{{ episode.origin.magnitude }}", "for the reason `small`"),
        ("{{ answer.p | percent }}", "put an `if` round it"),
        ("{{ 'x' * 30000 }}", "more than 20,000"),
        ("{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}", "runs for more"),
    ],
)
def test_a_broken_template_fails_the_check_and_costs_no_alert(tmp_path, monkeypatch, source, cause):
    monkeypatch.setattr(templates, "_MAX_CPU_S", 0.2)
    if source is not None:
        (tmp_path / "own.j2").write_text(source)
    with WebhookReceiver() as hook:
        section = NotifySettings(webhook=hook.url, template=tmp_path / "own.j2", name="duty", timezone="UTC")
        health = check_recipient(section, None)
        outbox = Outbox([section], None, tmp_path, None, "a")
        outbox.start()
        outbox.add(SAMPLES["stand_down"])
        assert outbox.drain(60)
        failing = [part.name for part in outbox.health() if not part.ok]
        outbox.close(0)
    assert not health.ok and cause in health.detail
    assert hook.accepted[0].json["alert"]["text"] == SAMPLES["stand_down"].text
    assert failing == ["duty by template"]


def test_the_preview_shows_each_recipients_message_with_the_link_from_web(cli, tmp_path):
    text = f'[web]\nport = 8123\n[[notify]]\nwebhook = "http://127.0.0.1:9"\ntemplate = "{SPANISH}"\n'
    (tmp_path / "stations.toml").write_text(text)
    outcome = cli("alert", "preview", "--config", tmp_path / "stations.toml")
    assert outcome.code == 0
    assert "Detalles: http://127.0.0.1:8123/episodes/sample-1" in outcome.out
    (tmp_path / "stations.toml").write_text(text.replace("es.j2", "none.j2"))
    outcome = cli("alert", "preview", "--config", tmp_path / "stations.toml", "--all", "--json")
    assert (outcome.code, len(outcome.json["messages"])) == (1, len(sample_alerts()))
