import pytest

from tests.support.browser import chromium, tab  # noqa: F401
from tests.support.dashboard import Dashboard
from tests.support.postgres import _one_for_the_process, postgres  # noqa: F401


@pytest.fixture
def site(tmp_path):
    with Dashboard(f"sqlite:///{tmp_path}/monitor.db", tmp_path / "evidence") as dashboard:
        yield dashboard
