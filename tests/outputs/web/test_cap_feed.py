from xml.etree import ElementTree

from tests.support import stored

ATOM = "{http://www.w3.org/2005/Atom}"
CAP = "{urn:oasis:names:tc:emergency:cap:1.2}"


def entries(site):
    """Each entry's title, with the CAP message that it links to."""
    feed = ElementTree.fromstring(site.get("/cap.atom").content)
    return [
        (
            one.findtext(f"{ATOM}title"),
            ElementTree.fromstring(site.get(one.find(f"{ATOM}link").get("href")).content),
        )
        for one in feed.iter(f"{ATOM}entry")
    ]


def test_the_feed_leads_to_the_alerts_on_large_shocks_newest_first(site):
    assert entries(site) == []
    alerts = (
        stored.alert("first", subject="WATCH: <b>A & B</b>\x07"),
        stored.alert("small", level="info", audience="info"),
        stored.alert(
            "last", kind="cancel", level="info", subject="STAND-DOWN", created_s=stored.SHOCK_S + 99
        ),
    )
    site.database.save_episodes([stored.episode(alerts=alerts)])
    site.database.save_alerts([stored.notice(audience="warning")], None)
    assert [
        (title, cap.findtext(f"{CAP}identifier"), cap.findtext(f"{CAP}msgType"), cap.findtext(f"{CAP}status"))
        for title, cap in entries(site)
    ] == [("STAND-DOWN", "last", "Cancel", "Actual"), ("WATCH: <b>A & B</b>", "first", "Alert", "Actual")]


def test_a_replays_alerts_cannot_pass_for_news(site):
    site.database.save_episodes([stored.episode("replay-1")])
    assert [(title[:8], cap.findtext(f"{CAP}status")) for title, cap in entries(site)] == [
        ("[REPLAY]", "Exercise")
    ] * 2
