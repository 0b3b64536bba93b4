"""`lorafast testbed`: error rates over two radios."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from lorafast.cli import messages
from lorafast.cli.experiment import Printout, experiment_options, frame_progress, output_options, reporting
from lorafast.cli.options import DB, FREQ, RATE, SHARE, flag, group, list_of, verbose_option
from lorafast.errors import LorafastError

if TYPE_CHECKING:
    from lorafast.lab import Testbed
    from lorafast.radio import Radio


@dataclass(frozen=True)
class _Radios:
    """The names of the two ends, and the settings of Radio."""

    tx: str | None
    rx: str | None
    settings: dict[str, Any]

    def open(self, bed: "Testbed", name: str, direction: str) -> "Radio":
        from lorafast.radio import Radio

        return Radio(name, channels=bed.channel, direction=direction, **self.settings)

    def open_both(self, bed: "Testbed", rx: str, opened: ExitStack) -> "tuple[Radio, Radio | None]":
        """The sender comes first, for the receiver's samples would pile up while it opens."""
        if self.tx == rx:
            radio = opened.enter_context(self.open(bed, rx, "both"))
            return radio, radio
        sender = opened.enter_context(self.open(bed, self.tx, "tx")) if self.tx else None
        return opened.enter_context(self.open(bed, rx, "rx")), sender


def _radios(tx: str | None = None, rx: str | None = None, **settings: Any) -> _Radios:
    return _Radios(tx, rx, settings)


_radio_options = group(
    "radios",
    _radios,
    [
        flag("--tx", metavar="RADIO", help="The radio that sends, like uhd:serial=31A3F."),
        flag("--rx", metavar="RADIO", help="The radio that receives, or a recording of the sweep."),
        flag("--rx-gain", "gain", type=DB, help="The receiver's gain. Fix it, so that it cannot move."),
        flag("--tx-antenna", metavar="NAME", help="The sender's antenna port."),
        flag("--rx-antenna", "antenna", metavar="NAME", help="The receiver's antenna port."),
        flag("--rate", type=RATE, help="Sample rate.  [default: to fit]"),
        flag("--clock-source", metavar="NAME", help="The radios' frequency reference, like external."),
        flag("--duty-cycle", type=SHARE, help="Largest share of time on the air, like 1%."),
    ],
)
_sweep_options = group(
    "sweep",
    dict,
    [
        flag("--freq", type=FREQ, required=True, help="The channel."),
        flag(
            "--gain", "gains", type=list_of(DB), required=True, help="Transmit gains: A,B or FIRST:LAST:STEP."
        ),
        flag("--frames", type=int, metavar="N", help="At each gain, up to 65536.  [default: 1000]"),
        flag("--seed", type=int, metavar="N", help="Of the payloads.  [default: 0]"),
    ],
)


def _listed(gains: list[float]) -> str:
    return ",".join(f"{gain:g}" for gain in gains)


def _left(bed: "Testbed", report: Printout) -> list[float]:
    return sorted(set(bed.gains) - {point.gain_db for point in report.curves.get(str(bed), [])})


def _measure(bed: "Testbed", radios: _Radios, rx: str, report: Printout) -> None:
    done = list(report.curves.get(str(bed), []))
    for point in done:
        report.show(str(bed), point)
    if not _left(bed, report):
        messages.say("the CSV has a point for every gain already")
        return
    with ExitStack() as opened, frame_progress("gain", bed.frames) as progress:
        radio, sender = radios.open_both(bed, rx, opened)
        if sender is None:
            # The markers go out at the sender's highest gain, so that one stays in its list.
            needed = sorted({*_left(bed, report), max(bed.gains)})
            messages.say(f"listening; the sender needs --gain {_listed(needed)}")
        with closing(bed.measure(radio, sender=sender, done=done, progress=progress)) as points:
            report.add(str(bed), points)
    if left := _left(bed, report):
        raise LorafastError(f"{rx} ended without a whole point for --gain {_listed(left)}")


@click.command()
@_radio_options
@_sweep_options
@experiment_options
@output_options
@verbose_option
def testbed(
    radios: _Radios, sweep: dict[str, Any], experiment: dict[str, Any], outputs: dict[str, Any]
) -> None:
    """Measure error rates over two radios.

    One sends known payloads at each gain while the other counts errors. Give --tx and --rx on one host,
    or one of them on each of two, with the same other flags and the receiver started first. Nearly every
    frame must arrive at the highest gain. A sweep goes on from the points that its --csv holds.

    One name for both uses one full-duplex radio. A recording needs its centre frequency in its header or
    name. Payloads have at least 8 bytes.

    Never cable two radios without an attenuator.

    \b
    lorafast testbed --tx sim:traffic=0 --rx sim:traffic=0 --freq 868.1M \\
        --gain 17,18,30 --frames 20 --csv rates.csv
    """
    from lorafast import lab
    from lorafast.radio.sources import is_radio

    bed = lab.Testbed(**experiment, **sweep)
    if radios.tx and not is_radio(radios.tx):
        raise ValueError(f"--tx must name a radio, like uhd:type=b200, not {radios.tx!r}")
    if radios.rx:
        draw = partial(lab.plot, theory_sf=None if bed.coded else bed.phy.sf)
        with reporting(draw, **outputs, resume=True) as report:
            _measure(bed, radios, radios.rx, report)
    elif not radios.tx:
        raise ValueError("give --tx, --rx or both")
    elif outputs:
        raise ValueError("--csv and --plot belong on the host that has --rx")
    else:
        with (
            radios.open(bed, radios.tx, "tx") as radio,
            frame_progress("gain", bed.frames) as progress,
        ):
            bed.send(radio, progress=progress)
        messages.say(f"sent {bed.frames} frames at each of {len(bed.gains)} gains")
