"""How the receiver's cost grows with channels, spreading factors and threads, on samples in memory."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from bench import workloads
from bench.options import Options
from bench.results import DECODED, HIGHER, LOWER, SENT, Column, Table
from bench.scenes import Decoding, Scene
from lorafast._engine.threads import usable_cores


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
    """Each receiver hears its scene over and over, so the best time is that of one that has been running."""
    runs: dict[str, list[Decoding]] = {name: [] for name in cases}
    with ExitStack() as stack:
        receivers = {
            name: stack.enter_context(case.scene.receiver(case.threads)) for name, case in cases.items()
        }
        for left in range(options.repeats, -1, -1):
            for name, (scene, _) in cases.items():
                runs[name].append(scene.play(receivers[name], flush=not left))
    for name, (scene, _) in cases.items():
        payloads, cpu_s, wall_s = zip(*runs[name], strict=True)
        frames = scene.score(scene.count_right(chain(*payloads), len(payloads)), len(payloads))
        cpu_ns = 1e9 * min(cpu_s) / len(scene.samples)
        yield name, Best(cpu_ns, scene.seconds / min(cpu_s), scene.seconds / min(wall_s), frames)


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
