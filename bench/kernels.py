"""Single steps of the modem in each instruction set, beside NumPy and SciPy, and beside a floor.

Run as a module, it times them in the instruction set that LORAFAST_KERNELS names, and prints JSON.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from bench import plain_ways, workloads
from bench.launch import launch
from bench.options import Options
from bench.results import LOWER, Column, Table
from bench.scenes import Samples
from bench.timing import best_seconds
from lorafast import Phy, stages
from lorafast._core import chirp, kernels, probes
from lorafast._core.frame import delay
from lorafast._engine.frontend import Bank, Cascades, Place
from lorafast._engine.threads import Workers
from lorafast.channels import ALL_SFS
from lorafast.lab.noise import white_noise
from lorafast.phy import frame_format

Job = Callable[[], Any]
BW = 125e3
# With what is made of them, these fit the L2 cache, as a lane's latest samples do.
CHIPS = 1 << 15
# The tracker's threshold at SF7, for its NumPy twin.
THRESHOLD = 23
# Or glibc hands each freed array back to the system, and what is timed is the page faults of the next.
KEEP_PAGES = (f"MALLOC_MMAP_THRESHOLD_={1 << 25}", f"MALLOC_TRIM_THRESHOLD_={1 << 30}")


class Floor(NamedTuple):
    name: str
    job: Job


class Kernel(NamedTuple):
    name: str
    samples: int
    own: Job
    plain: Job
    floor: Floor


def _noise(count: int, power: float = 1) -> Samples:
    return white_noise(count, power, np.random.default_rng(count))


def _downchirp(sf: int) -> Samples:
    return stages.chirps([0], sf).conj()


def _fft(sf: int, count: int) -> Floor:
    return Floor(f"FFT of {1 << sf}", partial(probes.transforms, sf, count >> sf))


def _copy(count: int) -> Floor:
    return Floor("copy", partial(np.copyto, _noise(count), _noise(count)))


def dechirp(sf: int) -> Kernel:
    chips = _noise(CHIPS)
    own = partial(probes.spectra, chips.reshape(-1, 1 << sf), sf)
    plain = partial(plain_ways.spectra, chips, _downchirp(sf))
    return Kernel(f"Dechirp and FFT, SF{sf}", CHIPS, own, plain, _fft(sf, CHIPS))


def rctsl(sf: int, cfo_bins: float = 0.3) -> Kernel:
    preamble = chirp.Modulator(sf, [0] * (CHIPS >> sf), 0.5, offset=cfo_bins / (2 << sf))
    samples = preamble.samples(0, 2 * CHIPS) + _noise(2 * CHIPS)
    plain = partial(plain_ways.carrier_offsets, samples, _downchirp(sf))
    return Kernel(
        f"RCTSL, SF{sf}", CHIPS, probes.Stretch(samples, sf).carrier_offsets, plain, _fft(sf, CHIPS)
    )


def fractional_delay() -> Kernel:
    samples, taps = _noise(2 * CHIPS), signal.firwin(16, 0.5).astype(np.float32)
    own = partial(probes.Stretch(samples, 7).delay, np.empty(CHIPS, np.complex64), 0.3)
    plain = partial(plain_ways.delayed, samples, taps)
    return Kernel("Fractional delay", CHIPS, own, plain, _copy(2 * CHIPS))


def tracker(sf: int) -> Kernel:
    chips = max(CHIPS, 32 << sf)
    samples = _noise(2 * chips)
    plain = partial(plain_ways.count_high_sums, samples, _downchirp(sf), THRESHOLD)
    return Kernel(
        f"Tracker, SF{sf}", chips, probes.Stretch(samples, sf).count_candidates, plain, _fft(sf, chips)
    )


def cascade(rate: float, offset: float) -> Kernel:
    samples, front = _noise(CHIPS), Cascades(rate, [Place(0, BW, offset)], lambda *_: probes.Drain())
    name = f"Half-band cascade, {rate / 1e6:g} MS/s{', with mixer' * bool(offset)}"
    taps = signal.firwin(round(7.5 * rate / BW), BW, fs=rate).astype(np.float32)
    plain = partial(plain_ways.decimated, samples, offset / rate, taps, round(rate / 2 / BW))
    return Kernel(name, CHIPS, partial(front.feed, samples, Workers(1)), plain, _copy(CHIPS))


def filter_bank(rate: float, count: int) -> Kernel:
    offsets, factor = [each.offset or 0 for each in workloads.grid(count, 200e3, [7])], round(rate / 2 / BW)
    # A whole number of the hops of both.
    samples, front = (
        _noise(32 * 480 * factor),
        Bank(rate, [Place(0, BW, at) for at in offsets], lambda *_: probes.Drain(), 1),
    )
    padded = np.pad(samples, (32 * factor, 0))
    plain = partial(plain_ways.channelised, padded, [offset / rate for offset in offsets], factor)
    name = f"Filter bank, {count} channels, {rate / 1e6:g} MS/s"
    return Kernel(name, len(samples), partial(front.feed, samples, Workers(1)), plain, _fft(12, len(samples)))


def block_decoder(snr_db: float, sf: int = 7) -> Kernel:
    phy, n, noise = Phy(sf=sf), 1 << sf, 10 ** (-snr_db / 10)
    symbols = stages.encode(np.random.default_rng(sf).bytes(255), phy)[8:]
    samples = stages.chirps(symbols, sf, 2) + _noise(2 * n * len(symbols), 2 * noise)
    stretch = probes.Stretch(samples, sf)
    stretch.demodulate(n, n * noise)
    bins = stages.dechirp(delay.chips_at(samples, 0, len(samples) // 2), sf)
    own, plain = (
        partial(stretch.decode_blocks, frame_format(phy, 255)),
        partial(plain_ways.decode_blocks, bins, sf),
    )
    return Kernel(f"Block decoder, SF{sf} 4/5 at {snr_db:+g} dB", bins.size, own, plain, _copy(bins.size))


def modulator(sf: int = 7, oversampling: int = 8) -> Kernel:
    symbols = np.random.default_rng(sf).integers(1 << sf, size=CHIPS // oversampling >> sf)
    own = partial(chirp.Modulator(sf, symbols.tolist(), 1 / oversampling).samples, 0, CHIPS)
    return Kernel(
        "Modulator", CHIPS, own, partial(plain_ways.chirps, symbols, sf, oversampling), _copy(CHIPS)
    )


def every_kernel() -> Iterator[Kernel]:
    yield from map(dechirp, ALL_SFS)
    yield from (rctsl(7), rctsl(12), fractional_delay(), tracker(7), tracker(12))
    yield from (cascade(1e6, 0), cascade(1e6, 200e3), filter_bank(2e6, 8), filter_bank(16e6, 64))
    yield from (block_decoder(10), block_decoder(-11), modulator())


def _time_all(rounds: int, with_plain: bool) -> list[dict[str, Any]]:
    listed = list(every_kernel())
    jobs = {(i, "own"): each.own for i, each in enumerate(listed)}
    jobs |= {(i, "floor"): each.floor.job for i, each in enumerate(listed)}
    jobs |= {(i, "plain"): each.plain for i, each in enumerate(listed) if with_plain}
    rows: list[dict[str, Any]] = [{"name": each.name, "floor_name": each.floor.name} for each in listed]
    for (i, way), seconds in best_seconds(jobs, rounds).items():
        rows[i][way] = 1e9 * seconds / listed[i].samples
    return rows


def _least(way: str, rows: Sequence[dict[str, Any]]) -> float:
    return float(min(row.get(way, math.inf) for row in rows))


def run(options: Options) -> list[Table]:
    forms = kernels.supported()
    runs = []
    for form in forms * options.repeats:
        flags = [1 if options.quick else 4, *["with-plain"] * (form == forms[0])]
        done = launch("env", *KEEP_PAGES, f"LORAFAST_KERNELS={form}", sys.executable, "-m", __name__, *flags)
        runs.append(json.loads(done.output))
    columns = [Column("Kernel"), *(Column(form, LOWER) for form in forms), Column("NumPy, SciPy")]
    table = Table("Kernels, in ns per sample", [*columns, Column("Floor"), Column("The floor is")])
    for rows in zip(*runs, strict=True):
        own = [_least("own", rows[i :: len(forms)]) for i in range(len(forms))]
        table.add(rows[0]["name"], *own, _least("plain", rows), _least("floor", rows), rows[0]["floor_name"])
    return [table]


if __name__ == "__main__":
    print(json.dumps(_time_all(int(sys.argv[1]), "with-plain" in sys.argv)))
