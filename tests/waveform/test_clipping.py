import numpy as np
import pytest

from monitor.core.geo import distance_km
from monitor.core.health import clip_words
from monitor.core.times import parse_time
from monitor.sources.files.records import Records
from monitor.waveform.clipping import clip_distance_km, clip_distances_km
from monitor.waveform.packet import ChannelInfo
from tests.support.needs import real_data


def test_a_broadband_seismometer_clips_far_out_and_an_accelerometer_not_at_all():
    broadband = clip_distances_km(ChannelInfo("NN.ONE..HHZ", 6.3e8), 2**23)
    assert clip_words(broadband) == "M5 within 8 km, M6 within 40 km, M7 within 110 km"
    assert clip_distances_km(ChannelInfo("NN.ONE..HHZ", 6.3e8, full_scale_counts=2**25), 2**23) < broadband
    strong_motion = clip_distances_km(ChannelInfo("NN.ONE..HNZ", 2.1e5, "acceleration"), 2**23)
    assert clip_words(strong_motion) == "nothing up to M7"
    assert clip_words(clip_distances_km(ChannelInfo("NN.ONE..EHZ", 1e12), 2**23)).endswith("400 km or more")


@pytest.mark.parametrize(
    ("folder", "time", "latitude", "longitude", "magnitude"),
    [
        ("ridgecrest-m6.4", "2019-07-04T17:33:49", 35.7053, -117.5038, 6.4),
        ("ridgecrest-m6.4", "2019-07-04T17:02:55", 35.7053, -117.5038, 4.0),
        ("mesetas-m6.0", "2019-12-24T19:03:52", 3.5359, -74.0176, 6.0),
    ],
)
def test_the_estimate_tells_which_broadband_records_clipped(folder, time, latitude, longitude, magnitude):
    records, time_s = Records.scan([real_data(f"waveforms/{folder}")]), parse_time(time)
    packets = [one for _, slab in records.slabs(start_s=time_s, end_s=time_s + 150) for one in slab]
    clipped = {one.channel for one in packets if np.abs(one.samples).max() >= 0.8 * 2**23}
    infos = [records.lookup(channel, time_s) for channel in records.channels if channel.endswith("HHZ")]
    expected = {
        info.channel
        for info in infos
        if distance_km(latitude, longitude, info.latitude, info.longitude)
        <= clip_distance_km(magnitude, 0.8 * 2**23 / info.sensitivity, "velocity")
    }
    assert len(infos) >= 3 and expected == clipped
