from dataclasses import replace

import numpy as np
import obspy
import pytest

from monitor.catalog.events import Catalog
from monitor.catalog.read import read_catalog
from monitor.core.errors import InputError
from monitor.sources.files.records import Records
from monitor.sources.simulation.demo import FORESHOCK, MAINSHOCK, write_demo
from monitor.sources.simulation.files import write_records
from monitor.sources.simulation.records import SimulatedStation, simulate_records, simulated_lookup
from monitor.sources.simulation.sequences import simulate_aftershocks
from monitor.waveform.packet import is_simulated
from tests.support.shaking import SHOCK_S, START_S, STATION, between, event, noise, record, records, run


def test_a_seed_repeats_and_overlapping_spans_agree():
    whole = record([event()], end_s=SHOCK_S + 600)
    inner = record([event()], start_s=SHOCK_S + 33.3, end_s=SHOCK_S + 400)
    assert np.array_equal(inner.samples, between(whole, SHOCK_S + 33.3, SHOCK_S + 400).samples)
    assert not np.array_equal(record([event()], end_s=SHOCK_S + 600, seed=1).samples, whole.samples)


@pytest.mark.parametrize("rate_hz", [20, 100])
def test_the_noise_is_as_stated(rate_hz):
    trace = obspy.Trace(noise(rate_hz).samples / STATION.sensitivity * 1e9, {"sampling_rate": rate_hz})
    trace.resample(100, window=None).filter("bandpass", freqmin=2, freqmax=10, corners=2, zerophase=True)
    assert np.sqrt(2) * trace.data[1000:-1000].std() == pytest.approx(STATION.noise_nm_s, rel=0.15)


def test_shaking_grows_with_magnitude_and_fades_with_distance():
    def reading(magnitude, distance_km):
        station = SimulatedStation("SIM1", 10 + distance_km / 111.2, 10)
        return run(
            [record([event(0, magnitude)], station=station, start_s=SHOCK_S - 99, end_s=SHOCK_S + 200)]
        ).main

    large, small, far = reading(6.4, 35), reading(4.0, 35), reading(6.4, 200)
    assert large.mu_m == pytest.approx(6.6, abs=0.2)
    assert 0.9 < large.mu_m - small.mu_m < 1.6 and 0.7 < large.mu_m - far.mu_m < 1.5
    assert large.strong_motion_s > 70 > small.strong_motion_s
    assert far.t_m_s - far.onset_s > 200 / 3.5 - 200 / 6


@pytest.mark.parametrize(("sawtooth", "b"), [(False, 1.0), (True, 0.4)])
def test_aftershocks_follow_omori_and_gutenberg_richter(sawtooth, b):
    parts = [simulate_aftershocks(event(), 6000, seed, sawtooth) for seed in range(20 if sawtooth else 1)]
    aftershocks = Catalog.concatenate(part.select(slice(1, None)) for part in parts)
    assert parts[0].simulated and parts[0].event(0) == event()
    per_unit = np.histogram(aftershocks.magnitude, [1, 2, 3])[0]
    assert np.log10(per_unit[0] / per_unit[1]) == pytest.approx(b, abs=0.1)
    per_decade = np.histogram(aftershocks.time_s - SHOCK_S + 60, [60, 600, 6000])[0]
    assert per_decade[0] / per_decade[1] == pytest.approx(1, abs=0.1)


def test_real_station_codes_and_odd_rates_are_refused():
    with pytest.raises(InputError, match="SIM1"):
        SimulatedStation("CLC", 0, 0)
    with pytest.raises(InputError, match="10 Hz"):
        next(simulate_records(Catalog.from_events([]), [STATION], 0, 10, 10))
    with pytest.raises(InputError, match="not among"):
        simulated_lookup([STATION], 100)("CI.CLC..HHZ", 0)


def test_the_files_hold_the_samples_the_gains_and_the_label(tmp_path):
    station, catalog = replace(STATION, accelerometer=True), Catalog.from_events([event()])
    write_records(tmp_path, catalog, [station], START_S, SHOCK_S + 100, 20)
    stream, inventory = obspy.read(tmp_path / "*.mseed").merge(), obspy.read_inventory(tmp_path / "*.xml")
    assert "Simulated" in inventory.source
    for packet, info in zip(
        records(catalog, station, 20, end_s=SHOCK_S + 100), station.channels(20), strict=True
    ):
        (trace,) = stream.select(id=packet.channel)
        assert is_simulated(trace.id) and trace.stats.starttime.timestamp == START_S
        assert np.array_equal(trace.data, packet.samples)
        stated = inventory.get_response(trace.id, trace.stats.starttime).instrument_sensitivity
        assert stated.value == info.sensitivity


def test_the_demo_has_an_anomalous_foreshock_and_a_normal_mainshock(tmp_path):
    write_demo(tmp_path)
    catalog = read_catalog(tmp_path / "catalog.csv")
    assert catalog.simulated and list(catalog.at_least(6)) == [FORESHOCK, MAINSHOCK]
    files = Records.scan([path for path in tmp_path.iterdir() if path.suffix != ".csv"], pytest.fail)
    readings = run((packet for _, slab in files.slabs() for packet in slab), files.lookup).readings
    assert all(reading.simulated for reading in readings)
    for shock, verdict in ((FORESHOCK, "anomalous"), (MAINSHOCK, "normal")):
        own = {it.station[3:7]: it for it in readings if 0 < it.onset_s - shock.time_s < 40}
        assert [it.verdict for it in own.values()] == [verdict] * 4
        assert own["SIM2"].mu_m_from == "XX.SIM2..HNZ" and "clipped" in own["SIM3"].flags
        assert set(own["SIM1"].flags) <= {"short_beta"}
