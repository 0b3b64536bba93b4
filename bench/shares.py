"""Where the time goes on a quiet band, by Linux's `perf` sampling this process while it decodes noise."""

import os
import shutil
import signal
import subprocess
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from bench import workloads
from bench.options import Options
from bench.results import Column, Table
from bench.scenes import Scene

GROUPS = ("FFTs", "Other vector kernels", "Rest of the core", "Python and system")
# 6,000 samples, which give a share to about 1 %.
SAMPLED_S = 3.0
# How the functions of the transforms in csrc/fft.h and csrc/search.h start.
FFT_KERNELS = ("fft", "pass_of_", "finish_parts", "fixed_fft")


def _group(sample: str) -> str:
    """`sample` is perf's line: address, function and (library)."""
    place, _, library = sample.partition("(")
    if "lorafast/_core/kernels." in library:
        return GROUPS[0] if place.split()[-1].startswith(FFT_KERNELS) else GROUPS[1]
    if "fftw" in library:
        return GROUPS[0]
    return GROUPS[2] if "lorafast/_core/" in library else GROUPS[3]


def _record(job: Callable[[], object], data: Path) -> None:
    (orders, to_perf), (from_perf, answers) = os.pipe(), os.pipe()
    command = ["perf", "record", "--no-buildid-cache", "--event=cpu-clock", "--freq=2000", f"--output={data}"]
    command += [f"--pid={os.getpid()}", "--delay=-1", f"--control=fd:{orders},{answers}"]
    os.write(to_perf, b"enable\n")
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, pass_fds=(orders, answers)) as perf:
        os.close(answers)
        try:
            if os.read(from_perf, 16):
                job()
        finally:
            perf.send_signal(signal.SIGINT)
    for end in (orders, to_perf, from_perf):
        os.close(end)


def _sample(scene: Scene, options: Options) -> Counter[str]:
    """Empty if the system does not let perf look."""
    data = options.folder / "perf.data"
    data.unlink(missing_ok=True)
    with scene.receiver() as receiver:
        # The first pass brings the receiver's memory in.
        copies = 1 + int(SAMPLED_S * (not options.quick) / scene.play(receiver).cpu_s)
        _record(lambda: [scene.play(receiver) for _ in range(copies)], data)
    listed = subprocess.run(
        ["perf", "script", "-F", "ip,sym,dso", "-i", data], capture_output=True, text=True
    )
    return Counter(map(_group, listed.stdout.splitlines()))


def run(options: Options) -> list[Table]:
    columns = [Column(f"{group}, %", decimals=0) for group in GROUPS]
    table = Table("Where the time goes on a quiet band", [Column("Band"), *columns])
    if not shutil.which("perf"):
        table.notes.append("Not measured: perf is not installed.")
        return [table]
    seconds = 0.1 if options.quick else 1
    bands = {
        "One SF7 channel": lambda: workloads.idle(options),
        "EU868": lambda: workloads.eu868(4 * seconds, options.seed),
        "US915": lambda: workloads.us915(seconds, options.seed),
        "Meshtastic": lambda: workloads.meshtastic(seconds, options.seed),
    }
    for name, make in bands.items():
        if counts := _sample(make(), options):
            table.add(name, *(100 * counts[group] / counts.total() for group in GROUPS))
        else:
            table.notes.append(
                f"{name} was not measured: perf took no samples; see kernel.perf_event_paranoid."
            )
    return [table]
