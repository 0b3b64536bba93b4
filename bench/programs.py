"""`lorafast rx` and its peers, as commands that decode a file. None is given a radio or a network address."""

import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, Protocol

from bench.launch import Failure, Run, launch
from lorafast import Channel

# lorarx's numbers for the bandwidths.
_LORARX_WIDTHS = {125e3: 7, 250e3: 8, 500e3: 9}


class Band(Protocol):
    """All that a program is told about a file. Without `flags`, channels differ only in their places."""

    rate: float
    center: float
    channels: Sequence[Channel]
    flags: Sequence[str]


class Result(NamedTuple):
    payloads: list[bytes]
    """Those with a good CRC."""
    runs: list[Run]

    @property
    def cpu_s(self) -> float:
        return sum(run.cpu_s for run in self.runs)

    @property
    def wall_s(self) -> float:
        return sum(run.wall_s for run in self.runs)

    @property
    def peak_mb(self) -> float:
        return max(run.peak_mb for run in self.runs)


@dataclass(frozen=True)
class Program:
    name: str
    decode: Callable[[Path, Band], Result]
    installed: Callable[[], object] = lambda: True
    shows_payloads: bool = True


def _objects(output: str) -> list[dict[str, object]]:
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def lorafast(name: str = "lorafast", iq: str = "normal", threads: int = 1) -> Program:
    def decode(path: Path, band: Band) -> Result:
        first, offsets = band.channels[0], ",".join(str(each.offset or 0) for each in band.channels)
        channels = [
            f"--iq={iq}",
            f"--bw={first.bw}",
            f"--offset={offsets}",
            "--sf=" + ",".join(map(str, first.sfs)),
        ]
        run = launch(
            *(sys.executable, "-m", "lorafast", "rx", path, "--json", f"--threads={threads}"),
            *(f"--rate={band.rate}", f"--center={band.center}", *(band.flags or channels)),
        )
        return Result([bytes.fromhex(str(p["payload"])) for p in _objects(run.output) if p["crc_ok"]], [run])

    return Program(name, decode)


def _gr_python() -> str:
    return os.environ.get("GR_PYTHON", "/usr/bin/python3")


@cache
def gnuradio_version() -> str | None:
    """None unless gr-lora_sdr is installed with it."""
    try:
        return launch(
            _gr_python(), "-c", "from gnuradio import gr, lora_sdr; print(gr.version())"
        ).output.strip()
    except Failure:
        return None


def _gr(decisions: str, path: Path, band: Band) -> Result:
    [channel] = band.channels
    [sf] = channel.sfs
    script = Path(__file__).with_name("flowgraph.py")
    run = launch(_gr_python(), script, path, band.rate, band.center, channel.bw, sf, decisions)
    return Result([bytes.fromhex(found) for found in re.findall(r"^good (\w*)$", run.output, re.M)], [run])


def _lorarx(path: Path, band: Band) -> Result:
    """It takes one channel at a time."""
    runs = [
        launch(
            *("lorarx", "-v", "-f", "f32", "-i", path, "-r", round(band.rate)),
            *("-b", _LORARX_WIDTHS[channel.bw], "-o", round(channel.offset or 0)),
            *(word for sf in channel.sfs for word in ("-s", sf)),
        )
        for channel in band.channels
    ]
    found = re.findall(r"crc:ok.*\n\[.*?\]((?:[0-9a-f]{2})*)", "".join(run.output for run in runs))
    return Result([bytes.fromhex(payload) for payload in found], runs)


def _sniffer(path: Path, band: Band) -> Result:
    """It listens to the US slots, and with its wideband path alone, which is its fastest."""
    presets = "--presets=all" if band.flags else "--presets=LongFast"
    run = launch(
        *("meshtastic-sniffer", "--region=US", presets, "--deep-decode=off", "--show-untrusted"),
        *(
            f"--file={path}",
            "--iq-format=cf32",
            f"--rate={round(band.rate)}",
            f"--center={round(band.center)}",
        ),
    )
    return Result([b"" for event in _objects(run.output) if event.get("payload_crc_ok")], [run])


GR_SOFT = Program("gr-lora_sdr, soft", partial(_gr, "soft"), gnuradio_version)
GR_HARD = Program("gr-lora_sdr, hard", partial(_gr, "hard"), gnuradio_version)
LORARX = Program("lorarx", _lorarx, partial(shutil.which, "lorarx"))
SNIFFER = Program("meshtastic-sniffer", _sniffer, partial(shutil.which, "meshtastic-sniffer"), False)
