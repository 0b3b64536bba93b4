"""`lorafast sim`: error rates over a simulated channel."""

import re
from contextlib import closing
from functools import partial
from typing import Any

import click

from lorafast.cli import messages
from lorafast.cli.experiment import experiment_options, frame_progress, output_options, reporting
from lorafast.cli.options import DB, FREQ, HZ, NUMBER, SF, Parsed, flag, group, list_of

_FRAMES = 1000
# Without --snr, the sweep runs over the paper's levels, moved by what each step of SF is worth.
_SF7_LEVELS_DB = range(-15, -5)
_DB_PER_SF = 2.5
# A curve in moving air falls slowly.
_FADING_LEVELS_DB = range(-12, 9, 2)
_PER_SECOND = {"": 1.0, "m": 1e3, "u": 1e6, "\N{MICRO SIGN}": 1e6, "\N{GREEK SMALL LETTER MU}": 1e6, "n": 1e9}


def _spread(kind: Parsed) -> Parsed:
    """One value for all frames, or LOW:HIGH to draw one for each."""

    def parse(text: str) -> float | tuple[float, ...]:
        ends = tuple(float(kind.parse(word)) for word in text.split(":"))
        if len(ends) > 2 or ends[0] > ends[-1]:
            raise ValueError(f"{text!r} is neither a number nor a range LOW:HIGH")
        return ends if len(ends) == 2 else ends[0]

    return Parsed("x|low:high", parse)


def _path(text: str) -> tuple[float, float]:
    match = re.fullmatch(rf"([^:]+?)([{''.join(_PER_SECOND)}]?)s?\s*:([^:]+)", text)
    if not match:
        raise ValueError(f"{text!r} is not DELAY:DB, as in 0:0,5us:-7")
    return NUMBER.parse(match[1]) / _PER_SECOND[match[2]], DB.parse(match[3])


_PATHS = Parsed("delay:db,...", lambda text: tuple(map(_path, text.split(","))))


def _given(**given: Any) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not False}


_air_options = group(
    "air",
    _given,
    [
        flag("--sto", "sto_chips", type=_spread(NUMBER), help="Sample time offset in chips.  [default: 0:1]"),
        flag("--cfo", "cfo_hz", type=_spread(HZ), help="Carrier offset in Hz."),
        flag("--ppm", "clock_ppm", type=_spread(NUMBER), help="Error of the chip clock alone."),
        flag("--crystal", "crystal_ppm", type=_spread(NUMBER), help="Error of clock and carrier, in ppm."),
        flag("--freq", type=FREQ, help="The carrier that --crystal moves.  [default: 868M]"),
        flag("--drift", "drift_hz_s", type=_spread(NUMBER), help="Drift of the carrier in Hz/s."),
        flag("--doppler", "doppler_hz", type=_spread(HZ), help="Fading in Hz: 0.8 for each km/h at 868M."),
        flag("--paths", type=_PATHS, help="Echoes that fade apart, like 0:0,5us:-7 or 0:0,5e-6:-7."),
        flag("--rician", "rician_db", type=DB, help="A steady part of the first path, this much stronger."),
        flag("--rayleigh", is_flag=True, help="Whole frames fade; the SNR is the mean over all frames."),
        flag("--sir", "sir_db", type=DB, help="Overlap each frame with another, this much weaker."),
        flag("--interferer-sf", type=SF, help="The SF of that other frame.  [default: as --sf]"),
        flag("--oversampling", type=int, metavar="N", help="Samples per chip.  [default: 2]"),
    ],
)
_sweep_options = group(
    "run",
    dict,
    [
        flag("--frames", type=int, metavar="N", help=f"Frames for each point.  [default: {_FRAMES}]"),
        flag("--errors", type=int, metavar="N", help="End a point once N frames had wrong bits."),
        flag("--seed", type=int, metavar="N", help="Of payloads, offsets and noise.  [default: 0]"),
        flag("--threads", type=int, metavar="N", help="On this machine.  [default: all cores]"),
        flag("--cluster", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    ],
)


def _paper_figure(run: dict[str, Any], outputs: dict[str, Any]) -> None:
    from lorafast.lab import paper

    with frame_progress("SNR", run.get("frames", paper.FRAMES)) as progress:
        curves = paper.sweeps(**run, progress=progress)
        with reporting(paper.draw, **outputs) as report:
            for name, points in curves.items():
                with closing(points):
                    report.add(name, points)
    for line in paper.gaps(report.curves):
        messages.say(line)


@click.command()
@click.option(
    "--snr",
    type=list_of(DB),
    help="A,B or FIRST:LAST:STEP.  [default: -15:-6:1 at SF7, or -12:8:2 with --doppler; 2.5 less each SF]",
)
@experiment_options
@_air_options
@click.option(
    "--perfect-sync",
    is_flag=True,
    help="Add the curve of hard decisions with perfect sync, in white noise alone.",
)
@click.option("--paper-figure", is_flag=True, help="Run the paper's experiment, for --plot. Takes minutes.")
@_sweep_options
@output_options
def sim(
    snr: tuple[float, ...] | None,
    experiment: dict[str, Any],
    air: dict[str, Any],
    perfect_sync: bool,
    paper_figure: bool,
    run: dict[str, Any],
    outputs: dict[str, Any],
) -> None:
    """Measure error rates over a simulated channel.

    The real transmitter and receiver run, in white noise and whatever the flags add. An offset given as
    LOW:HIGH is drawn for each frame. Bit and symbol errors are counted over the frames that were found,
    and packet errors over all. Undetected packets passed the CRC with a wrong payload.

    The SNR is the signal's power over that of the noise in the bandwidth. Under --doppler, --paths and
    --rician it is each frame's own mean, unless --rayleigh is given too.

    If the file of --csv exists, what it holds goes to FILE.1, FILE.2 and so on.

    \b
    lorafast sim --cr 4/8 --snr -14:-11:0.5 --crystal -20:20 --plot rates.png
    lorafast sim --length 32 --doppler 40 --snr -9:6:3 --frames 300
    lorafast sim --paper-figure --plot paper.png
    """
    from lorafast import lab

    if paper_figure:
        if snr or experiment or air or perfect_sync:
            raise ValueError("--paper-figure sets the levels, the frames' settings and the channel by itself")
        _paper_figure(run, outputs)
        return
    link = lab.Link(**experiment, air=lab.Air(**air))
    experiments: list[lab.Link | lab.PerfectSync] = [link]
    if perfect_sync:
        experiments.append(lab.PerfectSync(link.phy, link.length, link.coded))
    usual = _FADING_LEVELS_DB if link.air.doppler_hz else _SF7_LEVELS_DB
    levels = snr or [level - _DB_PER_SF * (link.phy.sf - 7) for level in usual]
    run.setdefault("frames", _FRAMES)
    draw = partial(lab.plot, theory_sf=None if link.coded else link.phy.sf)
    with frame_progress("SNR", run["frames"]) as progress:
        curves = {str(each): lab.sweep(each, levels, **run, progress=progress) for each in experiments}
        with reporting(draw, **outputs) as report:
            for name, points in curves.items():
                with closing(points):
                    report.add(name, points)
