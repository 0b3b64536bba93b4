"""What `sim` and `testbed` share: the flags of an experiment, and its table, CSV and plot."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lorafast.cli import messages
from lorafast.cli.options import BW, SF, flag, group
from lorafast.errors import LorafastError
from lorafast.phy import CODING_RATES, Phy

if TYPE_CHECKING:
    from lorafast.lab.plots import Curves
    from lorafast.lab.results import Point

_RULES = click.Choice(["best", "paper"])
_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
_HEADING = " SNR dB  frames   found      BER      SER      PER          PER, 95 % delivered undetected"


def _experiment(**given: Any) -> dict[str, Any]:
    if not given.get("blind"):
        given.pop("blind", None)
    if given.get("cr") == "none":
        given |= {"cr": CODING_RATES[0], "coded": False}
    phy = {name: given.pop(name) for name in ("sf", "bw", "cr", "preamble") if name in given}
    return given | {"phy": Phy(**phy)} if phy else given


experiment_options = group(
    "experiment",
    _experiment,
    [
        flag("--sf", type=SF, help="Spreading factor.  [default: 7]"),
        flag("--bw", type=BW, help="Bandwidth.  [default: 125k]"),
        flag(
            "--cr",
            type=click.Choice([*CODING_RATES, "none"]),
            help="Coding rate; none counts errors on the bare symbols.  [default: 4/5]",
        ),
        flag("--length", type=int, metavar="BYTES", help="Of each payload.  [default: 64]"),
        flag("--preamble", type=int, metavar="N", help="Chirps in the preamble.  [default: 8]"),
        flag("--detector", type=_RULES, help="paper: the vote on hard peaks.  [default: best]"),
        flag("--decoder", type=_RULES, help="paper: hard decisions, then Hamming decoding.  [default: best]"),
        flag("--crc-trials", type=int, metavar="N", help="Most candidates tried on the CRC.  [default: 32]"),
        flag("--blind", is_flag=True, help="Do not tell the receiver the SF, the polarity or LDRO."),
    ],
)
"""`experiment`: a dict of those given of the settings that Link and Testbed share."""

output_options = group(
    "outputs",
    dict,
    [
        flag("--csv", type=_FILE, help="Write a row for each point, as it ends."),
        flag("--plot", type=_FILE, help="Draw the curves, as .png, .svg or .pdf."),
    ],
)
"""`outputs`: a dict of those given of csv and plot, for `reporting`."""


def _shown(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def _row(point: "Point") -> str:
    counts = f"{_shown(point.snr_db, '.2f'):>7} {point.frames:7} {point.found:7}"
    rates = " ".join(f"{_shown(rate, '.2e'):>8}" for rate in (point.ber, point.ser, point.per))
    interval = " to ".join(_shown(end, ".1e") for end in (point.per_low, point.per_high))
    gain = "" if math.isnan(point.gain_db) else f"  (gain {point.gain_db:g} dB)"
    return f"{counts} {rates} {interval:>18} {point.delivered:9} {point.undetected:10}{gain}"


def _print(line: str) -> None:
    messages.clear_progress()
    click.echo(line)


class Printout:
    """Prints points, and keeps them in `curves`. `save` takes each new one first."""

    def __init__(self, curves: "dict[str, list[Point]]", save: "Callable[[str, Point], None] | None") -> None:
        self.curves, self._save = curves, save
        self._heading: str | None = None

    def show(self, name: str, point: "Point") -> None:
        if name != self._heading:
            _print(("\n" if self._heading else "") + f"{name}\n{_HEADING}")
            self._heading = name
        _print(_row(point))

    def add(self, name: str, points: "Iterable[Point]") -> None:
        for point in points:
            self.curves.setdefault(name, []).append(point)
            if self._save:
                self._save(name, point)
            self.show(name, point)


@contextmanager
def reporting(
    draw: "Callable[[Curves, Path], None]",
    csv: Path | None = None,
    plot: Path | None = None,
    resume: bool = False,
) -> Iterator[Printout]:
    """A sweep that ends early still gets the plot of the points that it has."""
    from lorafast.lab.plots import check_target
    from lorafast.lab.table import Table

    if plot:
        if csv and csv.resolve() == plot.resolve():
            raise ValueError("--csv and --plot must be different files")
        check_target(plot)
    with ExitStack() as files:
        table = files.enter_context(Table(csv, resume)) if csv else None
        results = Printout(table.curves, table.add) if table else Printout({}, None)
        try:
            yield results
        except (KeyboardInterrupt, LorafastError, OSError):
            if plot and results.curves:
                with suppress(OSError):
                    draw(results.curves, plot)
            raise
    if plot:
        draw(results.curves, plot)


@contextmanager
def frame_progress(what: str, frames: int) -> Iterator[Callable[[float, int], None]]:
    """A bar for the frames of the point at hand, which `what` names, and the function that moves it."""
    with messages.progress(what, frames) as bar:
        bar.unit = " frames"

        def show(level_db: float, done: int) -> None:
            bar.set_description(f"{what} {level_db:g} dB", refresh=False)
            if done < bar.n:
                bar.reset()
            bar.update(done - bar.n)

        yield show
