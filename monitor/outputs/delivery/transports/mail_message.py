"""An alert as an email: text, and HTML with the envelope plot."""

import email.policy
from email.header import Header
from email.message import EmailMessage
from email.utils import formataddr, formatdate
from html import escape

from monitor.alerts.episode import Alert
from monitor.alerts.messaging.messages import FOR_THE_PUBLIC, NEXT_UPDATE
from monitor.alerts.messaging.wording import one_line
from monitor.core.codec import digest, storable
from monitor.outputs.delivery.presentation import LINK
from monitor.outputs.delivery.transport import wire_id

_COLOURS = {"info": "#5b6770", "advisory": "#1f5fa8", "watch": "#a85a00", "warning": "#b3261e"}
_PLOT_ID = "envelope@foreshock-monitor"
# Seven-bit bodies pass every server.
_POLICY = email.policy.SMTP.clone(cte_type="7bit", refold_source="none")


def compose(
    alert: Alert, sender: str, address: str, plot_png: bytes | None, short: bool = False
) -> EmailMessage:
    """Return the email for one address. A `short` one, for a pager's gateway, is bare text."""
    message = EmailMessage(_POLICY)
    message["From"] = formataddr(("Foreshock monitor", sender))
    message["To"] = address
    # A reader would decode what looks like an encoded word, line breaks included.
    subject = one_line(alert.subject, 250).replace("=?", "= ?")
    # The library's own folding can add or drop a space between words that are not ASCII.
    message.set_raw(
        "Subject", subject if subject.isascii() else Header(subject, "utf-8", 76, "Subject").encode()
    )
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = _message_id(alert.id)
    message["X-Alert-Id"] = wire_id(alert.id)
    message["Auto-Submitted"] = "auto-generated"
    if earlier := [_message_id(alert_id) for alert_id, _ in alert.references]:
        message["In-Reply-To"] = earlier[-1]
        message["References"] = " ".join(earlier)
    if (alert.level in ("watch", "warning") or _is_larger(alert)) and not (alert.exercise or alert.simulated):
        message["Importance"] = "high"
    if short:
        message.set_content(storable(alert.text.rstrip()))
        return message
    message.set_content(storable(f"{alert.text.rstrip()}\n\nAlert {alert.id}\n"))
    message.add_alternative(storable(_html(alert, plot_png is not None)), subtype="html")
    if plot_png and (page := message.get_body(("html",))):
        page.add_related(
            plot_png, "image", "png", cid=f"<{_PLOT_ID}>", filename="envelope.png", disposition="inline"
        )
    return message


def _message_id(alert_id: str) -> str:
    """The same on every retry, so that mail programs drop a repeat and thread the updates."""
    return f"<{digest(alert_id)}@foreshock-monitor>"


def _is_larger(alert: Alert) -> bool:
    return alert.answer is not None and alert.answer["reason"] in ("larger", "possibly_larger")


def _paragraphs(facts: list[tuple[str, str]]) -> str:
    def words(label: str, line: str) -> str:
        return f'<a href="{escape(line)}">{escape(line)}</a>' if label == LINK else escape(line)

    return "\n".join(
        f'<p style="margin:0 0 10px"><b>{escape(label)}:</b> {words(label, line)}</p>'
        for label, line in facts
    )


def _section(heading: str, content: str) -> str:
    style = "margin:18px 0 8px;padding-top:12px;border-top:1px solid #d0d5da;font-size:15px;color:#5b6770"
    return f'<h2 style="{style}">{heading}</h2><div style="font-size:14px">{content}</div>' if content else ""


def _html(alert: Alert, with_plot: bool) -> str:
    colour = _COLOURS["info" if alert.kind in ("cancel", "close") else alert.level]
    if _is_larger(alert) and alert.level == "advisory":
        colour = _COLOURS["watch"]
    facts = [fact for fact in alert.facts if fact[0] != FOR_THE_PUBLIC]
    ends = [place + 1 for place, (label, _) in enumerate(facts) if label in (NEXT_UPDATE, LINK)]
    plain = ends[-1] if ends and alert.answer else len(facts)
    plot = f'<img src="cid:{_PLOT_ID}" alt="The envelope at the deciding station" style="width:100%">'
    return f"""<!doctype html>
<html><head><meta name="viewport" content="width=device-width"></head>
<body style="margin:0;background:#fff;color:#1b1f23;font:16px/1.4 system-ui,Arial,sans-serif">
<div style="max-width:680px;overflow-wrap:anywhere">
<p style="margin:0;padding:12px 16px;background:{colour};color:#fff"><b>{escape(alert.subject)}</b></p>
<div style="padding:16px">
<p style="margin:0 0 14px;font-size:17px">{"<br>".join(escape(alert.headline).splitlines())}</p>
{_paragraphs(facts[:plain])}
{_section("For the seismologist", _paragraphs(facts[plain:]))}
{plot if with_plot else ""}
{_section(FOR_THE_PUBLIC, escape(dict(alert.facts).get(FOR_THE_PUBLIC, "")))}
<p style="color:#5b6770;font-size:13px">Alert {escape(alert.id)}</p>
</div></div></body></html>
"""
