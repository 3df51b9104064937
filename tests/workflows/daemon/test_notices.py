from monitor.core.health import DaemonHealth, PartHealth, StationHealth
from monitor.workflows.daemon.notices import Notices, Trouble, troubles_in
from monitor.workflows.daemon.settings import DaemonSettings

STALE = {"station A": Trouble("has sent nothing", prompt=True)}
FEED = {"catalog feed": Trouble("fails: 503")}


def told(troubles_at, duration_s):
    notices = Notices("north", exercise=False)
    moments = (
        (now_s, notices.review(troubles_at(now_s), now_s, DaemonSettings()))
        for now_s in range(0, duration_s, 10)
    )
    return [(now_s, notice.subject) for now_s, notice in moments if notice]


def test_a_stale_station_is_told_once_and_again_on_recovery():
    assert told(lambda now_s: STALE if now_s < 5000 else {}, 9000) == [
        (60, "Monitor north: station A has sent nothing"),
        (5050, "Monitor north: station A works again"),
    ]


def test_a_station_that_is_only_catching_up_is_not_told():
    assert told(lambda now_s: STALE if now_s < 40 else {}, 3000) == []


def test_a_short_failure_is_not_told_and_a_long_one_is():
    assert told(lambda now_s: FEED if now_s < 500 else {}, 3000) == []
    assert told(lambda now_s: FEED, 3000) == [(600, "Monitor north: catalog feed fails: 503")]


def test_the_subject_fits_a_phone_and_the_text_has_the_rest():
    clock = {"system clock": Trouble("fails: it has jumped 11 days ahead. Episodes go on", prompt=True)}
    assert told(lambda _: clock, 100) == [
        (60, "Monitor north: system clock fails: it has jumped 11 days ahead")
    ]

    notices, troubles = (
        Notices("n" * 60, exercise=True),
        {"source A": Trouble("fails: " + "why " * 50)} | FEED,
    )
    notices.review(troubles, 0, DaemonSettings())
    notice = notices.review(troubles, 600, DaemonSettings())
    assert len(f"[LATE] {notice.subject}") <= 100 and notice.facts[0][1].count("why") == 50
    assert "source A fails" in notice.subject and notice.subject.endswith(", and 1 more")
    assert ("Daemon", "n" * 60) in notice.facts


def test_a_network_that_goes_dark_station_by_station_is_a_few_messages():
    def troubles(now_s):
        return {f"station {n}": STALE["station A"] for n in range(min(now_s + 1, 2000))}

    assert [now_s for now_s, _ in told(troubles, 9000)] == [60, 660, 1260, 1860, 2460]


def test_every_failing_part_is_a_trouble():
    def part(name):
        return PartHealth(name, False, "refused")

    health = DaemonHealth(
        "north",
        "1",
        0,
        0,
        0,
        overloaded=True,
        stations=(StationHealth("A", 900, True), StationHealth("B", 2, False)),
        sources=(part("ring"), PartHealth("good", True)),
        catalog=part("USGS"),
        recipients=(part("pager"),),
        database=part("database"),
        upkeep=(part("evidence"),),
    )
    assert sorted(troubles_in(health, {"C": "no response"})) == [
        "catalog feed",
        "daemon",
        "database",
        "delivery to pager",
        "evidence",
        "source ring",
        "station A",
        "station C",
    ]


def test_after_a_restart_a_trouble_is_neither_told_again_nor_taken_for_mended():
    notices = Notices("north", exercise=False, told=["station A", "catalog feed"])
    moments = (
        (now_s, notices.review(STALE if 600 <= now_s < 3000 else {}, now_s, DaemonSettings(), untried))
        for now_s in range(0, 6000, 10)
        for untried in [{"catalog feed"} if now_s < 5000 else set()]
    )
    assert [(now_s, notice.subject) for now_s, notice in moments if notice] == [
        (3050, "Monitor north: station A works again"),
        (5050, "Monitor north: catalog feed works again"),
    ]
    assert notices.told == ()
