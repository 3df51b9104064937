import socket

import pytest

from monitor.core.errors import InputError
from monitor.outputs.web.port import is_free
from monitor.outputs.web.settings import WebSettings
from tests.support.daemon import Daemon, drill_config
from tests.support.dashboard import Dashboard
from tests.support.waiting import free_port


def test_a_port_is_free_or_a_dashboards_or_taken(tmp_path):
    assert is_free(WebSettings(port=free_port()))
    with Dashboard(f"sqlite:///{tmp_path}/monitor.db", token="sixteen-letters-or-more") as site:
        assert not is_free(WebSettings(port=site.client.base_url.port))
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(InputError, match="already in use"):
        is_free(WebSettings(port=other.getsockname()[1]))


def test_check_fails_on_a_taken_port_and_the_daemon_says_so_and_goes_on(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        config = drill_config(f"127.0.0.1:{free_port()}", tmp_path, f"[web]\nport = {port}")
        with Daemon(tmp_path, config, "--drill") as daemon:
            checks = cli("check", "--config", daemon.config, "--timeout", 1, "--json").json["checks"]
            assert [one["status"] for one in checks if one["part"] == "dashboard"] == ["failed"]

            def failing():
                return [part["name"] for part in daemon.health.get("upkeep", []) if not part["ok"]]

            daemon.until(lambda: "dashboard" in failing(), "the trouble")
            assert daemon.log.count(f"cannot listen on 127.0.0.1:{port}") == 1
