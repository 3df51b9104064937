import time
from types import SimpleNamespace

import pytest

from monitor.core import clock as module
from monitor.core.clock import Clock
from monitor.core.times import DAY_S
from monitor.workflows.daemon import clock_check

START_S = 1.6e9


@pytest.fixture
def machine(monkeypatch):
    state = SimpleNamespace(up_s=0.0, error_s=0.0, boot="first")
    monkeypatch.setattr(time, "time", lambda: START_S + state.up_s + state.error_s)
    monkeypatch.setattr(module, "_uptime_s", lambda: state.up_s)
    monkeypatch.setattr(module, "_boot_id", lambda: state.boot)
    monkeypatch.setattr(clock_check, "time", SimpleNamespace(monotonic=lambda: state.up_s))
    return state


def guarded(hold=None):
    clock = Clock()
    clock.guard(hold)
    return clock


def test_a_jump_forward_is_held_back_until_the_clock_returns(machine):
    clock = guarded()
    machine.up_s, machine.error_s = 50, 30 * DAY_S
    assert (clock.now_s(), clock.ahead_s(), Clock().now_s()) == (START_S + 50, 30 * DAY_S, time.time())
    machine.up_s, machine.error_s = 90, 2
    assert (clock.now_s(), clock.ahead_s(), clock.hold()) == (START_S + 92, 0, None)


def test_small_steps_and_steps_back_are_followed(machine):
    clock = guarded()
    for machine.error_s in (100, 200, 300, -5000):
        assert clock.now_s() == time.time()


def test_a_restart_keeps_holding_and_a_reboot_does_not(machine):
    clock = guarded()
    machine.error_s = DAY_S
    assert guarded(clock.hold()).now_s() == START_S
    hold, machine.boot = clock.hold(), "second"
    assert guarded(hold).now_s() == START_S + DAY_S


@pytest.mark.parametrize(
    ("stations_ahead_s", "moved_s"),
    [
        ((-3, -5, -4), 0),
        ((-3, DAY_S), 0),
        ((DAY_S - 3, DAY_S - 70, -4), DAY_S),
        ((7200, 7200), 7180),
    ],
)
def test_the_clock_moves_as_far_as_most_stations_have_come(machine, stations_ahead_s, moved_s):
    clock = guarded()
    check = clock_check.ClockCheck(clock)
    machine.error_s = DAY_S
    check.count()
    assert "it has jumped" in check.trouble
    for number, ahead_s in reversed(list(enumerate(stations_ahead_s))):
        check.note(SimpleNamespace(channel=f"XX.S{number}..HHZ", end_s=START_S + ahead_s))
        check.count()
    machine.up_s = 20
    check.count()
    assert clock.now_s() == START_S + 20 + moved_s
    assert (check.trouble is None) == (moved_s == DAY_S)
