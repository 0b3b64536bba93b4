"""The bands that the receivers are timed on. Every channel listens for one polarity, as the peers do."""

from collections.abc import Iterable, Sequence

import numpy as np

from bench.options import Options
from bench.scenes import Scene, chip_limit_db, symbol_s
from lorafast import Channel, Phy

LORAWAN_SFS = tuple(range(7, 13))
LONG_FAST = Phy(sf=11, bw=250e3, preamble=16, sync_word=0x2B)


def grid(count: int, step: float, sfs: Iterable[int], bw: float = 125e3) -> list[Channel]:
    """Channels around the centre."""
    offsets = (np.arange(count) - (count - 1) / 2) * step
    return [Channel(offset=offset, bw=bw, sfs=tuple(sfs), iq="normal") for offset in offsets.tolist()]


def eu868(seconds: float, seed: int, sfs: Sequence[int] = LORAWAN_SFS) -> Scene:
    return Scene(2e6, seconds, grid(8, 200e3, sfs), 867.8e6, seed)


def us915(seconds: float, seed: int, sfs: Sequence[int] = LORAWAN_SFS) -> Scene:
    return Scene(16e6, seconds, grid(64, 200e3, sfs), 908.6e6, seed)


def meshtastic(seconds: float, seed: int) -> Scene:
    return Scene(26e6, seconds, grid(104, LONG_FAST.bw, [LONG_FAST.sf], LONG_FAST.bw), 915e6, seed)


def _with_uplinks(scene: Scene) -> Scene:
    """On each channel one frame after another, 8 to 14 dB above the chips' limit; each SF is 30 % rarer."""
    odds = 0.7 ** np.arange(len(LORAWAN_SFS))
    for channel in scene.channels:
        now_s = 0.0
        while now_s < scene.seconds:
            phy = Phy(sf=int(scene.rng.choice(LORAWAN_SFS, p=odds / odds.sum())))
            start_s = now_s + scene.rng.uniform(10, 100) * symbol_s(phy)
            snr_db = chip_limit_db(phy.sf) + scene.rng.uniform(8, 14)
            now_s = scene.send(phy, 24, start_s, snr_db, channel.offset or 0)
    return scene


def idle(options: Options) -> Scene:
    return Scene(1e6, 0.5 if options.quick else 12, grid(1, 0, [7]), seed=options.seed)


def busy(options: Options) -> Scene:
    scene = idle(options)
    scene.fill(Phy(sf=7), 32, 10)
    return scene


def gateway(options: Options) -> Scene:
    return _with_uplinks(eu868(0.3 if options.quick else 6, options.seed))


def large_gateway(options: Options) -> Scene:
    return _with_uplinks(us915(0.1 if options.quick else 2, options.seed))


def mesh(options: Options) -> Scene:
    """Eight frames, away from the edges of the band."""
    scene = meshtastic(0.05 if options.quick else 1.25, options.seed)
    for slot in scene.rng.choice(np.arange(4, 100), 8, replace=False):
        scene.send(LONG_FAST, 32, scene.rng.uniform(0.05, 0.6), 5, scene.channels[slot].offset or 0, ppm=2)
    return scene
