"""What `scan` and `plot` share: samples that can be read twice, and the search with its progress bar.

This module loads NumPy, so a command imports it inside its function.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lorafast.cli import messages, signals, wording
from lorafast.cli.radio_flags import ignore_radio_flags, names_a_radio
from lorafast.outputs.record import RecordSink
from lorafast.packet import Packet
from lorafast.recordings import Recording, create_recording, open_recording
from lorafast.survey.scanning import search

# A radio or a pipe has no end, so this much of it is taken unless told otherwise.
_LIVE_S = 10.0
# The most that an RTL-SDR gives without losses, and a rate that other radios can give or come near.
_RADIO_RATE = 2.4e6


@contextmanager
def stored(
    source: str, samples: dict[str, Any], radio: dict[str, Any], until_s: float | None
) -> Iterator[Recording]:
    """A recording as it is; or the start of a pipe or a radio, kept in a temporary file."""
    given = None if names_a_radio(source) else open_recording(source, **samples)
    if given:
        ignore_radio_flags(radio)
    if given and given.samples is not None:
        yield given
        return
    seconds = _LIVE_S if until_s is None else until_s
    with TemporaryDirectory(prefix="lorafast-") as folder:
        # SigMF keeps the rate, the centre and the gaps.
        path = Path(folder, "samples.sigmf-meta")
        if given:
            _keep_pipe(given, seconds, path)
        else:
            _keep_radio(source, {"rate": _RADIO_RATE} | samples | radio, seconds, path)
        yield replace(open_recording(path), name=given.name if given else source)


def _keep_pipe(pipe: Recording, seconds: float, path: Path) -> None:
    wanted = pipe.index_at(seconds)
    with (
        create_recording(path, pipe.rate, center=pipe.center, source_format=pipe.format) as writer,
        signals.deferred() as stop,
        messages.progress(pipe.name, wanted) as bar,
    ):
        for block in pipe.blocks(stop=wanted):
            writer.write(block)
            bar.update(len(block))
            if stop.interrupt:
                return
    if writer.samples == wanted:
        messages.say(f"{pipe.name}: took the first {seconds:g} s; --duration takes more")


def _keep_radio(source: str, settings: dict[str, Any], seconds: float, path: Path) -> None:
    from lorafast.radio import Radio, sources

    if settings.setdefault("center", sources.default_center(source)) is None:
        raise ValueError("a radio must be told where to look: pass --center")
    with (
        Radio(source, direction="rx", **settings) as radio,
        create_recording(path, radio.rate, center=radio.center) as writer,
        signals.deferred() as stop,
        messages.progress(source, round(seconds * radio.rate)) as bar,
    ):
        messages.say(f"listening on {source} for {seconds:g} s, {wording.band(radio)}; Ctrl-C ends it sooner")
        radio.stop(at=seconds)
        recorder = RecordSink(writer)
        for block in radio.samples():
            recorder.samples(block.start, block.samples)
            bar.update(block.start + len(block.samples) - bar.n)
            if stop.interrupt:
                return


def frames_in(recording: Recording, start: int, stop: int, **settings: Any) -> Iterator[Packet]:
    """What `search` finds, while a terminal shows how far it is. Ctrl-C is raised after what was read."""
    with messages.progress(recording.name, stop - start) as bar, signals.deferred() as ending:

        def reached(share: float) -> bool:
            bar.update(max(round(share * (stop - start)) - bar.n, 0))
            return ending.interrupt is not None

        yield from search(recording, start, stop, reached, **settings)
    if ending.interrupt:
        raise ending.interrupt
