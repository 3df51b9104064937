import numpy as np
import pytest

from monitor.core.codec import decode, encode
from monitor.core.health import StationHealth
from monitor.outputs.web.sparkline import sparkline
from monitor.waveform.hearing.history import EnvelopeHistory
from monitor.waveform.packet import ChannelInfo
from monitor.waveform.signal.envelope import blank_table
from monitor.waveform.signal.kernels import CLIPPED, HIGH
from monitor.workflows.daemon.station_views import StationViews


def history(channel="NN.ONE..HHZ"):
    """Noise from second 9,000, a gap of two minutes, and one clipped second."""
    rows = blank_table(1800)
    rows[:, HIGH] = 1.2
    rows[600:720, HIGH] = np.nan
    rows[1000, [HIGH, CLIPPED]] = 6.5, 1
    made = EnvelopeHistory(ChannelInfo(channel, 6e8), 9000)
    made.push(9000, rows)
    return made


def test_the_last_hour_keeps_peaks_gaps_and_clipping_through_storage():
    stations = [StationHealth("NN.ONE..HHZ", 1.0, False), StationHealth("NN.NEW..HHZ", None, False)]
    viewed, silent = StationViews().added_to(stations, {"NN.ONE..HHZ": history()}, 2**23)
    assert silent == stations[1]
    envelope = decode(StationHealth, encode(viewed)).envelope
    steps = {start_s: (mu, clipped) for start_s, mu, clipped in envelope.steps()}
    assert (min(steps), max(steps)) == (7200, 10785)
    assert [steps[start_s] for start_s in (8985, 9000, 9600, 9990)] == [
        (None, False),
        (pytest.approx(1.2), False),
        (None, False),
        (6.5, True),
    ]
    assert "6.5, clipped" in sparkline(envelope, 10800)
    assert "No data in the last hour" in sparkline(envelope, 10800 + 3700)


def test_a_large_networks_envelopes_are_renewed_in_turn():
    histories = {name: history(name) for name in (f"NN.S{number}..HHZ" for number in range(450))}
    stations, views = [StationHealth(name, 1.0, False) for name in histories], StationViews()
    shown = [
        sum(one.envelope is not None for one in views.added_to(stations, histories, 2**23)) for _ in range(3)
    ]
    assert shown == [200, 400, 450]
