"""Does gr-lora_sdr decode what `lorafast tx` writes?"""

import sys

import numpy as np

from bench.launch import launch
from bench.options import Options
from bench.programs import GR_SOFT
from bench.results import HIGHER, SENT, Column, Table
from bench.scenes import Scene
from lorafast import Channel
from lorafast.phy import CODING_RATES

RATE, LENGTH, COUNT, SNR_DB = 500e3, 16, 2, 20
# Noise before, between and after the transmissions.
PAUSE_SYMBOLS = 12


def _transmitted(sf: int, options: Options) -> tuple[Scene, list[bytes]]:
    """A file of `lorafast tx` for each coding rate, one after the other in noise, and their payloads."""
    rng, path = np.random.default_rng([options.seed, sf]), options.folder / "tx.cf32"
    pause, payloads = np.zeros(round(PAUSE_SYMBOLS * RATE / 125e3) << sf, np.complex64), []
    parts = [pause]
    for cr in CODING_RATES[: 1 if options.quick else None]:
        payloads += [rng.bytes(LENGTH)] * COUNT
        flags = [
            f"--hex={payloads[-1].hex()}",
            f"--sf={sf}",
            f"--cr={cr}",
            f"--count={COUNT}",
            f"--rate={RATE}",
        ]
        launch(sys.executable, "-m", "lorafast", "tx", path, "--overwrite", *flags)
        parts += [np.fromfile(path, np.complex64), pause]
    signal = np.concatenate(parts)
    scene = Scene(RATE, len(signal) / RATE, [Channel(sfs=(sf,))], seed=options.seed)
    scene.add(signal, 0, SNR_DB)
    return scene, payloads


def run(options: Options) -> list[Table]:
    table = Table(
        "What gr-lora_sdr makes of `lorafast tx`", [Column("SF"), SENT, Column("Decoded", HIGHER, 0)]
    )
    if not (options.peers and GR_SOFT.installed()):
        table.notes.append("Not measured: this needs gr-lora_sdr.")
        return [table]
    for sf in range(7, 8 if options.quick else 13):
        scene, sent = _transmitted(sf, options)
        heard = GR_SOFT.decode(scene.save(options.folder / "air.cf32"), scene).payloads
        table.add(sf, len(sent), sum(min(heard.count(payload), COUNT) for payload in set(sent)))
    return [table]
