import pytest

from monitor.core import folders
from monitor.core.errors import InputError
from monitor.workflows.config.stations_toml import parse_config
from monitor.workflows.daemon.state import Checkpoint, StateFolder, state_path


@pytest.fixture
def state(tmp_path):
    folder = StateFolder(tmp_path / "state")
    folder.lock()
    yield folder
    folder.unlock()


def test_a_second_daemon_is_refused_the_folder(state):
    with pytest.raises(InputError, match="another daemon uses"):
        StateFolder(state.path).lock()


def test_a_checkpoint_that_was_overtaken_on_its_way_is_not_written(state):
    state.write_checkpoint(Checkpoint(positions_s={"A": 2.0}), serial=2)
    state.write_checkpoint(Checkpoint(positions_s={"A": 1.0}), serial=1)
    assert state.read_checkpoint().positions_s == {"A": 2.0}


def test_a_damaged_checkpoint_is_set_aside_and_the_daemon_starts(state):
    (state.path / "checkpoint.json").write_bytes(b'{"version":1,"con\x00\x00')
    assert state.read_checkpoint() == Checkpoint()
    assert (state.path / "checkpoint.damaged").exists()


def test_a_checkpoint_from_a_newer_release_is_refused_and_kept(state):
    (state.path / "checkpoint.json").write_text('{"version": 99, "content": {}}')
    with pytest.raises(InputError, match="format version 99"):
        state.read_checkpoint()
    assert (state.path / "checkpoint.json").exists()


def test_a_folder_that_cannot_be_written_is_a_trouble_and_no_crash(state):
    (state.path / "checkpoint.json").mkdir()
    state.write_checkpoint(Checkpoint(), serial=1)
    assert "cannot write" in state.trouble


def test_status_says_when_no_daemon_has_run_and_needs_no_secret(cli, tmp_path):
    config = tmp_path / "stations.toml"
    config.write_text('[database]\nurl = "credential:database-url"\n')
    outcome = cli("status", "--config", config)
    assert (outcome.code, outcome.out.startswith("NOT RUNNING")) == (1, True)
    assert cli("status", "--config", tmp_path / "absent.toml").code == 2


@pytest.mark.parametrize("under_the_unit", [True, False])
def test_the_unit_keeps_its_default_database_where_it_can_write(tmp_path, monkeypatch, under_the_unit):
    etc, var = tmp_path / "etc", tmp_path / "var"
    for folder in (etc, var):
        folder.mkdir()
    if under_the_unit:
        monkeypatch.setenv("STATE_DIRECTORY", str(var))
    else:
        monkeypatch.setattr(folders, "_UNIT_CONFIG", etc)
        monkeypatch.setattr(folders, "_UNIT_STATE", var)

    def places(text):
        config = parse_config(text, etc / "stations.toml", need_sources=False)
        return config.database.url.get_secret_value(), state_path(config.daemon, etc / "stations.toml")

    assert (
        places("") == places('database.url = "sqlite:///monitor.db"') == (f"sqlite:///{var}/monitor.db", var)
    )
    (etc / "monitor.db").touch()
    assert places("")[0] == f"sqlite:///{etc}/monitor.db"
