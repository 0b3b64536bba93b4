"""Frames lost against SNR: beside gr-lora_sdr, and behind the wideband front end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from bench import curves, workloads
from bench.curves import Curve
from bench.modes import MODES, Mode
from bench.options import Options
from bench.programs import GR_SOFT
from bench.results import LOWER, Column, Table
from bench.scenes import Scene, symbol_s
from lorafast import Channel, decode
from lorafast.lab.plots import check_target

RATE = 500e3
# Levels over a mode's own, in dB: around lorafast's threshold, and around the peer's.
OWN_STEPS, PEER_STEPS = (-2, -1.5, -1, -0.5, 0, 0.5, 1), (2, 3, 4, 5, 6, 7)
# For each mode: the frames that both hear at a level, and those that lorafast hears at its own levels.
FRAMES = ((300, 800), (150, 400), (100, 300), (40, 80))
MOST_SAMPLES = 50e6
WIDEBAND_STEPS, WIDEBAND_FRAMES = (-1.5, -1, -0.5, 0), 700
# Over what chance makes of a few hundred frames.
SLACK_DB = 0.3


def _scenes(mode: Mode, snr_db: float, frames: int, seed: int) -> Iterator[Scene]:
    """About so many frames, in recordings that fit the memory."""
    slot_s = mode.phy.airtime(mode.length) + 9 * symbol_s(mode.phy)
    pieces = math.ceil(frames * slot_s * RATE / MOST_SAMPLES)
    for piece in np.random.default_rng([seed, frames, round(-10 * snr_db)]).integers(1 << 32, size=pieces):
        scene = Scene(RATE, (frames / pieces + 0.7) * slot_s, [Channel(sfs=(mode.phy.sf,))], seed=int(piece))
        scene.fill(mode.phy, mode.length, snr_db)
        yield scene


def _curves(mode: Mode, shared: int, alone: int, options: Options) -> dict[str, Curve]:
    own, peer = Curve(), Curve()
    plan = [(step, alone, False) for step in OWN_STEPS]
    plan += [(step, shared, True) for step in PEER_STEPS if options.peers and GR_SOFT.installed()]
    for step, frames, with_peer in plan[:: 4 if options.quick else 1]:
        snr_db = round(mode.level_db + step, 1)
        for scene in _scenes(mode, snr_db, options.count(frames), options.seed):
            own.add(snr_db, len(scene.sent), scene.count_right(scene.decode().payloads))
            if with_peer:
                heard = GR_SOFT.decode(scene.save(options.folder / "air.cf32"), scene).payloads
                peer.add(snr_db, len(scene.sent), scene.count_right(heard))
    return {"lorafast": own} | ({"gr-lora_sdr, soft, behind a filter": peer} if peer.sent else {})


def beside_peer(options: Options) -> list[Table]:
    if options.plot:
        check_target(options.plot)
    columns = [
        Column("lorafast", LOWER, SLACK_DB, 1),
        Column("gr-lora_sdr", decimals=1),
        Column("Lead", decimals=1),
    ]
    table = Table("SNR in dB at which nine frames in ten arrive", [Column("Frame"), *columns])
    counts = [Column("Frames"), Column("lorafast lost"), Column("Frames for gr-lora_sdr"), Column("It lost")]
    detail = Table("Frames lost at each SNR", [Column("Frame"), Column("SNR, dB", decimals=1), *counts], 2)
    panels = {mode.name: _curves(mode, *sizes, options) for mode, sizes in zip(MODES, FRAMES, strict=True)}
    for name, panel in panels.items():
        own, peer, *_ = *panel.values(), Curve()
        table.add(name, own.threshold_db(), peer.threshold_db(), peer.threshold_db() - own.threshold_db())
        for level in sorted(own.sent):
            theirs = (peer.sent[level], peer.lost[level]) if peer.sent[level] else (None, None)
            detail.add(name, level, own.sent[level], own.lost[level], *theirs)
    if options.plot:
        curves.draw(panels, options.plot)
    return [table, detail]


def _heard_one_by_one(scene: Scene) -> Iterator[bytes]:
    """Cut each channel out of the spectrum of the whole scene, as a perfect narrowband radio would."""
    spectrum, size = fft.fft(scene.samples), round(scene.seconds * RATE)
    bins = np.fft.ifftshift(np.arange(size) - size // 2)
    for channel in scene.channels:
        offset = channel.offset or 0
        samples = fft.ifft(spectrum.take(bins + round(offset * scene.seconds), mode="wrap"))
        alone = replace(channel, offset=None)
        packets = decode(samples, rate=RATE, center=scene.center + offset, channels=[alone])
        yield from (packet.payload for packet in packets if packet.crc_ok)


def _wide_and_narrow(make: Callable[..., Scene], seconds: float, options: Options) -> tuple[Curve, Curve]:
    mode, wide, narrow = MODES[0], Curve(), Curve()
    seeds = iter(np.random.default_rng(options.seed).integers(1 << 32, size=1 << 16).tolist())
    for snr_db in (round(mode.level_db + step, 1) for step in WIDEBAND_STEPS):
        while wide.sent[snr_db] < options.count(WIDEBAND_FRAMES):
            scene = make(0.1 if options.quick else seconds, next(seeds), [mode.phy.sf])
            for channel in scene.channels:
                scene.fill(mode.phy, mode.length, snr_db, channel.offset or 0)
            wide.add(snr_db, len(scene.sent), scene.count_right(scene.decode().payloads))
            narrow.add(snr_db, len(scene.sent), scene.count_right(_heard_one_by_one(scene)))
    return wide, narrow


def wideband_loss(options: Options) -> list[Table]:
    levels = [Column("Wideband, dB", decimals=2), Column("Narrowband, dB", decimals=2)]
    columns = [Column("Band"), Column("Frames"), *levels, Column("Loss, dB", LOWER, 0.1, 2)]
    table = Table(f"What the filter bank costs: {MODES[0].name}, nine frames in ten", columns)
    for name, make, seconds in (
        ("EU868, 2 MS/s", workloads.eu868, 8),
        ("US915, 16 MS/s", workloads.us915, 1),
    ):
        wide, narrow = _wide_and_narrow(make, seconds, options)
        behind, alone = wide.threshold_db(), narrow.threshold_db()
        table.add(name, wide.sent.total(), behind, alone, behind - alone)
    return [table]
