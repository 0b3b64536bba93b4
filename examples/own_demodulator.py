"""Compare your own demodulator with lorafast's on a fading channel: `python own_demodulator.py [PLOT]`."""

import sys

import numpy as np
from scipy import signal

from lorafast import Phy, lab, modulate, stages

phy, length = Phy(sf=7), 16
CHIPS, SYMBOLS = 1 << phy.sf, len(stages.encode(bytes(length), phy))
HEAD = int((phy.preamble + 4.25) * CHIPS) - 1  # Real senders end the downchirps one chip early.


def textbook(samples, rate):
    """Find the frame by correlation, and take the largest bin of each symbol."""
    step = round(rate / phy.bw)
    head = modulate(b"", phy, rate)[: HEAD * step]
    start = np.abs(signal.correlate(samples, head, "valid")).argmax()
    chips = signal.resample_poly(samples[start:], 1, step)[HEAD : HEAD + SYMBOLS * CHIPS]
    try:
        payload, crc_ok = stages.decode(np.abs(stages.dechirp(chips, phy.sf)).argmax(axis=1), phy)
    except ValueError:  # The header is damaged, or the frame is not all there.
        return []
    return [payload] if crc_ok else []


air = lab.Air(doppler_hz=15)  # A cyclist at 868 MHz.
links = {
    "lorafast": lab.Link(phy, length, air=air),
    "textbook": lab.Link(phy, length, air=air, receiver=textbook),
}
# One seed gives both the same frames, fades and noise.
curves = {name: list(lab.sweep(link, range(-12, 7, 3), frames=100)) for name, link in links.items()}
lab.plot(curves, sys.argv[1] if len(sys.argv) > 1 else "own_demodulator.png")
