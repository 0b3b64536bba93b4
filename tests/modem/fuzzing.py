"""Random settings and hostile samples. For a longer run, call `check_seed` with more seeds."""

import math

import numpy as np

import lorafast as lf
from lorafast import stages

from .scenes import by_formula, draw, noise

CHIPS = 30_000
CODING_RATES = ["4/5", "4/6", "4/7", "4/8"]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def first_block(nibbles, sf):
    """The eight symbols that carry these nibbles, and zeros after them."""
    rows = sf - 2 * (sf > 6)
    codewords = stages.hamming_encode([*nibbles, *[0] * (rows - len(nibbles))], "4/8")
    return [0, 0] * (sf < 7) + stages.gray_map(stages.interleave(codewords, "4/8"), sf, rows).tolist()


def lying_frame(rng, sf):
    """At one sample per chip: a header that is sound, or any five nibbles, before unrelated symbols."""
    header = stages.header(pick(rng, 0, 1, 255, int(rng.integers(256))), pick(rng, *CODING_RATES))
    nibbles = pick(rng, header, header, rng.integers(16, size=5))
    rest = rng.integers(pick(rng, 1, 2**sf), size=rng.integers(60))
    return by_formula([*first_block(nibbles, sf), *rest], sf, 1, sync=rng.integers(2**sf, size=2) & ~7)


def random_channel(rng, bw, rate):
    return lf.Channel(
        offset=pick(rng, 0, 1, -1, rng.uniform(-1, 1)) * (rate - bw) / 2,
        bw=bw,
        sfs=rng.choice([5, 6, 7, 7, 8, pick(rng, 9, 10, 11, 12)], rng.integers(1, 6)),
        iq=pick(rng, "both", "both", "normal", "inverted"),
        sync_word=pick(rng, None, None, None, 0x12, 0xFF),
        ldro=pick(rng, None, None, True, False),
        implicit=pick(rng, None, None, None, None, 0, 5, 255),
        cr=pick(rng, *CODING_RATES),
        crc=pick(rng, True, False),
        sf6=pick(rng, "sx126x", "sx127x"),
    )


def add_signal(rng, samples, rate, channel):
    sf, level_db = pick(rng, *channel.sfs), rng.uniform(-10, pick(rng, 10, 70))
    first = int(rng.integers(len(samples)) * pick(rng, 0, 0.3, 0.6, 1))
    kind = pick(rng, *["frame"] * 5, "liar", "liar", "preamble", "tone")
    if kind == "frame":
        [frame] = draw(
            rng,
            length=channel.implicit or int(rng.integers(pick(rng, 4, 20, 20, 256))),
            sf=sf,
            bw=channel.bw,
            cr=channel.cr,
            crc=channel.crc,
            implicit=channel.implicit is not None,
            ldro=pick(rng, None, True),
            preamble=pick(rng, 6, 8, 40),
            inverted=channel.iq == "inverted",
            snr_db=level_db,
            start_s=first / rate,
            offset_hz=channel.offset,
            cfo_hz=rng.normal(0, 0.1) * channel.bw,
            clock_ppm=rng.normal(0, pick(rng, 20, 20, 2000)),
        )
        frame.add_to(samples, rate)
        return
    chips = {
        "liar": lambda: lying_frame(rng, sf),
        "preamble": lambda: np.tile(stages.chirps([0], sf), rng.integers(1, 60)),
        "tone": lambda: np.exp(1j * rng.normal() * np.arange(rng.integers(1, CHIPS))),
    }[kind]()
    t = np.arange(min(len(samples) - first, int((len(chips) - 1) * rate / channel.bw))) / rate
    signal = chips[(t * channel.bw).astype(int)] * np.exp(2j * np.pi * channel.offset * t)
    samples[first : first + len(t)] += signal * (10 ** (level_db / 20) * (channel.bw / 125e3) ** 0.5)


def spoil(rng, samples):
    stretch = samples[rng.integers(len(samples)) :][: pick(rng, 1, 30, 3000)].view(np.float32)
    any_bits = np.frombuffer(rng.bytes(stretch.nbytes), np.float32)
    stretch[:] = pick(rng, 0, np.nan, np.inf, -3e38, 1e19, 1e-42, any_bits, np.sign(stretch))


def random_scene(rng):
    bw = pick(rng, 125e3, 125e3, 500e3, 7812.5, 203125, 1e3)
    rate = bw * pick(rng, 1, 2, 2, 4, 8, rng.uniform(1, 2), rng.uniform(2, 9))
    channels = [random_channel(rng, bw, rate) for _ in range(pick(rng, 1, 1, 2, 4))]
    samples = noise(rng, int(CHIPS * rate / bw), rate) * pick(rng, 1, 1, 0)
    for _ in range(rng.integers(1, pick(rng, 4, 12))):
        add_signal(rng, samples, rate, pick(rng, *channels))
    if rng.random() < 0.25:
        whole = np.clip(samples.view(np.float32) * pick(rng, 1, 30), -128, 127).reshape(-1, 2)
        samples = pick(rng, whole.astype(np.int8), whole.astype(np.int16), (whole + 128).astype(np.uint8))
    else:
        samples *= np.float32(pick(rng, 1, 1, 10 ** rng.uniform(-25, 25)))
        for _ in range(pick(rng, 0, 0, 1, 6)):
            spoil(rng, samples)
    return samples, {
        "rate": rate,
        "center": pick(rng, None, 868e6, 101e6),
        "channels": channels,
        "crc_trials": pick(rng, 1, 32, 256),
        "detector": pick(rng, "best", "best", "paper"),
        "decoder": pick(rng, "best", "best", "paper"),
    }


def receive(blocks, **settings):
    with lf.Receiver(**settings) as receiver:
        packets = [packet for block in blocks for packet in receiver.feed(block)]
        return packets + receiver.flush(), receiver.stats


def check_seed(seed):
    """Whatever comes in, the packets are well formed and do not depend on the cuts. Returns their number."""
    rng = np.random.default_rng(seed)
    samples, settings = random_scene(rng)
    packets, stats = receive([samples], threads=1, **settings)
    for packet in packets:
        figures = (packet.snr_db, packet.rssi_dbfs, packet.cfo_hz, packet.clock_ppm, packet.end_s)
        assert all(map(math.isfinite, figures)), packet
        assert 0 <= packet.start_s < packet.end_s, packet
        assert packet.crc_trials <= settings["crc_trials"], packet
    cuts = np.sort(rng.integers(len(samples), size=pick(rng, 1, 10, 200)))
    assert receive(np.split(samples, cuts), threads=2, **settings) == (packets, stats)
    return len(packets)
