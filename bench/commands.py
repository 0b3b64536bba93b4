"""Whole programs on files: lorafast beside its peers, a large band against real time, and a long input."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bench import workloads
from bench.launch import Failure
from bench.options import Options
from bench.programs import GR_HARD, GR_SOFT, LORARX, SNIFFER, Program, Result, lorafast
from bench.results import DECODED, HIGHER, LOWER, SENT, Column, Table
from bench.scenes import Scene

PEAK = Column("Peak memory, MB", LOWER, decimals=0)
# Long enough for a second or more of work, beside which the spread of the start-up time is small.
OWN_SAMPLES, PEER_SAMPLES = 240e6, 24e6


class Workload(NamedTuple):
    title: str
    make: Callable[[Options], Scene]
    peers: list[Program]
    samples: float = OWN_SAMPLES


WORKLOADS = {
    "busy": Workload(
        "Busy: one SF7 channel full of frames, 1 MS/s", workloads.busy, [GR_SOFT, GR_HARD, LORARX]
    ),
    "idle": Workload("Idle: one SF7 channel of noise, 1 MS/s", workloads.idle, [GR_SOFT, GR_HARD, LORARX]),
    "gateway": Workload("Gateway: EU868, 8 channels, SF7 to SF12, 2 MS/s", workloads.gateway, [LORARX]),
    "mesh": Workload("Mesh: 104 US Meshtastic slots, SF11, 26 MS/s", workloads.mesh, [SNIFFER]),
    "presets": Workload(
        "Presets: every US Meshtastic preset and slot, 26 MS/s", workloads.presets, [SNIFFER], 80e6
    ),
    "wide": Workload("Wide: US915, 64 channels, SF7 to SF12, 16 MS/s", workloads.large_gateway, [], 120e6),
    "most": Workload(
        "Most: 1,024 quiet channels, every SF and polarity, 128 MS/s", workloads.most_channels, [], 150e6
    ),
}


@dataclass
class Trial:
    """One program's runs on `copies` of a scene, and on next to nothing, which is its start-up."""

    program: Program
    scene: Scene
    copies: int
    starts: list[Result] = field(default_factory=list)
    runs: list[Result] = field(default_factory=list)
    failure: Failure | None = None

    def repeat(self, files: Mapping[int, Path]) -> None:
        try:
            self.starts.append(self.program.decode(files[0], self.scene))
            self.runs.append(self.program.decode(files[self.copies], self.scene))
        except Failure as failure:
            self.failure = failure

    def real_times(self, clock: str = "cpu_s") -> float:
        """NaN if the input is too short to tell from the start-up."""
        whole_s, start_s = (min(getattr(run, clock) for run in runs) for runs in (self.runs, self.starts))
        return self.copies * self.scene.seconds / (whole_s - start_s) if whole_s > start_s else math.nan

    @property
    def peak_mb(self) -> float:
        return max(run.peak_mb for run in self.runs)

    @property
    def frames(self) -> tuple[int, float | None]:
        payloads = self.runs[0].payloads
        good = self.scene.count_right(payloads, self.copies) if self.program.shows_payloads else len(payloads)
        return self.scene.score(good, self.copies)


def _copies(scene: Scene, samples: float, options: Options) -> int:
    return 1 if options.quick else math.ceil(samples / len(scene.samples))


def _run(scene: Scene, trials: list[Trial], options: Options) -> None:
    """The programs take turns, one at a time. A peer may fail; lorafast, which comes first, may not."""
    lengths = {0, *(trial.copies for trial in trials)}
    files = {copies: scene.save(options.folder / f"{copies}.cf32", copies) for copies in lengths}
    for _ in range(options.repeats):
        for trial in trials:
            if not trial.failure:
                trial.repeat(files)
            if trial.failure and trial.program.name.startswith("lorafast"):
                raise trial.failure
    for path in files.values():
        path.unlink()


def _race(workload: Workload, options: Options) -> list[Trial]:
    """lorafast's trial, and then those of the peers that are installed."""
    scene, present = (
        workload.make(options),
        [peer for peer in workload.peers if options.peers and peer.installed()],
    )
    trials = [Trial(lorafast(), scene, _copies(scene, workload.samples, options))]
    trials += [Trial(peer, scene, _copies(scene, PEER_SAMPLES, options)) for peer in present]
    _run(scene, trials, options)
    return trials


def overview(options: Options) -> list[Table]:
    """Every workload in one table."""
    speeds = [Column("MS/s per core", HIGHER), Column("Times real time")]
    table = Table(
        "Speed on one core", [Column("Workload"), *speeds, DECODED, PEAK, Column("Times as fast as")]
    )
    for workload in WORKLOADS.values():
        own, *peers = _race(workload, options)
        speed = own.real_times()
        leads = [
            f"{peer.program.name}: {speed / peer.real_times():.1f}" for peer in peers if not peer.failure
        ]
        table.add(
            workload.title, speed * own.scene.rate / 1e6, speed, own.frames[1], own.peak_mb, "; ".join(leads)
        )
        table.notes += [f"{peer.program.name} failed: {peer.failure}" for peer in peers if peer.failure]
    return [table]


def beside_peers(name: str, options: Options) -> list[Table]:
    title, _, peers, _ = WORKLOADS[name]
    trials = _race(WORKLOADS[name], options)
    own, scene, present = trials[0], trials[0].scene, [trial.program for trial in trials]
    speeds = [Column("MS/s per core", HIGHER), Column("Times real time"), Column("lorafast's lead")]
    table = Table(title, [Column("Receiver"), *speeds, SENT, DECODED, PEAK], watched="lorafast")
    for trial in trials:
        if trial.failure:
            table.notes.append(f"{trial.program.name} failed: {trial.failure}")
            continue
        speed = trial.real_times()
        lead = None if trial is own else own.real_times() / speed
        table.add(trial.program.name, speed * scene.rate / 1e6, speed, lead, *trial.frames, trial.peak_mb)
    if absent := [peer.name for peer in peers if options.peers and peer not in present]:
        table.notes.append(f"Not installed: {'; '.join(absent)}.")
    return [table]


def large_band(options: Options) -> list[Table]:
    scene = workloads.large_gateway(options)
    settings = [(iq, threads) for iq in ("normal", "both") for threads in (1, 2)]
    copies = _copies(scene, 12 * scene.rate, options)
    trials = [Trial(lorafast(iq=iq, threads=threads), scene, copies) for iq, threads in settings]
    _run(scene, trials, options)
    columns = [
        Column("Polarity"),
        Column("Threads"),
        Column("Times real time", HIGHER),
        Column("Over one thread"),
    ]
    table = Table("US915: 64 channels, SF7 to SF12, 16 MS/s", [*columns, SENT, DECODED, PEAK], keys=2)
    speeds = {setting: trial.real_times("wall_s") for setting, trial in zip(settings, trials, strict=True)}
    for (iq, threads), trial in zip(settings, trials, strict=True):
        speed = speeds[iq, threads]
        table.add(iq, threads, speed, speed / speeds[iq, 1], *trial.frames, trial.peak_mb)
    return [table]


def length(options: Options) -> list[Table]:
    scene = workloads.gateway(options)
    trials = [Trial(lorafast(), scene, copies) for copies in (1, 10)]
    _run(scene, trials, options)
    columns = [Column("Input, s"), Column("CPU s"), Column("Less start-up", LOWER)]
    table = Table("Cost by input length: the gateway", [*columns, SENT, DECODED, PEAK])
    for trial in trials:
        seconds, cpu_s = trial.copies * scene.seconds, min(run.cpu_s for run in trial.runs)
        table.add(seconds, cpu_s, seconds / trial.real_times(), *trial.frames, trial.peak_mb)
    return [table]
