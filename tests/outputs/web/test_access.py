import pytest
from pydantic import ValidationError

from monitor.outputs.web.settings import WebSettings
from tests.support.dashboard import Dashboard, recent_episode

TOKEN = "a-token:of-enough-length"
ADDRESSES = ["/", "/api/status", "/openapi.json", "/cap.atom", "/healthz", "/metrics", "/static/live.js"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "station.example", "localhost.example"])
def test_an_address_beyond_loopback_needs_a_token_or_the_opt_out(host):
    with pytest.raises(ValidationError, match="needs a token"):
        WebSettings(host=host)
    assert WebSettings(host=host, token=TOKEN).host == host
    assert WebSettings(host=host, allow_anonymous=True).host == host


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "[::1]", "LocalHost"])
def test_loopback_needs_neither(host):
    assert WebSettings(host=host).host == host.lower().strip("[]")


@pytest.mark.parametrize("token", ["", "short", "with spaces but long enough"])
def test_a_weak_token_is_refused(token):
    with pytest.raises(ValidationError, match="16 to 512"):
        WebSettings(host="0.0.0.0", token=token)


def test_a_token_guards_every_address(tmp_path):
    with Dashboard(f"sqlite:///{tmp_path}/monitor.db", token=TOKEN) as site:
        for address in ADDRESSES:
            refused = site.get(address)
            assert refused.status_code == 401
            assert refused.headers["www-authenticate"].startswith("Basic")
            accepted = site.get(address, headers={"Authorization": f"Bearer {TOKEN}"})
            assert accepted.status_code == 200
            assert TOKEN not in accepted.text
        assert site.get("/", auth=("anyone", TOKEN)).status_code == 200
        assert site.get("/", auth=(TOKEN, "")).status_code == 401
        for wrong in [f"Bearer {TOKEN}x", "Bearer", "Basic !!!=", "Basic é", "Bearer é", TOKEN]:
            assert site.get("/", headers={"Authorization": wrong.encode()}).status_code == 401


def test_on_loopback_only_its_own_names_are_answered(tmp_path):
    with Dashboard(f"sqlite:///{tmp_path}/monitor.db", allowed_hosts=["Quakes.example"]) as site:
        for name in ["localhost:9", "127.0.0.1", "[::1]:8080", "quakes.example:443"]:
            assert site.get("/api/status", headers={"Host": name}).status_code == 200
        for name in ["other.example", "127.0.0.1.example", "[broken"]:
            refused = site.get("/api/status", headers={"Host": name})
            assert refused.status_code == 400
            assert "allowed_hosts" in refused.text


def test_nothing_can_be_changed(site):
    site.database.save_episodes([recent_episode()])
    for method in ["POST", "PUT", "DELETE"]:
        assert site.client.request(method, "/api/episodes/e1").status_code == 405
    assert site.get("/api/episodes/e1").status_code == 200


def test_every_answer_confines_the_browser(site):
    for address in [*ADDRESSES, "/nowhere"]:
        policy = site.get(address).headers["content-security-policy"]
        assert policy.startswith("default-src 'none'")
        assert "unsafe" not in policy
    assert site.get("/docs").status_code == site.get("/redoc").status_code == 404
