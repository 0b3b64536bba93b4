"""Runs a command under a memory cap and a time-out, and tells what it cost.

A small process of its own stands in between, because a child's peak memory starts at its parent's.
"""

import json
import resource
import subprocess
import sys
import time
from typing import NamedTuple

MEMORY_CAP_BYTES = 3 << 30
TIME_OUT_S = 120


class Failure(Exception):
    """The command crashed or hung."""


class Run(NamedTuple):
    output: str
    cpu_s: float
    """User and system time of all its threads."""
    wall_s: float
    peak_mb: float


def launch(*command: object, time_out_s: float = TIME_OUT_S) -> Run:
    words = [sys.executable, "-I", "-S", __file__, str(time_out_s), *map(str, command)]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise Failure(done.stderr.strip())
    return Run(*json.loads(done.stdout))


def _supervise(time_out_s: float, command: list[str]) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=time_out_s)
    except subprocess.TimeoutExpired:
        sys.exit(f"no end within {time_out_s:g} s")
    except OSError as error:
        sys.exit(str(error))
    wall_s, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(f"exit status {done.returncode}: {''.join(done.stderr.strip().splitlines()[-1:])}")
    peak_mb = used.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(Run(done.stdout, used.ru_utime + used.ru_stime, wall_s, peak_mb)))


if __name__ == "__main__":
    _supervise(float(sys.argv[1]), sys.argv[2:])
