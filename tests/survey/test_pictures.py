import numpy as np
import pytest

from lorafast import Channel, Phy, stages
from lorafast.pipeline.playback import Playback
from lorafast.recordings import create_recording, open_recording
from lorafast.survey import closeup, spectrogram


def test_the_box_and_the_bright_pixels_are_where_the_frame_is(band):
    recording = band(0.1, 1e6).add(b"here", -200e3, 20, 0.03).open(center=868e6)
    frames = list(Playback(recording, channels=Channel(offset=-190e3, sfs=(7,))))
    axes = spectrogram.overview(recording, 0, recording.samples, frames).axes[0]
    truth = [0.03, 867.8 - 0.0625, 0.03 + Phy().airtime(4), 867.8 + 0.0625]
    assert axes.patches[0].get_bbox().extents == pytest.approx(truth, abs=2e-4)
    assert [text.get_text() for text in axes.texts] == ["1: SF7 125k"]

    level, (left, right, bottom, top) = axes.images[0].get_array(), axes.images[0].get_extent()
    rows, columns = np.nonzero(level > level.max() - 6)
    times = left + (columns + 0.5) / level.shape[1] * (right - left)
    freqs = bottom + (rows + 0.5) / level.shape[0] * (top - bottom)
    assert (times.min(), times.max()) == pytest.approx(truth[::2], abs=1e-3)
    assert (freqs.min(), freqs.max()) == pytest.approx(truth[1::2], abs=0.01)


def test_lost_samples_stay_blank_and_keep_later_times_true(band, tmp_path):
    with create_recording(tmp_path / "gap.sigmf-meta", 250e3) as writer:
        writer.write(band(0.1, 250e3).samples)
        writer.skip(50_000)
        writer.write(band(0.1, 250e3).add(b"late", 0, 20, 0.03).samples)
    recording = open_recording(tmp_path / "gap.sigmf-meta")
    [frame] = Playback(recording)
    image = spectrogram.overview(recording, 0, recording.samples, [frame]).axes[0].images[0]
    assert image.get_extent()[1] == pytest.approx(0.4, abs=1e-3)
    assert image.get_array().mask.mean() == pytest.approx(0.5, abs=0.01)
    traced = closeup.trace(recording, frame, Channel())
    assert closeup.dechirped(recording, traced).argmax(axis=1).tolist() == traced.detail.symbols.tolist()


@pytest.mark.parametrize(("rate", "offset", "inverted"), [(125e3, 0, False), (1.024e6, 300e3, True)])
def test_the_closeup_shows_the_symbols_and_offsets_that_were_sent(band, rate, offset, inverted):
    payload, impairments = bytes(range(40)), {"clock_ppm": 30.0, "drift_hz_s": 400.0}
    air = band(0.25, rate).add(payload, offset + 3e3, 15, 0.05, impairments, sf=8, inverted=inverted)
    recording = air.open()
    [frame] = Playback(recording, channels=Channel(offset=offset, sfs=(8,)))
    traced = closeup.trace(recording, frame, Channel())
    sent = stages.encode(payload, Phy(sf=8))
    assert closeup.dechirped(recording, traced).argmax(axis=1).tolist() == list(sent)

    _, _, carrier, timing, *_ = closeup.closeup(recording, traced, 1).axes
    assert carrier.lines[0].get_ydata()[-1] == pytest.approx(3e3 + 400 * (frame.end_s - 0.05), abs=25)
    assert timing.lines[0].get_ydata()[-1] == pytest.approx(-30e-6 * 256 * len(sent), abs=0.1)
