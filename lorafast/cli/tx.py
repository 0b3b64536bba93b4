"""`lorafast tx`: write frames to a recording, or send them through a radio."""

import math
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import click

from lorafast import _checks
from lorafast._text import counted, parse_number, with_prefix
from lorafast.channels import Channel, fits, offset_of
from lorafast.cli import messages, options, radio_flags
from lorafast.cli.payloads import read_payloads
from lorafast.phy import Phy

# Every SDR that transmits can play this rate, and it is a multiple of 125, 250 and 500 kHz.
_DEFAULT_RATE = 1e6
# A receiver at the other end of a pipe needs some samples after a frame to finish it.
_TAIL_S, _TAIL_SYMBOLS = 0.025, 4


@dataclass(frozen=True)
class _Spacing:
    interval_s: float
    duty_cycle: float

    def period_s(self, airtime_s: float) -> float:
        """The least time from the start of a frame to the start of the next."""
        return max(self.interval_s, airtime_s / self.duty_cycle)


def _placement(
    target: str, phy: Phy, freq: float | None, samples: dict[str, Any]
) -> tuple[float, float | None, float]:
    """The recording's rate and centre, and the frames' offset. Its name gives the defaults."""
    from lorafast.recordings.names import parse_name

    named = parse_name(Path(target).name)
    rate: float = samples.get("rate", named.rate or max(_DEFAULT_RATE, 2 * phy.bw))
    center = samples.get("center", named.center or freq)
    channel = Channel(freq=freq, bw=phy.bw)
    if rate < phy.bw:
        raise ValueError(
            f"rate must be at least the bandwidth, {with_prefix(phy.bw)}, not {with_prefix(rate)}"
        )
    if center is not None and not fits(channel, rate, center):
        raise ValueError(
            f"--freq reaches outside {with_prefix(rate, 'S/s')} around {with_prefix(center, 'Hz')}"
        )
    return rate, center, offset_of(channel, center)


def _precorrected(center: float | None, offset_hz: float, ppm: float) -> tuple[float, float]:
    """The offset and the clock of frames that come out true from a radio which plays them at `center`."""
    from lorafast.radio.sending.keying import MAX_PPM, precorrected

    if not center:
        raise ValueError("--ppm needs the frequency at which the samples will be sent: give --freq")
    freq, clock_ppm = precorrected(center + offset_hz, _checks.number("--ppm", ppm, -MAX_PPM, MAX_PPM))
    return freq - center, clock_ppm


def _to_file(
    target: str,
    payloads: Iterable[bytes],
    phy: Phy,
    freq: float | None,
    spacing: _Spacing,
    ppm: float,
    samples: dict[str, Any],
    overwrite: bool,
) -> None:
    from lorafast.recordings import create_recording
    from lorafast.transmitter import Waveform

    rate, center, offset_hz = _placement(target, phy, freq, samples)
    clock_ppm = 0.0
    if ppm:
        offset_hz, clock_ppm = _precorrected(center, offset_hz, ppm)
    tail = round(max(_TAIL_S, _TAIL_SYMBOLS * (1 << phy.sf) / phy.bw) * rate)
    frames = due = 0
    with (
        create_recording(
            target, rate, center=center, format=samples.get("format"), overwrite=overwrite
        ) as writer,
        messages.progress(writer.name, None) as bar,
    ):
        for payload in payloads:
            writer.write_silence(max(due - writer.samples, 0))
            due = writer.samples + round(spacing.period_s(phy.airtime(len(payload))) * rate)
            for block in Waveform(payload, phy, rate, offset_hz=offset_hz, clock_ppm=clock_ppm).blocks():
                writer.write(block)
                bar.update(writer.samples - bar.n)
            writer.write_silence(tail)
            frames += 1
    content = f"{writer.samples / rate:.3f} s of {writer.format.name} at {with_prefix(rate, 'S/s')}"
    messages.say(f"{writer.name}: wrote {counted(frames, 'frame')} in {content}")


def _to_radio(
    target: str, payloads: Iterable[bytes], phy: Phy, freq: float, interval_s: float, settings: dict[str, Any]
) -> None:
    """Start a frame every `interval_s` at most. A failed burst ends it with its error."""
    from lorafast.radio import Radio

    sides = {"gain": "tx_gain", "antenna": "tx_antenna"}
    settings = {sides.get(name, name): value for name, value in settings.items()}
    with Radio(target, channels=Channel(freq=freq, bw=phy.bw), direction="tx", **settings) as radio:
        due_s = -math.inf
        for payload in payloads:
            time.sleep(max(0.0, due_s - radio.now_s))
            burst = radio.send(payload, phy).wait()
            due_s = (burst.start_s or 0.0) + interval_s
            messages.say(
                f"sent {counted(len(payload), 'byte')} on {with_prefix(freq, 'Hz')}"
                f" with a gain of {burst.gain:g} dB, in {burst.airtime_s * 1e3:.1f} ms"
                f" at {with_prefix(radio.rate, 'S/s')}"
            )


@click.command()
@click.argument("target")
@click.option("--text", help="The payload, as text.  [default: each line of stdin]")
@click.option("--hex", metavar="HEX", help="The payload, as hex; - reads a line of hex per frame from stdin.")
@click.option("--freq", type=options.FREQ, help="Frequency. A radio is never keyed without it.")
@options.frame_options
@click.option("--count", type=click.IntRange(1), default=1, metavar="N", help="Send each payload N times.")
@click.option("--interval", type=options.SECONDS, default=0.0, help="From one frame's start to the next.")
@options.duty_cycle_option
@click.option("--rate", type=options.RATE, help="Sample rate.  [default: 1M; for a radio, to fit]")
@click.option(
    "--center", type=options.FREQ, is_eager=True, help="A recording's centre frequency.  [default: --freq]"
)
@click.option("--format", metavar="TYPE", help="cf32, cs16, cs8, cu8, ...  [default: from the extension]")
@click.option("--overwrite", is_flag=True, help="Replace TARGET if it exists.")
@click.option(
    "--ppm",
    type=options.Parsed("n", lambda text: parse_number(text, "ppm")),
    help="The crystal of the radio that sends this runs N ppm fast; correct for it.",
)
@radio_flags.radio_options
@options.verbose_option
def tx(
    target: str,
    text: str | None,
    hex: str | None,
    freq: float | None,
    frame: tuple[Phy, int | None],
    count: int,
    interval: float,
    duty_cycle: float | None,
    overwrite: bool,
    ppm: float | None,
    radio: dict[str, Any],
    **samples: Any,
) -> None:
    """Write frames to a recording, or send them.

    TARGET is a file (.cf32, .cs16, .cs8, .cu8, .wav, .sigmf-meta, .sigmf, .sdriq, .npy), - for stdout,
    or a radio: uhd:ARGS, soapy:ARGS or sim:.

    \b
      lorafast tx hello.wav --text hello --sf 9
      lorafast tx uhd:type=b200 --freq 868.1M --hex 01ab --count 10 --duty-cycle 1%
    """
    (phy, length), samples = frame, options.given(**samples)
    on_air = radio_flags.names_a_radio(target)
    if on_air and (freq is None or {"center", "format"} & samples.keys()):
        raise ValueError("a radio is never keyed without --freq, and takes no --center or --format")
    if target == "-" and sys.stdout.isatty():
        raise ValueError("samples cannot go to a terminal; name a file, or pipe them on")
    distinct = read_payloads(text, hex, length)
    # The first payload is checked before a file is made or a radio opened.
    if (first := next(distinct, None)) is None:
        raise ValueError("nothing to send: give --text or --hex, or lines on stdin")
    payloads = (payload for payload in chain([first], distinct) for _ in range(count))
    if on_air:
        assert freq is not None
        _to_radio(
            target,
            payloads,
            phy,
            freq,
            interval,
            radio | samples | options.given(duty_cycle=duty_cycle, ppm=ppm),
        )
    else:
        radio_flags.ignore_radio_flags(radio)
        _to_file(
            target, payloads, phy, freq, _Spacing(interval, duty_cycle or 1.0), ppm or 0.0, samples, overwrite
        )
