"""Single steps of the modem in each instruction set, beside NumPy and SciPy, and beside the machine's limits.

Run as a module, it times them in the instruction set that LORAFAST_KERNELS names, and prints JSON.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft as scipy_fft
from scipy import signal

from bench import plain_ways, workloads
from bench.launch import launch
from bench.limits import Work, limit_jobs, limits_from
from bench.options import Options
from bench.results import LOWER, Column, Table
from bench.scenes import Samples
from bench.timing import best_seconds
from lorafast import Phy, Receiver, stages
from lorafast._core import chirp, kernels, probes
from lorafast._core.frame import delay
from lorafast._core.search import powers
from lorafast._engine.frontend import Bank, Cascades, Place
from lorafast._engine.threads import Workers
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
ONE_THREAD = ("OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "VECLIB_MAXIMUM_THREADS=1")
# A BLAS that is held to an older processor's instructions would make the arithmetic limit too low.
WIDEST_BLAS = ("-u", "OPENBLAS_CORETYPE")
# Bytes in a complex sample; operations in a complex product.
SAMPLE, PRODUCT = 8, 6


class Kernel(NamedTuple):
    name: str
    samples: int
    own: Job
    plain: Job | None
    work: Work | None
    fftw: Job | None = None
    """The same step with FFTW's transform."""


def _noise(count: int, power: float = 1) -> Samples:
    return white_noise(count, power, np.random.default_rng(count))


def _downchirp(sf: int) -> Samples:
    return stages.chirps([0], sf).conj()


def _fft_operations(size: int) -> float:
    """For each sample, by the usual count."""
    return 5 * math.log2(size)


def fft(size: int) -> Kernel:
    count = max(CHIPS // size, 1)
    own, fftw = (partial(probes.Transform(size, by_fftw).repeat, count) for by_fftw in (False, True))
    plain = partial(scipy_fft.fft, _noise(count * size).reshape(count, size))
    return Kernel(f"FFT of {size:,}", count * size, own, plain, Work(_fft_operations(size), 2 * SAMPLE), fftw)


def dechirp(sf: int) -> Kernel:
    chips = _noise(CHIPS)
    own = partial(probes.spectra, chips.reshape(-1, 1 << sf), sf)
    plain = partial(plain_ways.spectra, chips, _downchirp(sf))
    work = Work(PRODUCT + _fft_operations(1 << sf), 2 * SAMPLE)
    return Kernel(f"Dechirp and FFT, SF{sf}", CHIPS, own, plain, work)


def rctsl(sf: int, cfo_bins: float = 0.3) -> Kernel:
    preamble = chirp.Modulator(sf, [0] * (CHIPS >> sf), 0.5, offset=cfo_bins / (2 << sf))
    samples = preamble.samples(0, 2 * CHIPS) + _noise(2 * CHIPS)
    plain = partial(plain_ways.carrier_offsets, samples, _downchirp(sf))
    return Kernel(f"RCTSL, SF{sf}", CHIPS, probes.Stretch(samples, sf).carrier_offsets, plain, None)


def fractional_delay() -> Kernel:
    samples, taps = _noise(2 * CHIPS), signal.firwin(16, 0.5).astype(np.float32)
    own = partial(probes.Stretch(samples, 7).delay, np.empty(CHIPS, np.complex64), 0.3)
    plain = partial(plain_ways.delayed, samples, taps)
    return Kernel("Fractional delay", CHIPS, own, plain, Work(16 * 4, 3 * SAMPLE))


def tracker(sf: int) -> Kernel:
    chips = max(CHIPS, 32 << sf)
    samples = _noise(2 * chips)
    plain = partial(plain_ways.count_high_sums, samples, _downchirp(sf), THRESHOLD)
    stretch = probes.Stretch(samples, sf)

    def search(form: str | None) -> int:
        powers.use(form)
        return stretch.count_candidates()

    # Per chip: the filter's 26, the dechirp, the transform, and 14 for powers and 16 for sums at two places.
    work = Work(26 + PRODUCT + _fft_operations(1 << sf) + 14 + 16, 2 * SAMPLE, bits=16)
    return Kernel(f"Tracker, SF{sf}", chips, partial(search, None), plain, work, partial(search, "fftw"))


def quiet_channel() -> Kernel:
    """All that a channel costs behind its front end, for each of its six trackers."""
    samples, sfs, jobs = _noise(8 * CHIPS), workloads.LORAWAN_SFS, []
    for form in ("fftw", None):
        powers.use(form)
        jobs.append(partial(Receiver(2 * BW, channels=workloads.grid(1, 0, sfs), threads=1).feed, samples))
    return Kernel("Each of six trackers, SF7 to SF12", 4 * CHIPS * len(sfs), jobs[1], None, None, jobs[0])


def cascade(rate: float, offset: float) -> Kernel:
    samples, front = _noise(CHIPS), Cascades(rate, [Place(0, BW, offset)], lambda *_: probes.Drain())
    name = f"Half-band cascade, {rate / 1e6:g} MS/s{', with mixer' * bool(offset)}"
    taps = signal.firwin(round(7.5 * rate / BW), BW, fs=rate).astype(np.float32)
    plain = partial(plain_ways.decimated, samples, offset / rate, taps, round(rate / 2 / BW))
    # Two stages, of five pairs of taps at half the rate and eight at a quarter.
    work = Work(2 * (16 / 2 + 25 / 4) + 2 * PRODUCT * bool(offset), SAMPLE * 5 / 4)
    return Kernel(name, CHIPS, partial(front.feed, samples, Workers(1)), plain, work)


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
    operations = _fft_operations(512 * factor) + count / factor * (2 + _fft_operations(512))
    work = Work(operations * 512 / 480, SAMPLE * (1 + count / factor))
    return Kernel(name, len(samples), partial(front.feed, samples, Workers(1)), plain, work)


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
    return Kernel(f"Block decoder, SF{sf} 4/5 at {snr_db:+g} dB", bins.size, own, plain, None)


def modulator(sf: int = 7, oversampling: int = 8) -> Kernel:
    symbols = np.random.default_rng(sf).integers(1 << sf, size=CHIPS // oversampling >> sf)
    own = partial(chirp.Modulator(sf, symbols.tolist(), 1 / oversampling).samples, 0, CHIPS)
    return Kernel(
        "Modulator", CHIPS, own, partial(plain_ways.chirps, symbols, sf, oversampling), Work(32, SAMPLE)
    )


def every_kernel() -> Iterator[Kernel]:
    yield from map(tracker, (5, 7, 9, 12))
    yield quiet_channel()
    yield from map(fft, (128, 512, 4096, 26624))
    yield from (dechirp(7), dechirp(12), rctsl(7), rctsl(12), fractional_delay())
    yield from (cascade(1e6, 0), cascade(1e6, 200e3), filter_bank(2e6, 8), filter_bank(16e6, 64))
    yield from (block_decoder(10), block_decoder(-11), modulator())


def _time_all(rounds: int, with_plain: bool) -> dict[str, Any]:
    listed, ways = list(every_kernel()), ["own", "fftw", *["plain"] * with_plain]
    jobs: dict[tuple[int | None, str], Job] = {(None, name): job for name, job in limit_jobs().items()}
    jobs |= {(i, way): job for i, each in enumerate(listed) for way in ways if (job := getattr(each, way))}
    rows: list[dict[str, Any]] = [{"name": each.name, "work": each.work} for each in listed]
    result: dict[str, Any] = {"rows": rows}
    for (i, way), seconds in best_seconds(jobs, rounds).items():
        if i is None:
            result[way] = seconds
        else:
            rows[i][way] = 1e9 * seconds / listed[i].samples
    return result


def _least(way: str, rows: Sequence[dict[str, Any]]) -> float:
    return float(min(row.get(way, math.inf) for row in rows))


def run(options: Options) -> list[Table]:
    forms = kernels.supported()
    runs = []
    for form in forms * options.repeats:
        flags = [1 if options.quick else 4, *["with-plain"] * (form == forms[0])]
        settings = [*WIDEST_BLAS, *KEEP_PAGES, *ONE_THREAD, f"LORAFAST_KERNELS={form}"]
        runs.append(json.loads(launch("env", *settings, sys.executable, "-m", __name__, *flags).output))
    limits = limits_from(_least("multiply", runs), _least("copy", runs))
    columns = [Column("Kernel"), *(Column(form, LOWER) for form in forms)]
    columns += [Column("With FFTW"), Column("NumPy, SciPy"), Column("Of the limit, %", decimals=0)]
    table = Table("Kernels, in ns per sample", [*columns, Column("The limit is")])
    for rows in zip(*(each["rows"] for each in runs), strict=True):
        name, work = rows[0]["name"], Work(*rows[0]["work"] or (0, 0))
        own = [_least("own", rows[i :: len(forms)]) for i in range(len(forms))]
        share = [limits.share(f"{name}, {form}", work, ns) for form, ns in zip(forms, own, strict=True)][-1]
        reached = (100 * share, limits.least_ns(work)[1]) if share else (None, None)
        table.add(
            name, *own, _least("fftw", rows[len(forms) - 1 :: len(forms)]), _least("plain", rows), *reached
        )
    table.notes.append(
        f"One core does {limits.operations_per_ns:.0f} operations on floats, or moves "
        f"{limits.bytes_per_ns:.0f} bytes, in a nanosecond. The share is that of the {forms[-1]} form."
    )
    return [table]


if __name__ == "__main__":
    print(json.dumps(_time_all(int(sys.argv[1]), "with-plain" in sys.argv)))
