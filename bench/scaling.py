"""How the receiver's cost grows with channels, spreading factors and threads, on samples in memory."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from bench import workloads
from bench.options import Options
from bench.results import DECODED, HIGHER, LOWER, SENT, Column, Table
from bench.scenes import Decoding, Scene
from lorafast._workers import usable_cores


class Case(NamedTuple):
    scene: Scene
    threads: int = 1


class Best(NamedTuple):
    cpu_ns: float
    """Per input sample."""
    cpu_real_times: float
    wall_real_times: float
    frames: tuple[int, float | None]


def _best(cases: Mapping[str, Case], options: Options) -> Iterator[tuple[str, Best]]:
    runs: dict[str, list[Decoding]] = {name: [] for name in cases}
    for _ in range(options.repeats):
        for name, (scene, threads) in cases.items():
            runs[name].append(scene.decode(threads=threads))
    for name, (scene, _) in cases.items():
        cpu_s, wall_s = min(run.cpu_s for run in runs[name]), min(run.wall_s for run in runs[name])
        sent, good = len(scene.sent), scene.count_right(runs[name][0].payloads)
        frames = sent, 100 * good / sent if sent else None
        yield (
            name,
            Best(1e9 * cpu_s / len(scene.samples), scene.seconds / cpu_s, scene.seconds / wall_s, frames),
        )


def _by_cpu(title: str, key: str, cases: Mapping[str, Case], options: Options) -> Table:
    table = Table(
        title, [Column(key), Column("ns per sample", LOWER), Column("Times real time"), SENT, DECODED]
    )
    for name, best in _best(cases, options):
        table.add(name, best.cpu_ns, best.cpu_real_times, *best.frames)
    return table


def _by_threads(scene: Scene, options: Options) -> Table:
    columns = [
        Column("Threads"),
        Column("Times real time", HIGHER),
        Column("CPU ns per sample"),
        SENT,
        DECODED,
    ]
    table = Table("Cost by threads: the gateway", columns)
    counts = [count for count in (1, 2, 4, 8) if count <= max(usable_cores(), 2)]
    for name, best in _best({str(count): Case(scene, count) for count in counts}, options):
        table.add(name, best.wall_real_times, best.cpu_ns, *best.frames)
    return table


def run(options: Options) -> list[Table]:
    small, large = workloads.gateway(options), workloads.large_gateway(options)
    channels = {str(n): Case(large.heard_on(large.channels[:n])) for n in (1, 2, 4, 8, 16, 32, 64)}
    searches = {
        "7": ((7,), "normal"),
        "7 to 9": ((7, 8, 9), "normal"),
        "7 to 12": (range(7, 13), "normal"),
        "5 to 12": (range(5, 13), "normal"),
        "5 to 12, both polarities": (range(5, 13), "both"),
    }
    sfs = {
        name: Case(small.heard_on([replace(each, sfs=tuple(sfs), iq=iq) for each in small.channels]))
        for name, (sfs, iq) in searches.items()
    }
    return [
        _by_cpu("Cost by channels: US915, SF7 to SF12, 16 MS/s", "Channels", channels, options),
        _by_cpu("Cost by spreading factors: the gateway", "SFs", sfs, options),
        _by_threads(small, options),
    ]
