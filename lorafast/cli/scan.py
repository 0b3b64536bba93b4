"""`lorafast scan`: find LoRa signals without being told frequency, bandwidth or SF."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from lorafast import _checks
from lorafast._text import printable, with_prefix
from lorafast.cli import messages, options
from lorafast.cli.radio_flags import as_radio_flags, names_a_radio, radio_options
from lorafast.packet import Packet

if TYPE_CHECKING:
    from lorafast.recordings import Recording
    from lorafast.survey.findings import Signal

_ROW = "{:>14}  {:>10}  {:>2}  {:<8}  {:<4}  {:>8}  {}"
_NEXT_STEPS = (
    "A frame must be whole, from its preamble to its last symbol.",
    "Frames without a header are not found: rx --auto takes them with --implicit auto.",
    "If they also have the long interleaver or no CRC, give rx --implicit LEN with --cr ...LI or --no-crc.",
)


def _row(signal: "Signal") -> str:
    from lorafast.survey.findings import bandwidth_name

    offset = f"{signal.offset_hz / 1e3:+z.10g} kHz"
    return _ROW.format(
        offset if signal.freq_hz is None else with_prefix(signal.freq_hz, "Hz"),
        bandwidth_name(signal.bw_hz, "Hz"),
        signal.sf,
        "inverted" if signal.inverted else "normal",
        f"{signal.sync_word:#04x}",
        f"{signal.snr_db:z.1f} dB",
        f"{signal.frames} ({signal.crc_failed} with a bad CRC)" if signal.crc_failed else signal.frames,
    )


def _rx_commands(signals: Sequence["Signal"], words: list[str], ppm: float | None) -> list[str]:
    """`words` are the source, and the flags about it that `rx` needs too."""
    from lorafast.survey.findings import rx_flags

    words = ["lorafast", "rx", *words, *(["--ppm", f"{ppm:.4g}"] if ppm else [])]
    return [printable(shlex.join(words + flags)) for flags in rx_flags(signals)]


def _report(recording: "Recording", frames: list[Packet], words: list[str], ppm: Any, as_json: bool) -> None:
    from lorafast.survey.findings import summarise
    from lorafast.survey.scanning import settled

    frames, found_ppm = settled(frames, ppm)
    if ppm == "auto" and frames:
        messages.say(
            "no frame was long enough to tell the crystal's error by its clock"
            if found_ppm is None
            else f"by the senders' clocks, the crystal runs {found_ppm:+z.1f} ppm fast"
        )
    signals = summarise(frames, recording.rate)
    commands = _rx_commands(signals, words, found_ppm if ppm == "auto" else ppm)
    if as_json:
        for signal in signals:
            click.echo(json.dumps(asdict(signal)))
        for command in commands:
            messages.say(command)
    elif signals:
        place = "offset" if signals[0].freq_hz is None else "frequency"
        heading = _ROW.format(place, "bandwidth", "SF", "polarity", "sync", "SNR", "frames")
        click.echo("\n".join([heading, *map(_row, signals), "", *commands]))


def _conclude(recording: "Recording", samples: int, found: bool) -> None:
    scanned = f"{samples / recording.rate:.2f} s at {with_prefix(recording.rate, 'S/s')}"
    messages.say(f"{recording.name}: {'scanned' if found else 'no LoRa frame in'} {scanned}")
    doubt = recording.doubt()
    steps = [doubt or "Check --rate: at a wrong one, the bandwidths do not fit.", *_NEXT_STEPS]
    # A strong frame can survive a wrong format, and then has the wrong frequency and bandwidth.
    for step in filter(None, [doubt] if found else steps * bool(samples)):
        messages.say(f"  {step}")


@click.command()
@click.argument("source")
@options.sample_options
@radio_options
@click.option(
    "--duration", type=options.SECONDS, help="How much to scan.  [default: a whole file, or else 10 s]"
)
@click.option(
    "--ppm", type=options.PPM, help="The crystal runs N ppm fast; auto takes N from the senders' clocks."
)
@click.option("--swap-iq", is_flag=True, help="The source has I and Q exchanged.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per signal.")
def scan(
    source: str,
    samples: dict[str, Any],
    radio: dict[str, Any],
    duration: float | None,
    ppm: float | str | None,
    swap_iq: bool,
    as_json: bool,
) -> None:
    """Find LoRa signals without being told frequency, bandwidth or SF.

    SOURCE is a file, - for stdin, or a radio as for rx. It lists the signals, and prints the rx command
    that decodes them. It tries every standard bandwidth, from 7.8 to 1625 kHz, with symbols of up to
    2,097,152 samples. A radio needs --center, and runs at 2.4 MS/s unless given --rate.

    \b
      lorafast scan capture.cu8 --rate 2.4M
      lorafast scan rtl_tcp:localhost:1234 --center 868M --duration 60
    """
    from lorafast.cli import surveying
    from lorafast.receiver import MAX_PPM

    # For a radio, rx chooses a rate and a centre that suit the channels.
    flags = as_radio_flags(radio) if names_a_radio(source) else chain(*options.as_flags(samples))
    words, ppm = [options.as_argument(source), *flags, *["--swap-iq"] * swap_iq], ppm or 0.0
    if ppm != "auto":
        _checks.number("--ppm", ppm, -MAX_PPM, MAX_PPM)
    with surveying.stored(source, samples, radio, duration) as recording:
        stop = (recording.samples or 0) if duration is None else recording.index_at(duration)
        frames: list[Packet] = []
        try:
            for frame in surveying.frames_in(recording, 0, stop, ppm=ppm, swap_iq=swap_iq):
                frames.append(frame)
        finally:
            # Ctrl-C or a damaged file loses nothing that was found.
            _report(recording, frames, words, ppm, as_json)
        _conclude(recording, stop, bool(frames))
