"""The alerts and the dashboard, against a real Prometheus that scrapes the daemon."""

import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml
from calls import Api, Json
from sandbox import DAEMON, DEPLOY, get, own_network, run, started

ALERTS, CONFIG = DEPLOY / "prometheus/alerts.yaml", DEPLOY / "prometheus/prometheus.yaml"
ALERT_TESTS = Path(__file__).with_name("alerts_test.yaml")
RULES = [rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
PROMETHEUS = "127.0.0.1:9090"


def query(expression: str) -> list[Json]:
    """The series that an expression gives, with Grafana's variables set to All."""
    for variable, value in {"$instance": ".*", "$stream": ".*", "$__rate_interval": "1m"}.items():
        expression = expression.replace(variable, value)
    status, body = get(f"http://{PROMETHEUS}/api/v1/query?{urlencode({'query': expression})}")
    assert status == 200, f"{expression}: {body}"
    series: list[Json] = json.loads(body)["data"]["result"]
    return series


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """Scrapes, by the shipped configuration at a quicker pace, a daemon that has seen a little of everything."""
    scratch = tmp_path_factory.mktemp("monitoring")
    config = yaml.safe_load(CONFIG.read_text()) | {"global": {"scrape_interval": "1s"}, "rule_files": [str(ALERTS)]}
    (scratch / "prometheus.yaml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yaml", "--storage.tsdb.path=series", f"--web.listen-address={PROMETHEUS}"]
    with (
        own_network(),
        started([DAEMON], {}, scratch) as daemon,
        started(["prometheus", *flags], {"PATH": os.environ["PATH"]}, scratch) as server,
    ):
        daemon.wait_for_ok("http://127.0.0.1:9464/readyz")
        api, now = Api(), int(time.time() * 1000)
        api.create_stream()
        on_time, late, rejected = now, now - 60_000, now * 1000
        api.publish(on_time, late, rejected)
        with pytest.raises(AssertionError, match="NotFound"):
            api.call("GetStream", {"name": "absent"})
        server.wait_for_ok(f"http://{PROMETHEUS}/-/ready")
        # A rate needs two samples.
        server.wait_until("two scrapes", lambda: query('rate(watermarkd_calls_total{code="NOT_FOUND"}[1m])'))
        yield


def test_promtool_passes_the_configuration_and_the_alerts() -> None:
    assert f"{len(RULES)} rules found" in run("promtool", "check", "config", "--lint-fatal", CONFIG)
    assert "SUCCESS" in run("promtool", "test", "rules", ALERT_TESTS)


def test_each_alert_is_tested_both_firing_and_silent() -> None:
    cases = [case for test in yaml.safe_load(ALERT_TESTS.read_text())["tests"] for case in test["alert_rule_test"]]
    tested = {(case["alertname"], "exp_alerts" in case) for case in cases}
    assert tested == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


@pytest.mark.usefixtures("prometheus")
class TestLive:
    def test_promtool_passes_the_metrics(self) -> None:
        status, metrics = get("http://127.0.0.1:9464/metrics")
        assert status == 200 and "watermarkd_events_total{" in metrics
        run("promtool", "check", "metrics", stdin=metrics)

    def test_every_series_that_is_named_exists(self) -> None:
        expressions = "\n".join(item["expr"] for item in RULES + TARGETS)
        selectors = set(re.findall(r"\b(?:watermarkd_\w+|up\b)(?:\{[^}]*\})?", expressions))
        assert selectors
        assert [selector for selector in selectors if not query(selector)] == []

    @pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
    def test_an_alert_s_operands_match_on_the_real_labels(self, rule: Json) -> None:
        # With `bool` a comparison gives a series whether or not it holds, so none means that the labels do not join.
        comparisons = re.sub(r" (<|>|==) ", r" \1 bool ", rule["expr"])
        assert query(re.sub(r"\bunless\b", "and", comparisons))

    @pytest.mark.parametrize("target", TARGETS, ids=lambda target: re.findall(r"watermarkd_\w+", target["expr"])[0])
    def test_a_panel_has_data_and_a_legend(self, target: Json) -> None:
        series = query(target["expr"])
        assert series
        for label in re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")):
            assert all(label in one["metric"] for one in series)

    def test_the_dashboard_s_variables_have_values(self) -> None:
        found = {}
        for variable in DASHBOARD["templating"]["list"]:
            if call := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                found[variable["name"]] = {one["metric"][call[2]] for one in query(call[1])}
        assert found == {"instance": {"127.0.0.1:9464"}, "stream": {"clicks"}}
