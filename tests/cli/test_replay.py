import sqlite3
from contextlib import closing

import pytest

from monitor.catalog.read import read_catalog
from monitor.sources.files.records import Records
from monitor.workflows.replay.playback import replay
from tests.support.needs import real_data
from tests.support.receivers import WebhookReceiver

SOUTHERN_CALIFORNIA = "catalogs/socal-benchmark-m2.5.csv.gz"


def replayed(cli, folder, *flags):
    return cli("replay", real_data(f"waveforms/{folder}"), *flags, "--json").json["episodes"]


def flagged(episode, flag):
    return {reading["station"].split(".")[1] for reading in episode["readings"] if flag in reading["flags"]}


@pytest.mark.parametrize("with_catalog", [False, True])
def test_ridgecrest_is_decided_by_b916_and_its_m4_stays_at_info(cli, with_catalog):
    flags = ["--catalog", real_data(SOUTHERN_CALIFORNIA)] if with_catalog else []
    small, large = replayed(cli, "ridgecrest-m6.4", *flags)
    assert (small["time"][11:18], small["level"]) == ("17:02:5", "info")
    assert (large["station"], large["verdict"]) == ("PB.B916..EHZ", "undetermined")
    highest_p = max(forecast["p_etas"] for forecast in large["forecasts"])
    assert large["level"] == ("watch" if highest_p >= 0.1 else "advisory")
    assert large["q"] == pytest.approx(0.02, abs=0.005)
    assert flagged(large, "clipped") - {"WMF"} == {"CLC", "TOW2", "MPM"}
    assert (large["origin"] or {}).get("magnitude") == (6.4 if with_catalog else None)
    assert large["p_combined"] == large["p_etas"] > 0
    assert not large["simulated"]


def test_the_marginal_q_of_mesetas_raises_no_watch(cli):
    (episode,) = [one for one in replayed(cli, "mesetas-m6.0") if one["level"] != "info"]
    assert (episode["station"], episode["level"], episode["verdict"]) == (
        "CM.PRA.00.HHZ",
        "advisory",
        "anomalous",
    )
    assert flagged(episode, "clipped") == {"URMC"}


def test_the_ridgecrest_m7_is_too_far_from_chf_for_its_q_to_count(cli):
    episodes = replayed(cli, "ridgecrest-m7.1", "--catalog", real_data(SOUTHERN_CALIFORNIA))
    (episode,) = [one for one in episodes if one["level"] != "info"]
    assert (episode["origin"]["magnitude"], flagged(episode, "far")) == (7.1, {"CHF"})
    assert (episode["verdict"], episode["p_combined"]) == ("undetermined", episode["p_etas"])
    assert episode["readings"][0]["beta"] > 0


@pytest.mark.parametrize(
    ("folder", "catalog"),
    [
        ("no-local-event", None),
        ("no-local-event", "catalogs/global-1900-2023-m6.csv.gz"),
        ("ridgecrest-aftershock-hour", None),
        ("ridgecrest-aftershock-hour", SOUTHERN_CALIFORNIA),
    ],
)
def test_records_without_a_large_local_shock_raise_nothing_above_info(cli, folder, catalog):
    episodes = replayed(cli, folder, *(["--catalog", real_data(catalog)] if catalog else []))
    assert [alert for episode in episodes for alert in episode["alerts"] if alert["level"] != "info"] == []
    assert bool(episodes) == (folder != "no-local-event")


def test_the_size_of_the_slabs_changes_no_alert(monkeypatch):
    records = Records.scan([real_data("waveforms/ridgecrest-m6.4")])
    catalog = read_catalog(real_data(SOUTHERN_CALIFORNIA))
    usual = replay(records, catalog).episodes
    slabs = records.slabs
    monkeypatch.setattr(type(records), "slabs", lambda self, **span_s: slabs(slab_s=47, **span_s))
    assert [episode.alerts for episode in replay(records, catalog).episodes] == [
        episode.alerts for episode in usual
    ]


def test_the_demo_is_labelled_simulated_everywhere_and_repeating_it_doubles_nothing(cli, tmp_path):
    def row_counts():
        with closing(sqlite3.connect(tmp_path / "demo.db")) as database:
            tables = [
                name for (name,) in database.execute("select name from sqlite_master where type = 'table'")
            ]
            return {name: database.execute(f"select count(*) from {name}").fetchone()[0] for name in tables}

    url = f"sqlite:///{tmp_path / 'demo.db'}"
    shown = cli("replay", "--event", "demo", "--db", url, "--out", tmp_path)
    assert shown.code == 0
    assert "WATCH: [SIMULATED] M6.2" in shown.out
    assert "SIMULATED" in (tmp_path / "report.html").read_text()
    counts = row_counts()

    episodes = cli("replay", "--event", "demo", "--db", url, "--json").json["episodes"]
    assert row_counts() == counts
    assert cli("episodes", "--db", url, "--json").json["episodes"] == episodes
    assert all(episode["simulated"] for episode in episodes)
    assert all(
        alert["subject"].startswith("[SIMULATED]") for episode in episodes for alert in episode["alerts"]
    )
    large = [(one["origin"]["magnitude"], one["verdict"]) for one in episodes if one["size"] == "large"]
    assert (large[0], (7.0, "normal") in large) == ((6.2, "anomalous"), True)


def test_a_replay_sends_only_with_notify_and_then_as_an_exercise(cli, tmp_path):
    with WebhookReceiver() as hook:
        config = tmp_path / "stations.toml"
        config.write_text(f'[[notify]]\nwebhook = "{hook.url}"\n')
        replayed(cli, "ridgecrest-m6.4", "--config", config)
        assert hook.accepted == []
        replayed(cli, "ridgecrest-m6.4", "--config", config, "--notify")
        first, counts = (request.json["alert"] for request in hook.accepted)
    assert first["subject"].startswith("[EXERCISE] ADVISORY")
    assert counts["exercise"] and counts["answer"]["counts"] and counts["answer"]["n_heard"] > 5


def test_records_without_a_response_are_refused_with_the_way_to_give_one(cli):
    record = real_data("waveforms/ridgecrest-aftershock-hour/PB.B916..EHZ.mseed")
    refused = cli("replay", record)
    assert (refused.code, refused.out) == (2, "")
    assert "--sensitivity" in refused.err
    assert cli("replay", record, "--sensitivity", "7.8e8", "--json").json["channels"] == ["PB.B916..EHZ"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "name some records"),
        (["absent.mseed"], "absent.mseed"),
        (["--event", "tohoku"], "tohoku2011"),
        (["--event", "demo", "--until", "teatime"], "not a time"),
        (["--event", "demo", "--notify"], "--config"),
        (["--event", "demo", "--db", "mysql://x/y"], "mysql"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, arguments, cause):
    outcome = cli("replay", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
