"""More than 2^32 samples through the live loop and the real UHD bindings, with every fault of receiving.

    python bench/soak.py        three minutes at 25 MS/s; the exit status says whether all held

Every ten seconds the simulated USRP overflows, drops packets, stalls, stops streaming and is unplugged. Now
and then the program stops taking packets until the ring overruns, and it transmits throughout. Then:
memory is flat, each time stamp is exact, and each frame outside the gaps has arrived once. Linux only.
"""

import argparse
import logging
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import beacon

from lorafast import Radio
from lorafast._text import parse_number

# Seconds into each cycle. The cycle is out of step with the traffic, so the faults hit every part of a frame.
FAULTS = {"overflow": 1.1, "dropped": 2.3, "stall": 3.4, "halt": 4.9, "unplug": 6.2, "every": 9.7}
# The program stalls at these times. Memory is first read once the ring has been full and each fault has come.
FIRST_STALL_S, STALL_EVERY_S, WARM_UP_S = 7.5, 41.0, 14.0
# A frame this near to a gap counts as inside it: the receiver's filters need a few samples on each side.
GAP_MARGIN_S = 0.002
# A quarter of a chip. A miscount would be a whole block or more, and a wrapped counter 2^32 samples.
EXACT_S = 2e-6
# A leak of one block per fault, or of 500 bytes per block, would be more.
FLAT_MB = 8
# Far outside the received band.
TX_FREQ = 433.175e6


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Runs:
    """The stretches of samples that had no gap, each as its first sample and the one after its last."""

    def __init__(self):
        self.spans = []

    def __call__(self, block):
        if not self.spans or self.spans[-1][1] != block.start:
            self.spans.append([block.start, block.start])
        self.spans[-1][1] += len(block.samples)

    def hold(self, frame, rate):
        first, last = (frame.start_s - GAP_MARGIN_S) * rate, (frame.end_s + GAP_MARGIN_S) * rate
        return any(start <= first and last <= stop for start, stop in self.spans)


def stall(radio):
    overruns = radio.stats.overruns
    while radio.stats.overruns == overruns:
        time.sleep(0.05)


def soak(radio, samples, runs):
    """The good packets, and the resident memory each second after the warm-up."""
    packets, memory, stall_s = [], [], FIRST_STALL_S
    while radio.stats.receiver.samples <= samples or len(memory) < 2:
        packets += (packet for packet in radio.listen(1.0, on_samples=runs) if packet.crc_ok)
        radio.send(b"soak", freq=TX_FREQ)
        if radio.now_s > stall_s:
            stall(radio)
            stall_s += STALL_EVERY_S
        elif radio.now_s > WARM_UP_S and stall_s > FIRST_STALL_S:
            memory.append(resident_mb())
    radio.stop()
    return packets + [packet for packet in radio.listen(on_samples=runs) if packet.crc_ok], memory


def verdicts(frames, packets, memory, runs, stats, rate):
    """Each claim, with whether it holds."""
    end = runs.spans[-1][1]
    frames = beacon.repeated(frames, end / rate + beacon.LOOP_S)
    matched = [(beacon.nearest(frames, packet.payload, packet.end_s), packet) for packet in packets]
    times = Counter(frame for frame, _ in matched)
    whole = [frame for frame in frames if runs.hold(frame, rate)]
    missed = [f"{frame.payload.decode()} at {frame.start_s:.4f} s" for frame in whole if not times[frame]]
    strays = times.pop(None, 0) + sum(count - 1 for count in times.values())
    worst_s = max(abs(packet.end_s - frame.end_s) for frame, packet in matched if frame in whole)
    growth_mb = max(memory) - memory[0]
    faults = {name: getattr(stats, name) for name in ("overflows", "timeouts", "overruns", "reopens")}
    decoded, lost = stats.receiver.samples, stats.receiver.lost_samples
    return {
        f"{decoded} samples decoded and {lost} lost, of {end}": decoded + lost == end,
        f"faults met: {faults}": all(faults.values()),
        f"of {len(whole)} frames outside the gaps, {len(missed)} were missed {missed[:5] or ''}": not missed,
        f"{strays} packets were wrong or doubled": not strays,
        f"the worst time stamp is off by {worst_s * 1e6:.2f} us": worst_s < EXACT_S,
        f"memory grew by {growth_mb:.1f} MB, from {memory[0]:.0f} MB": growth_mb < FLAT_MB,
        f"{stats.bursts_sent} bursts sent, {stats.bursts_failed} failed": stats.bursts_sent
        > stats.bursts_failed,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rate", type=parse_number, default=25e6)
    parser.add_argument("--samples", type=parse_number, default=2**32, help="decode more than this many")
    flags = parser.parse_args()
    logging.getLogger("lorafast").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        usrp, runs = beacon.Usrp(folder, keeps_time=1, **FAULTS), Runs()
        with Radio(usrp.source, channels=beacon.CHANNEL, rate=flags.rate) as radio:
            packets, memory = soak(radio, flags.samples, runs)
            claims = verdicts(usrp.frames, packets, memory, runs, radio.stats, radio.rate)
    for claim, holds in claims.items():
        print(f"{'ok  ' if holds else 'FAIL'} {claim}")
    return 0 if all(claims.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
