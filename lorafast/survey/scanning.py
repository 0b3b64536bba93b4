"""Finds the frames of every standard bandwidth, with the search of `channels="auto"`."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from numpy.typing import ArrayLike

from lorafast import _checks
from lorafast._engine.copies import without_copies
from lorafast._engine.crystal import corrected_by_clocks
from lorafast._engine.intake import as_samples
from lorafast.channels import is_auto
from lorafast.packet import Packet
from lorafast.phy import MAX_RATE
from lorafast.pipeline.decoding import decode
from lorafast.pipeline.playback import Playback
from lorafast.receiver import MAX_PPM
from lorafast.recordings import Recording, open_recording
from lorafast.survey.findings import Signal, summarise
from lorafast.survey.passes import passes

Ppm = float | Literal["auto"]


def _told(ppm: Ppm) -> float:
    """With "auto" all frames are corrected alike, once they are known."""
    return 0.0 if is_auto(ppm) else _checks.number("ppm", ppm, -MAX_PPM, MAX_PPM)


def search(
    recording: Recording,
    start: int,
    stop: int,
    reached: Callable[[float], bool] = lambda _share: False,
    ppm: Ppm = 0.0,
    **settings: Any,
) -> Iterator[Packet]:
    """The frames between two samples, in no order and with copies.

    `reached` is told the share of the work that is done, and ends the search by returning True.
    """
    settings["ppm"], todo = _told(ppm), passes(recording.rate, stop - start)
    for index, channels in enumerate(todo):
        playback = Playback(recording, start=start, stop=stop, channels=channels, **settings)
        for packets in playback.batches():
            yield from packets
            if stopped := reached((index + (playback.position - start) / (stop - start)) / len(todo)):
                playback.stop()
        if stopped:
            return


def settled(frames: Iterable[Packet], ppm: Ppm = 0.0) -> tuple[list[Packet], float | None]:
    """Each frame once; and the crystal's error, if that was to be found and could be."""
    frames = without_copies(frames)
    return corrected_by_clocks(frames) if is_auto(ppm) else (frames, None)


def scan(
    source: ArrayLike | str | os.PathLike[str],
    rate: float | None = None,
    *,
    center: float | None = None,
    format: str | None = None,
    ppm: Ppm = 0.0,
    swap_iq: bool = False,
    threads: int | None = None,
) -> list[Signal]:
    """The LoRa signals in an array of samples, or in the recording at a path, in order of frequency.

    It tries every standard bandwidth, SF and polarity, anywhere in the band. The arguments are those of
    `decode`. `ppm="auto"` corrects the frequencies by the clocks of the frames that it finds.
    """
    settings: dict[str, Any] = {"ppm": _told(ppm), "swap_iq": swap_iq, "threads": threads}
    if isinstance(source, str | os.PathLike):
        recording = open_recording(source, rate=rate, center=center, format=format)
        if recording.samples is None:
            raise ValueError(
                f"{recording.name}: scan reads its samples more than once; save a pipe as a file"
            )
        rate, frames = recording.rate, list(search(recording, 0, recording.samples, **settings))
    elif rate is None:
        raise ValueError("rate is needed with an array: pass its samples per second")
    else:
        rate, samples = _checks.number("rate", rate, 0, MAX_RATE), as_samples(source)
        frames = [
            frame
            for channels in passes(rate, len(samples))
            for frame in decode(samples, rate, center=center, format=format, channels=channels, **settings)
        ]
    return summarise(settled(frames, ppm)[0], rate)
