"""Short runs of realtime.py: how soon a packet is out, from a pipe and from a simulated USRP."""

import json
import os
import subprocess
import sys
from pathlib import Path

from bench.launch import TIME_OUT_S
from bench.options import Options
from bench.results import DECODED, LOWER, SENT, Column, Table

# The scheduler alone moves a latency by this much.
SLACK_MS = 10


def run(options: Options) -> list[Table]:
    delays = [Column(name, LOWER, SLACK_MS) for name in ("Median, ms", "99th percentile, ms")]
    table = Table(
        "Latency", [Column("Source"), Column("MS/s"), SENT, DECODED, Column("Samples lost"), *delays]
    )
    script = [
        str(Path(__file__).with_name("realtime.py")),
        "--json",
        f"--seconds={2 if options.quick else 20}",
    ]
    sources = {
        "Pipe": [sys.executable, *script, "--pipe"],
        "UHD": [os.environ.get("UHD_PYTHON", sys.executable), *script],
    }
    for name, command in sources.items():
        # Its exit status only says whether the rate held.
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIME_OUT_S)
        if not done.stdout:
            table.notes.append(f"{name} was not measured: {''.join(done.stderr.strip().splitlines()[-1:])}")
            continue
        seen = json.loads(done.stdout)
        frames = seen["frames"], 100 * seen["received"] / seen["frames"]
        table.add(
            name, seen["rate"] / 1e6, *frames, seen.get("lost_samples"), seen["median_ms"], seen["p99_ms"]
        )
    return [table]
