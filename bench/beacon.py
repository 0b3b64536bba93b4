"""Traffic for the benchmarks of the live loop: a frame of each of SF7 to SF12, in a loop that repeats."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lorafast import Channel, Phy
from lorafast.transmitter import Waveform

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "devices"))
import simulated_devices

CHANNEL = Channel(freq=868.1e6, sfs=range(7, 13))
RATE = 1e6
# The six frames last 1.67 s. The odd length keeps their ends from falling in step with the blocks.
LOOP_S = 2.0013
_PAUSE_S = 0.05
_SNR_DB = 10


class Frame(NamedTuple):
    payload: bytes
    start_s: float
    end_s: float


def loop():
    """The samples of one loop at RATE, where a magnitude of 1 stands for an SNR of 0 dB, and its frames."""
    samples, frames, start_s = np.zeros(round(LOOP_S * RATE), np.complex64), [], _PAUSE_S
    for sf in CHANNEL.sfs:
        payload = f"SF{sf:02}".encode()
        waveform = Waveform(payload, Phy(sf=sf), RATE, delay_s=start_s)
        samples += 10 ** (_SNR_DB / 20) * waveform.samples(0, len(samples))
        frames.append(Frame(payload, start_s, waveform.end_s))
        start_s = waveform.end_s + _PAUSE_S
    return samples, frames


def repeated(frames, seconds):
    """The frames that end in the first `seconds`."""
    shifts = np.arange(0, seconds, LOOP_S)
    shifted = (Frame(payload, start_s + s, end_s + s) for s in shifts for payload, start_s, end_s in frames)
    return [frame for frame in shifted if frame.end_s < seconds]


def nearest(frames, payload, end_s):
    """The frame that a packet is, or None if no frame has its payload."""
    alike = (frame for frame in frames if frame.payload == payload)
    return min(alike, key=lambda frame: abs(frame.end_s - end_s), default=None)


class Usrp:
    """A simulated USRP, behind the real libuhd and its bindings, that hears the loop."""

    def __init__(self, folder, **arguments):
        if not simulated_devices.available("uhd"):
            sys.exit("this needs python3-uhd, libuhd-dev, g++ and NumPy 1: see docs/radios.md")
        simulated_devices.load("uhd")
        samples, self.frames = loop()
        self._log, played = Path(folder, "usrp.log"), Path(folder, "loop.cf32")
        samples.tofile(played)
        self.source = simulated_devices.source("uhd", play=played, log=self._log, max_rate=200e6, **arguments)

    @property
    def first_sample_s(self):
        """By time.monotonic."""
        return float(simulated_devices.read_log(self._log)["first_sample_s"][-1])
