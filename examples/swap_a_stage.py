"""Swap one of lorafast.stages for your own, and compare the two error-rate curves.

The chain decides for the bin of largest magnitude. A receiver that knows the carrier's phase can drop the
imaginary part of each bin, which is only noise. Run as `python swap_a_stage.py [PLOT]`.
"""

import sys

from lorafast import Phy, lab, stages


def coherent_dechirp(samples, sf):
    return stages.dechirp(samples, sf).real.clip(min=0)


phy = Phy(sf=7, cr="4/8")
experiments = {
    "magnitudes": lab.PerfectSync(phy, length=64),
    "real parts": lab.PerfectSync(phy, length=64, swap={"dechirp": coherent_dechirp}),
}
# One seed gives both the same payloads and the same noise.
curves = {name: list(lab.sweep(each, [-13, -12, -11], frames=100)) for name, each in experiments.items()}

print("SNR dB", *curves, sep="  ")
for theirs, ours in zip(*curves.values(), strict=True):
    print(f"{ours.snr_db:6.1f}  {theirs.ber:10.2e}  {ours.ber:10.2e}")
lab.plot(curves, sys.argv[1] if len(sys.argv) > 1 else "swap_a_stage.png")
