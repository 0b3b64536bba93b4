"""The bands that the receivers are timed on. Channels listen for one polarity, as the peers do."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bench.options import Options
from bench.scenes import Scene, chip_limit_db, symbol_s
from lorafast import Channel, Phy, plan
from lorafast.channels import ALL_SFS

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


def presets(options: Options) -> Scene:
    """A frame for each bandwidth and SF of the presets, 2 MHz apart."""
    name, center = "meshtastic:US:all:all", 915e6
    scene = Scene(26e6, 0.05 if options.quick else 1.6, plan(name), center, options.seed, [f"--plan={name}"])
    kinds = sorted({(channel.bw, sf) for channel in scene.channels for sf in channel.sfs})
    for i, (bw, sf) in enumerate(kinds):
        slots = [(channel.freq or 0) - center for channel in scene.channels if channel.bw == bw]
        offset = slots[np.abs(np.array(slots) - 2e6 * (i - len(kinds) / 2)).argmin()]
        scene.send(
            replace(LONG_FAST, sf=sf, bw=bw, ldro=None), 10, scene.rng.uniform(0.02, 0.1), 0, offset, ppm=2
        )
    return scene


def most_channels(options: Options) -> Scene:
    """As many channels as a receiver takes, all quiet, at every SF and in both polarities."""
    channels = grid(1024, 125e3, ALL_SFS)
    flags = ["--offset=" + ",".join(str(channel.offset) for channel in channels)]
    return Scene(128e6, 0.01 if options.quick else 0.2, channels, 2.4e9, options.seed, flags)
