"""`lorafast plot`: a spectrogram with the frames marked, or one frame from close by."""

import warnings
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lorafast._text import counted
from lorafast.channels import Channel
from lorafast.cli import messages, options
from lorafast.cli.radio_flags import names_a_radio
from lorafast.errors import RecordingError
from lorafast.outputs.text import text_line
from lorafast.packet import Packet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lorafast.recordings import Recording

_SUFFIXES = (".png", ".svg", ".pdf")


def _target(file: str, output: str | None, number: int | None, overwrite: bool) -> Path:
    """Where the picture goes. Whatever would keep it from there is said before the work starts."""
    from lorafast.recordings.writing import refuse_to_replace

    stem = "stdin" if file == "-" else Path(file).stem
    path = Path(output or f"{stem}{f'-frame{number}' if number else ''}.png")
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--output must end in one of {', '.join(_SUFFIXES)}, not {path.name!r}")
    if not overwrite:
        refuse_to_replace(str(path))
    if not path.parent.is_dir():
        raise RecordingError(f"{path}: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        raise ImportError("a plot needs Matplotlib: pip install matplotlib")
    return path


def _frames(recording: "Recording", start: int, stop: int, channels: list[Channel] | None) -> list[Packet]:
    """The frames on `channels`, or else all that a scan finds, in order of their starts."""
    from lorafast.cli.surveying import frames_in
    from lorafast.pipeline.playback import Playback
    from lorafast.survey.findings import on_their_channels
    from lorafast.survey.scanning import settled

    if channels is None:
        return on_their_channels(settled(frames_in(recording, start, stop))[0], recording.rate)
    playback, frames = Playback(recording, start=start, stop=stop, channels=channels), []
    with messages.progress(recording.name, stop - start) as bar:
        for packets in playback.batches():
            frames += packets
            bar.update(playback.position - start - bar.n)
    return sorted(frames, key=lambda frame: frame.start_s)


def _save(figure: "Figure", path: Path) -> None:
    """Draw first, so that a failure leaves no half picture."""
    from lorafast.recordings.header import blamed_on

    picture = BytesIO()
    with warnings.catch_warnings():
        # A file's name may hold letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(picture, format=path.suffix[1:].lower())
    with blamed_on(path):
        path.write_bytes(picture.getvalue())
    messages.say(f"wrote {path}")


@click.command()
@click.argument("file")
@click.option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf.  [default: FILE's name, .png]")
@click.option("--overwrite", is_flag=True, help="Replace the picture if it exists.")
@click.option(
    "--frame",
    "number",
    type=click.IntRange(1),
    metavar="N",
    help="Show frame N's dechirped symbols and tracked offsets.",
)
@click.option("--start", type=options.SECONDS, default=0.0, help="Where to start in the recording.")
@click.option("--duration", type=options.SECONDS, help="How much of it to show.  [default: all]")
@options.sample_options
@options.channel_options
def plot(
    file: str,
    output: str | None,
    overwrite: bool,
    number: int | None,
    start: float,
    duration: float | None,
    samples: dict[str, Any],
    listen: options.ChannelFlags,
) -> None:
    """Draw a recording's spectrogram, with the decoded frames marked.

    It finds the frames as scan does, or with any flag about channels, as rx does. They are listed on
    stdout with their numbers.

    \b
      lorafast plot capture.sigmf-meta
      lorafast plot capture.sigmf-meta --frame 2 -o second.png
    """
    if names_a_radio(file):
        raise ValueError("plot takes a recording; make one with: lorafast rx RADIO --record FILE")
    path = _target(file, output, number, overwrite)
    channels = listen.channels() if listen.freqs or listen.offsets or listen.plan or listen.settings else None
    from lorafast.cli.surveying import stored
    from lorafast.survey import closeup, spectrogram

    until_s = None if duration is None else start + duration
    with stored(file, samples, {}, until_s) as recording:
        length = recording.samples or 0
        first, stop = recording.index_at(start), length if until_s is None else recording.index_at(until_s)
        if first >= stop:
            raise ValueError(f"no samples to draw: {recording.name} lasts {length / recording.rate:g} s")
        frames = _frames(recording, first, stop, channels)
        for index, frame in enumerate(frames, 1):
            if number in (None, index):
                click.echo(f"{index:3}  {text_line(frame)}".encode(errors="backslashreplace"))
        if not frames:
            messages.say(f"{recording.name}: no frame to mark; lorafast scan says what to check")
        if number is None:
            _save(spectrogram.overview(recording, first, stop, frames), path)
        elif number > len(frames):
            raise ValueError(f"--frame {number}: {recording.name} has {counted(len(frames), 'frame')}")
        else:
            traced = closeup.trace(recording, frames[number - 1], channels[0] if channels else Channel())
            _save(closeup.closeup(recording, traced, number), path)
