from hypothesis import given
from hypothesis import strategies as st

from monitor.sources.streaming.positions import Positions, resume_times
from tests.support.seedlink import START_S, noise

NOW_S = START_S + 10_000


def second(number):
    return noise("XX.A..HHZ", 1, START_S + number)


@given(st.lists(st.integers(0, 30), min_size=1))
def test_a_packet_is_a_duplicate_exactly_when_it_came_before(numbers):
    progress, seen = Positions({}), set()
    for number in numbers:
        assert progress.has(second(number)) == (number in seen)
        progress.add(second(number))
        seen.add(number)
    assert progress.positions_s == {"XX.A..HHZ": START_S + max(numbers) + 1}


def test_a_leap_is_one_gap_and_counts_once_a_second_packet_follows():
    progress = Positions({"XX.A..HHZ": START_S})
    assert progress.gap_start_s(second(9000)) == START_S
    progress.add(second(9000))
    assert (progress.positions_s["XX.A..HHZ"], progress.gap_start_s(second(9001))) == (START_S, None)
    progress.add(second(9001))
    assert progress.positions_s["XX.A..HHZ"] == START_S + 9002


def test_each_station_resumes_at_its_own_time_but_a_dead_one_does_not_rewind_the_server():
    positions_s = {"XX.A..HHZ": NOW_S - 100, "XX.A..HNZ": NOW_S - 200, "XX.DEAD..HHZ": NOW_S - 9000}
    assert resume_times(["XX.A", "XX.DEAD", "XX.NEW", "XX.?"], positions_s, NOW_S, 720, NOW_S - 100) == {
        "XX.A": NOW_S - 210,
        "XX.DEAD": NOW_S - 820,
        "XX.NEW": NOW_S - 820,
        "XX.?": NOW_S - 210,
    }


def test_a_long_outage_resumes_where_it_began_within_a_day():
    assert resume_times(["XX.A"], {"XX.A..HHZ": NOW_S - 9000}, NOW_S, 720, None) == {"XX.A": NOW_S - 9010}
    assert resume_times(["XX.A"], {"XX.A..HHZ": NOW_S - 9e6}, NOW_S, 720, None) == {"XX.A": NOW_S - 86400}


def test_at_the_start_a_position_far_behind_the_others_is_honoured():
    positions_s = {"XX.A..HHZ": NOW_S - 100, "XX.B..HHZ": NOW_S - 9000}
    assert resume_times(["XX.B"], positions_s, NOW_S, 720, None) == {"XX.B": NOW_S - 9010}
