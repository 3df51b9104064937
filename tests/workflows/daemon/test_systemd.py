import os
import re
import shutil
import socket
import subprocess
import uuid

import pytest

from monitor.workflows.daemon.systemd import notify, watchdog_interval_s
from tests.support.needs import REPOSITORY, missing

FOLDER = REPOSITORY / "systemd"
UNIT = FOLDER / "foreshock-monitor.service"


def run(program, *arguments):
    if not shutil.which(program):
        missing(f"{program} is not installed")
    return subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120)


def test_the_unit_passes_verification_without_remark():
    outcome = run("systemd-analyze", "verify", UNIT)
    assert outcome.returncode == 0, outcome.stderr
    assert UNIT.name not in outcome.stdout + outcome.stderr


def test_the_units_exposure_is_under_2_5():
    outcome = run("systemd-analyze", "security", "--offline=true", "--no-pager", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", outcome.stdout)[1]) < 2.5


def test_sysusers_makes_the_units_user(tmp_path):
    (tmp_path / "etc").mkdir()
    outcome = run(
        "systemd-sysusers", "--dry-run", f"--root={tmp_path}", FOLDER / "foreshock-monitor.sysusers"
    )
    user = re.search(r"^User=(.*)", UNIT.read_text(), re.MULTILINE)[1]
    assert outcome.returncode == 0
    assert re.search(f"Creating user '?{user}", outcome.stderr)


def test_tmpfiles_makes_the_folders_that_the_unit_names(tmp_path):
    # Only root may give folders away, so both names stand for whoever runs the test.
    (tmp_path / "etc").mkdir()
    names, ids = ("root", "foreshock-monitor"), f"{os.getuid()}:{os.getgid()}"
    (tmp_path / "etc/passwd").write_text("".join(f"{name}:x:{ids}::/:/bin/false\n" for name in names))
    (tmp_path / "etc/group").write_text("".join(f"{name}:x:{os.getgid()}:\n" for name in names))
    rules = (FOLDER / "foreshock-monitor.tmpfiles").read_text().replace(" root", " foreshock-monitor")
    (tmp_path / "rules.conf").write_text(rules)
    outcome = run("systemd-tmpfiles", "--create", f"--root={tmp_path}", tmp_path / "rules.conf")
    assert outcome.returncode == 0, outcome.stderr
    for parent in ("etc", "var/lib", "var/cache"):
        assert (tmp_path / parent / "foreshock-monitor").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize("abstract", [False, True])
def test_a_notification_reaches_systemds_socket(abstract, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = f"@{uuid.uuid4()}" if abstract else "notify"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(30)
        notify("READY=1")
        assert systemd.recv(100) == b"READY=1"


def test_a_vanished_socket_is_only_logged(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    notify("WATCHDOG=1")
    assert "cannot notify systemd" in caplog.text


@pytest.mark.parametrize(
    ("limit_us", "own", "expected"), [("60000000", True, 30), ("60000000", False, None), ("", True, None)]
)
def test_the_watchdog_is_fed_twice_a_period_by_the_watched_process_alone(
    limit_us, own, expected, monkeypatch
):
    monkeypatch.setenv("WATCHDOG_USEC", limit_us)
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() if own else os.getppid()))
    assert watchdog_interval_s() == expected
