"""Where the time goes on a quiet band, by Linux's `perf` sampling this process while it decodes noise."""

import os
import shutil
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

from bench import workloads
from bench.options import Options
from bench.results import Column, Table
from bench.scenes import Scene

GROUPS = ("FFTW", "Vector kernels", "Rest of the core", "Python and system")
# perf has attached itself by then. A sleeping process gives it no samples.
ATTACH_S = 1.0
SAMPLED_S = 2.0


def _group(library: str) -> str:
    if "fftw" in library:
        return GROUPS[0]
    if "lorafast/_core/" in library:
        return GROUPS[1] if Path(library).name.startswith("kernels.") else GROUPS[2]
    return GROUPS[3]


def _sample(scene: Scene, options: Options) -> Counter[str]:
    """Empty if the system does not let perf look."""
    copies = 1 if options.quick else 1 + int(SAMPLED_S / scene.decode().cpu_s)
    data = options.folder / "perf.data"
    data.unlink(missing_ok=True)
    record = [
        "perf",
        "record",
        "-q",
        "-N",
        "-e",
        "cpu-clock",
        "-F",
        "2000",
        "-o",
        str(data),
        "-p",
        str(os.getpid()),
    ]
    with subprocess.Popen(record, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as perf:
        try:
            time.sleep(ATTACH_S)
            scene.decode(copies)
        finally:
            perf.send_signal(signal.SIGINT)
    listed = subprocess.run(["perf", "script", "-F", "ip,dso", "-i", data], capture_output=True, text=True)
    return Counter(_group(line.partition("(")[2]) for line in listed.stdout.splitlines())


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
