"""The alert rules and the Grafana dashboard, evaluated by `promtool` on what /metrics really serves."""

import json
import re
import shutil
import subprocess

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from monitor.core.health import PartHealth, StationHealth
from monitor.outputs.web.metrics import metrics_text
from tests.support.dashboard import Dashboard, daemon, recent_episode
from tests.support.needs import REPOSITORY, missing

RULES = REPOSITORY / "docs/prometheus-rules.yml"
TARGET = {"job": "foreshock-monitor", "instance": "monitor:8081"}
STALE, NOISY = StationHealth("NN.OLD..HHZ", 900.0, True), StationHealth("NN.TWO..HHZ", 3.0, False)
BROKEN = {"stations": (STALE,), "recipients": (PartHealth("duty phone", False),), "overloaded": True}

# The daemons' health, any open episode, and the minute from which each alert fires.
CASES = {
    "healthy": ([{}], False, {}),
    "down": ([{"silent_s": 600}], False, {"DaemonDown": 2}),
    "one of two down": ([{}, {"name": "spare", "silent_s": 600}], False, {"OneDaemonDown": 15}),
    "recipient": ([{"recipients": BROKEN["recipients"]}], False, {"DeliveryFailing": 5}),
    "catalog": ([{"catalog": PartHealth("USGS", False)}], False, {"FeedFailing": 15}),
    "overloaded": ([{"overloaded": True}], False, {"Overloaded": 5}),
    "one stale": ([{"stations": (*daemon().stations, STALE)}], False, {"StationStale": 30}),
    "all stale": ([{"stations": (STALE,)}], True, {"NoData": 5, "StationStale": 30}),
    "cut off": (
        [{"stations": (), "sources": (PartHealth("a", False),)}],
        False,
        {"NoData": 5, "FeedFailing": 15},
    ),
    "noisy": ([{"stations": (NOISY,)}], False, {"NoStationFitForQ": 60}),
    "noisy with aftershocks": ([{"stations": (NOISY,)}], True, {}),
    "a bad drill": ([{}, {"name": "drill", "drill": True, **BROKEN}], False, {}),
    "a stopped drill": ([{}, {"name": "drill", "drill": True, "stopped": True}], False, {}),
    "a drill alone": ([{"silent_s": 600}, {"name": "drill", "drill": True}], False, {"DaemonDown": 2}),
}


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        missing("promtool, of the package prometheus, is not installed")
    run = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def scrape(path, daemons, episode):
    with Dashboard(f"sqlite:///{path}.db") as site:
        for changes in daemons:
            site.database.save_health(daemon(**changes))
        site.database.save_episodes([recent_episode()] * episode)
        return site.get("/metrics").text


def steady(text, up=1, **target):
    """The series that Prometheus would hold after an hour of such scrapes."""
    samples = [one[:3] for family in text_string_to_metric_families(text) for one in family.samples]
    return [
        {
            "series": name
            + "{"
            + ",".join(f'{k}="{v}"' for k, v in (labels | TARGET | target).items())
            + "}",
            "values": f"{value}+0x61",
        }
        for name, labels, value in [*samples, ("up", {}, up)]
    ]


def expecting(query, minute, label, values):
    samples = [{"labels": f'{{{label}="{value}"}}', "value": 1} for value in values]
    return {"expr": f"group by ({label}) ({query})", "eval_time": f"{minute}m", "exp_samples": samples}


def evaluate(folder, groups):
    tests = [
        {"name": name, "input_series": series, "promql_expr_test": checks} for name, series, checks in groups
    ]
    document = {"rule_files": [str(RULES)], "tests": [test | {"interval": "1m"} for test in tests]}
    (folder / "tests.yml").write_text(yaml.safe_dump(document))
    promtool("test", "rules", folder / "tests.yml")


def test_promtool_accepts_the_rules_the_metrics_and_the_manuals_configuration(tmp_path):
    promtool("check", "rules", "--lint-fatal", RULES)
    promtool("check", "metrics", text=scrape(tmp_path / "all", [{}], True))
    (example,) = re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs/integration.md").read_text(), re.DOTALL)
    assert TARGET["job"] in example
    (tmp_path / "prometheus.yml").write_text(example)
    shutil.copy(RULES, tmp_path)
    promtool("check", "config", tmp_path / "prometheus.yml")


def test_each_fault_raises_its_own_alerts_on_time_and_no_other(tmp_path):
    texts = {name: scrape(tmp_path / name, *case[:2]) for name, case in CASES.items()}
    cases = {name: (steady(texts[name]), case[2]) for name, case in CASES.items()} | {
        "database": (steady(metrics_text(None, []).decode()), {"DatabaseDown": 5}),
        "never scraped": ([], {"DashboardUnreachable": 5}),
        "one of two monitors": (
            steady(texts["healthy"]) + steady("", up=0, instance="other"),
            {"DashboardUnreachable": 5},
        ),
    }

    def checks(due):
        for minute in sorted({61, *due.values(), *(one - 1 for one in due.values())}):
            firing = [f"Foreshock{name}" for name in due if due[name] <= minute]
            yield expecting('ALERTS{alertstate="firing"}', minute, "alertname", firing)

    evaluate(tmp_path, [(name, series, list(checks(due))) for name, (series, due) in cases.items()])
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    tested = {f"Foreshock{name}" for _, due in cases.values() for name in due}
    assert tested == {rule["alert"] for rule in group["rules"]}


@pytest.fixture
def queries():
    """Each panel's query and legend, by its title."""
    dashboard = json.loads((REPOSITORY / "docs/grafana-dashboard.json").read_text())
    return {
        panel["title"]: (target["expr"].replace("$instance", TARGET["instance"]), target["legendFormat"])
        for panel in dashboard["panels"]
        for (target,) in [panel["targets"]]
    }


def test_every_grafana_query_gives_data_with_the_labels_of_its_legend(tmp_path, queries):
    def labelled(query, label):
        return expecting(f'label_replace({query}, "has", "it", "{label}", ".+")', 60, "has", ["it"])

    def has_data(query, expected):
        return expecting(f'label_replace({query}, "has", "data", "", "")', 60, "has", ["data"] * expected)

    legends = [
        labelled(query, one) for query, text in queries.values() for one in re.findall(r"{{(\w+)}}", text)
    ]
    assert len(legends) > 5
    working = [has_data(query, True) for query, _ in queries.values()] + legends
    evaluate(
        tmp_path,
        [
            ("an episode", steady(scrape(tmp_path / "up", [{}], True)), working),
            (
                "no all-clear from a daemon that is down",
                steady(scrape(tmp_path / "down", [{"silent_s": 600}], False)),
                [has_data(queries["Level"][0], False)],
            ),
        ],
    )
