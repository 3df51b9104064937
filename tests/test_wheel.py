import os
import subprocess
import sys
import zipfile

from tests.support.needs import REPOSITORY


def test_the_wheel_works_outside_the_checkout_migrations_and_templates_included(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=REPOSITORY, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    script = """
import monitor
from monitor.store.database import Database
from monitor.outputs.web.report import write_report

assert "/site/" in monitor.__file__
print(Database.open("sqlite:///new.db").episodes())
write_report([], "report.html", title="Empty")
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout == "[]\n", run.stderr
    assert "Empty" in (tmp_path / "report.html").read_text()
