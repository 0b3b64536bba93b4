"""Channels that are made to waste the receiver's time: one of 125 kHz at 1 MS/s, with default settings."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench.options import Options
from bench.results import HIGHER, Column, Table
from bench.scenes import Scene, chip_limit_db
from lorafast import Channel, Phy, stages
from lorafast._core.chirp import Modulator
from lorafast.channels import ALL_SFS

RATE, BW = 1e6, 125e3
# Four frames of SF12 with a bad header. A channel that is slow is not played again.
SECONDS, ENOUGH_CPU_S = 3, 1
LOUD_DB = 10
# Below the chips' limit, where most frames are found and few can be decoded.
FAINT_DB = -6
HEADER_SYMBOLS = 8
Symbols = Callable[[np.random.Generator, int], Sequence[int]]


def header_alone(rng: np.random.Generator, sf: int) -> list[int]:
    """A sound header that promises the longest frame."""
    return list(stages.encode(rng.bytes(255), Phy(sf=sf, cr="4/8"))[:HEADER_SYMBOLS])


def no_header(rng: np.random.Generator, sf: int) -> list[int]:
    return list(4 * rng.integers(1 << sf - 2, size=HEADER_SYMBOLS))


def no_payload(rng: np.random.Generator, sf: int) -> list[int]:
    """A sound header, and random symbols in place of 32 bytes at 4/8."""
    symbols = stages.encode(rng.bytes(32), Phy(sf=sf, cr="4/8"))
    return [*symbols[:HEADER_SYMBOLS], *rng.integers(1 << sf, size=len(symbols) - HEADER_SYMBOLS)]


def sound(rng: np.random.Generator, sf: int) -> list[int]:
    return list(stages.encode(rng.bytes(32), Phy(sf=sf, cr="4/8")))


def _sender(scene: Scene, snr_db: float, make: Callable[..., Modulator]) -> None:
    """Bursts without a pause, each with a carrier, phase and timing of its own."""
    first = 0
    while first < len(scene.samples):
        offset, phase, delay = scene.rng.uniform(-15e3, 15e3) / RATE, *scene.rng.uniform(size=2)
        burst = make(offset=offset, phase=phase, delay=delay * RATE / BW)
        scene.add(burst.samples(0, min(len(burst), len(scene.samples) - first)), first, snr_db)
        first += len(burst)


def _level_db(sf: int, faint: bool) -> float:
    return chip_limit_db(sf) + FAINT_DB if faint else LOUD_DB


def frames(
    scene: Scene, symbols: Symbols, sfs: Iterable[int], faint: bool = False, both: bool = False
) -> None:
    def make(sf: int, inverted: bool, **sender: float) -> Modulator:
        data = [0, 0] * (sf < 7) + list(symbols(scene.rng, sf))
        preamble = int(scene.rng.integers(8, 11))
        return Modulator(sf, data, BW / RATE, preamble=preamble, sync=(8, 16), inverted=inverted, **sender)

    for sf in sfs:
        for inverted in (False, True)[: 1 + both]:
            _sender(scene, _level_db(sf, faint), partial(make, sf, inverted))


def upchirps(
    scene: Scene, sfs: Iterable[int], count: int = 0, faint: bool = False, both: bool = False
) -> None:
    """Runs of `count` plain chirps, or one run without end."""
    for sf in sfs:
        data = [0] * (count or math.ceil(scene.seconds * BW / (1 << sf)))
        for inverted in (False, True)[: 1 + both]:
            _sender(scene, _level_db(sf, faint), partial(Modulator, sf, data, BW / RATE, inverted=inverted))


def _carrier(scene: Scene, hz: NDArray[np.float64], snr_db: float) -> None:
    angle = (math.tau * (np.cumsum(hz / RATE) % 1)).astype(np.float32)
    scene.add(np.cos(angle) + np.complex64(1j) * np.sin(angle), 0, snr_db)


def tones(scene: Scene, count: int, dwell_s: float = math.inf) -> None:
    """Carriers 20 dB above the noise, each of which hops after `dwell_s`."""
    dwell = round(min(dwell_s, scene.seconds) * RATE)
    for _ in range(count):
        hops = scene.rng.uniform(-BW / 2, BW / 2, len(scene.samples) // dwell + 1)
        _carrier(scene, hops.repeat(dwell)[: len(scene.samples)], 20)


def sweep(scene: Scene) -> None:
    """A saw-tooth across the channel, whose slope passes through that of every spreading factor."""
    sfs = np.linspace(ALL_SFS[0] - 0.5, ALL_SFS[-1] + 0.5, len(scene.samples))
    _carrier(scene, BW * (np.cumsum(BW / RATE / 2**sfs) % 1 - 0.5), 20)


def impulses(scene: Scene) -> None:
    places = scene.rng.integers(len(scene.samples), size=round(2000 * scene.seconds))
    scene.samples[places] += 300


CHANNELS: dict[str, Callable[[Scene], None]] = {
    "Noise alone": lambda scene: None,
    "Bad payloads, SF5": partial(frames, symbols=no_payload, sfs=[5]),
    "Bad payloads, SF7": partial(frames, symbols=no_payload, sfs=[7]),
    "Bad payloads, SF12": partial(frames, symbols=no_payload, sfs=[12]),
    "Bad payloads, every SF and polarity at once": partial(
        frames, symbols=no_payload, sfs=ALL_SFS, both=True
    ),
    "Bad headers, SF5": partial(frames, symbols=no_header, sfs=[5]),
    "Bad headers, SF12": partial(frames, symbols=no_header, sfs=[12]),
    "Bad headers, every SF and polarity at once": partial(frames, symbols=no_header, sfs=ALL_SFS, both=True),
    "Headers of long frames that never come, SF5": partial(frames, symbols=header_alone, sfs=[5]),
    "Headers of long frames that never come, SF7": partial(frames, symbols=header_alone, sfs=[7]),
    "Headers of long frames that never come, every SF": partial(frames, symbols=header_alone, sfs=ALL_SFS),
    "Frames too faint, SF5": partial(frames, symbols=sound, sfs=[5], faint=True),
    "Frames too faint, every SF and polarity at once": partial(
        frames, symbols=sound, sfs=ALL_SFS, faint=True, both=True
    ),
    "Eight SF7 senders at once": partial(frames, symbols=sound, sfs=[7] * 8),
    "24 SF7 senders at once": partial(frames, symbols=sound, sfs=[7] * 24),
    "An endless preamble, SF7": partial(upchirps, sfs=[7]),
    "An endless preamble, SF12": partial(upchirps, sfs=[12]),
    "Endless preambles, every SF and polarity": partial(upchirps, sfs=ALL_SFS, both=True),
    "Endless faint preambles, every SF and polarity": partial(upchirps, sfs=ALL_SFS, faint=True, both=True),
    "One preamble after another, SF5": partial(upchirps, sfs=[5], count=8),
    "One preamble after another, SF12": partial(upchirps, sfs=[12], count=8),
    "One preamble after another, every SF and polarity": partial(upchirps, sfs=ALL_SFS, count=8, both=True),
    "One tone": partial(tones, count=1),
    "Twelve tones": partial(tones, count=12),
    "Three tones that hop every 10 ms": partial(tones, count=3, dwell_s=10e-3),
    "A sweep of every slope": sweep,
    "2,000 impulses a second": impulses,
}


def _timed(scene: Scene, repeats: int, sheds: bool) -> tuple[int, int, float]:
    """Good packets, second looks dropped, and times real time. A live receiver `sheds` when it lags."""
    runs: list[float] = []
    while not runs or (len(runs) < repeats and sum(runs) < ENOUGH_CPU_S):
        with scene.receiver() as receiver:
            receiver._shed(sheds)
            decoding = scene.play(receiver, flush=True)
            dropped = receiver.stats.rejected.get("no_second_look", 0)
        runs.append(decoding.cpu_s)
    return len(decoding.payloads), dropped, scene.seconds / min(runs)


def run(options: Options) -> list[Table]:
    columns = [Column("The channel holds"), Column("Good packets"), Column("Times real time", HIGHER)]
    table = Table("Hostile channels", [*columns, Column("Looks dropped"), Column("With none", HIGHER)])
    for name, spoil in CHANNELS.items():
        scene = Scene(RATE, 0.05 if options.quick else SECONDS, [Channel()], seed=options.seed)
        spoil(scene)
        good, dropped, speed = _timed(scene, options.repeats, sheds=False)
        table.add(name, good, speed, dropped, _timed(scene, options.repeats, sheds=True)[2])
    return [table]
