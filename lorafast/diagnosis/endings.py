"""Tells the rates of the long interleaver apart, by where a frame ends.

A frame at one rate can begin with the symbols of another, and then passes the CRC as either. So the payload
is sent again at each rate. A symbol counts for a rate if the samples hold over half of it, else against.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lorafast.diagnosis.trials import Part
from lorafast.phy import LONG_CODING_RATES, Phy
from lorafast.transmitter import Waveform


def _likeness(part: Part, waveform: Waveform, start: int, symbol: float) -> NDArray[np.float64]:
    """For each data symbol, the size of its correlation with the samples, if the frame begins at `start`."""
    count, length = len(waveform.symbols), round(symbol)
    sizes = np.zeros(count)
    for number in range(count):
        first = round(waveform.end_s * part.rate - (count - number) * symbol)
        if part.start <= start + first < part.stop:
            heard = part.recording.read(start + first, min(length, part.stop - start - first))
            sizes[number] = abs(np.vdot(waveform.samples(first, len(heard)), heard))
    return np.nan_to_num(sizes, posinf=0)


def long_rate_of(
    part: Part, payload: bytes, phy: Phy, end_s: float, carrier_hz: float, clock_ppm: float
) -> str:
    """The rate that fits best. Decoded as `phy`, the frame ended `end_s` into the part."""
    waveforms = {
        cr: Waveform(payload, replace(phy, cr=cr), part.rate, offset_hz=carrier_hz, clock_ppm=clock_ppm)
        for cr in LONG_CODING_RATES
    }
    # Senders differ by a chip in where their data begin, so the frames are lined up by the data alone.
    start = part.start + round((end_s - waveforms[phy.cr].end_s) * part.rate)
    symbol = (1 << phy.sf) / phy.bw * part.rate / (1 + clock_ppm * 1e-6)
    likeness = {cr: _likeness(part, waveform, start, symbol) for cr, waveform in waveforms.items()}
    half = np.median(likeness[phy.cr]) / 2
    return max(reversed(LONG_CODING_RATES), key=lambda cr: float((likeness[cr] - half).sum()))
