"""Frames decoded against SNR for senders that move, by the default decoder and by the paper's.

Run as `python moving_air.py [PLOT [FRAMES]]`. The SNR is each frame's own mean, the payloads have 32 bytes,
and the crystals are off by up to 20 ppm at 868 MHz. Both decoders get the same samples.
"""

import sys

from matplotlib.figure import Figure

from lorafast import Phy, lab

# The frames, the Doppler frequency in Hz, and the levels in dB.
CASES = {
    "SF7, 50 km/h": (Phy(sf=7), 40, range(-12, 10, 3)),
    "SF9, 50 km/h": (Phy(sf=9), 40, range(-18, 4, 3)),
    "LongFast, walking": (Phy(sf=11, bw=250e3, preamble=16), 4, range(-23, -1, 3)),
    "SF12, cycling": (Phy(sf=12), 15, range(-26, -4, 3)),
}
DECODERS = {"best": ("Default", "#0072B2", "o"), "paper": ('decoder="paper"', "#D55E00", "s")}
path = sys.argv[1] if len(sys.argv) > 1 else "moving_air.png"
frames = int(sys.argv[2]) if len(sys.argv) > 2 else 200

figure = Figure((10, 3.4), 120, layout="constrained")
panels = figure.subplots(1, len(CASES), sharey=True)
for axes, (title, (phy, doppler_hz, levels)) in zip(panels, CASES.items(), strict=True):
    air = lab.Air(doppler_hz=doppler_hz, crystal_ppm=(-20, 20))
    for decoder, (label, colour, marker) in DECODERS.items():
        points = list(lab.sweep(lab.Link(phy, 32, air=air, decoder=decoder), levels, frames=frames))
        decoded, low, high = zip(*((1 - p.per, 1 - p.per_high, 1 - p.per_low) for p in points), strict=True)
        axes.plot(levels, decoded, color=colour, marker=marker, markersize=4, label=label)
        axes.fill_between(levels, low, high, color=colour, alpha=0.15, linewidth=0)
        print(f"{title}, {label}:", *(f"{p.snr_db:g} dB {1 - p.per:.2f}" for p in points), sep="  ")
    axes.set(title=f"{title} ({doppler_hz} Hz)", xlabel="SNR in the bandwidth (dB)", ylim=(0, 1.03))
    axes.grid(color="0.9")
panels[0].set_ylabel("Share of frames decoded")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
figure.savefig(path)
