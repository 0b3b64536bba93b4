"""The SOURCE words of `rx`: each is opened, introduced, poured into the sinks, and summed up."""

import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from lorafast._text import counted, with_prefix
from lorafast.channels import Channel
from lorafast.cli import messages, signals, summary, wording
from lorafast.cli.commentary import Commentary, crystal
from lorafast.cli.radio_flags import as_radio_flags
from lorafast.cli.sinks import SinkFlags, open_sinks, serve_on
from lorafast.errors import LorafastError
from lorafast.networks import Interpreter
from lorafast.pipeline.loop import Run
from lorafast.pipeline.playback import Playback
from lorafast.pipeline.sink import Sink
from lorafast.pipeline.source import Source, Status
from lorafast.recordings import Recording
from lorafast.recordings.annotations import check_annotatable
from lorafast.recordings.opening import WrongFormat, open_recordings
from lorafast.recordings.sigmf import files_of

# The radio's settings that `scan` has no use for.
_FOR_SENDING = ("tx_gain", "duty_cycle")
# SCHEME:..., HOST:PORT, or a radio's name without its colon. One letter and a colon is a drive.
_NO_FILE_NAME = re.compile(
    r"[a-z][a-z0-9_+-]+:|[\w.-]+:\d+$|(rtl[_-]?(sdr|tcp)?|uhd|usrp|soapy|sim|hackrf|airspy|lime|pluto)$", re.I
)


@dataclass
class Job:
    """What `rx` was asked for. `decoding` holds the keywords of Receiver, but for the channels."""

    words: Sequence[str]
    samples: dict[str, Any]
    channels: list[Channel]
    plans: Sequence[str]
    decoding: dict[str, Any]
    interpreter: Interpreter
    duration: float | None
    flags: SinkFlags
    services: Sequence[Sink]
    exit_status: int = 0

    def from_radio(self, settings: dict[str, Any]) -> None:
        from lorafast.radio import Radio
        from lorafast.radio.reception import RadioSource

        [word], flags = self.words, self.flags
        direction = "both" if flags.transmit else "rx"
        setup: dict[str, Any] = self.samples | settings | self.decoding
        with Radio(word, channels=self.channels, direction=direction, **setup) as radio, ExitStack() as stack:
            if flags.transmit and radio.tx_gains is None:
                raise ValueError(f"{radio.name} only receives; leave out --transmit")
            source = RadioSource(radio, self.duration, swap_iq=self.decoding.get("swap_iq", False))
            commentary = Commentary(partial(wording.status_line, radio))
            sinks = open_sinks(stack, flags, source.origin, radio.channels, radio=radio)
            run = Run([commentary, *sinks, *self.services], self.interpreter, self.plans)
            anywhere = any(channel.anywhere for channel in radio.channels)
            heard = "the whole band" if anywhere else counted(len(radio.channels), "channel")
            messages.say(f"listening on {radio.name} to {heard}, {wording.band(radio)}")
            status, _ = _pour(run, source)
            losses = wording.losses(radio.stats, radio.rate)
        tuned = as_radio_flags({name: value for name, value in settings.items() if name not in _FOR_SENDING})
        steps = summary.advice(word, commentary.excerpt, status.stats, channels=self.channels, radio=tuned)
        _conclude(run, source, status, losses, steps)

    def from_recordings(self, cluster: str | None) -> None:
        """A bad one among several does not end the run."""
        playbacks = list(self._open())
        if not playbacks:
            return
        recordings = [self._cut(playback.recording) for playback in playbacks]
        with ExitStack() as stack:
            whole = [playback.recording for playback in playbacks]
            sinks = open_sinks(stack, self.flags, playbacks[0].origin, self.channels, recordings=whole)
            commentary = Commentary()
            run = Run([commentary, *sinks, *self.services], self.interpreter, self.plans)
            sources = playbacks if cluster is None else self._on_cluster(recordings, cluster)
            for source, recording in zip(sources, recordings, strict=False):
                with self._carrying_on(run):
                    if self._decode(run, source, recording, commentary, len(recordings) > 1):
                        return
        if all(recording.samples is not None for recording in recordings):
            serve_on(self.services)

    def _decode(
        self, run: Run, source: Source, recording: Recording, commentary: Commentary, several: bool
    ) -> bool:
        """Returns whether a signal ended a pipe."""
        _introduce(recording)
        began, live = time.perf_counter(), source.origin.live
        status, interrupt = _pour(run, source, recording.name if several or len(self.words) > 1 else None)
        speed = (
            f"decoded in {time.perf_counter() - began:.2f} s" if recording.samples and not interrupt else ""
        )
        word = "-" if recording.path is None else recording.name
        samples, pipe = (commentary.excerpt, recording) if live else (recording, None)
        steps = summary.advice(word, samples, status.stats, channels=self.channels, pipe=pipe)
        _conclude(run, source, status, speed, () if interrupt and not live else steps)
        # A signal is the usual way to end a pipe, but leaves a file unfinished.
        if interrupt and not live:
            raise interrupt
        return interrupt is not None

    def _on_cluster(self, recordings: list[Recording], cluster: str) -> Iterator[Source]:
        from lorafast.pipeline.chunks import sources_on

        return sources_on(cluster, recordings, channels=self.channels, **self.decoding)

    @contextmanager
    def _carrying_on(self, run: Run | None = None) -> Iterator[None]:
        try:
            yield
        except (LorafastError, ValueError) as error:
            if len(self.words) == 1 or (run and run.failure):
                raise
            report = messages.explained(error)
            messages.say(f"Error: {report.message}")
            self.exit_status = max(self.exit_status, report.exit_code)

    def _open(self) -> Iterator[Playback]:
        first_words: dict[Path | None, str] = {}
        for word in self.words:
            with self._carrying_on():
                recordings = _recordings_in(word, self.samples)
                if self.flags.record is not None and len(recordings) > 1:
                    raise ValueError(f"{word} holds several recordings, and --record keeps one")
                for recording in recordings:
                    # A shell's `*` gives both files of a SigMF pair.
                    if recording.path is None or first_words.setdefault(recording.path, word) == word:
                        self._check_outputs(recording)
                        self._check_crystal(recording)
                        stop = self._end(recording)
                        yield Playback(recording, stop=stop, channels=self.channels, **self.decoding)

    def _end(self, recording: Recording) -> int | None:
        return recording.samples if self.duration is None else recording.index_at(self.duration)

    def _cut(self, recording: Recording) -> Recording:
        return recording if recording.samples is None else replace(recording, samples=self._end(recording))

    def _check_crystal(self, recording: Recording) -> None:
        is_placed = any(capture.center for capture in recording.captures)
        if self.decoding.get("ppm") == "auto" and not (is_placed or all(c.anywhere for c in self.channels)):
            raise ValueError(f"{recording.name}: --ppm auto needs the centre frequency; pass --center")

    def _check_outputs(self, recording: Recording) -> None:
        written = [path for name in (self.flags.pcap, self.flags.record) if name for path in files_of(name)]
        read = [*files_of(recording.name), recording.path] if recording.path else [Path("/dev/stdin")]
        if any(a.is_file() and b.is_file() and a.samefile(b) for a in written for b in read):
            raise ValueError(f"{recording.name} is both the input and an output")
        if self.flags.record and len({capture.center for capture in recording.captures}) > 1:
            raise ValueError(f"{recording.name} has several centre frequencies, and --record keeps one")
        if self.flags.annotate and not self.flags.record:
            check_annotatable(recording)


def _recordings_in(word: str, samples: dict[str, Any]) -> list[Recording]:
    """A word that is no file, and looks like an address or a radio's name, is told which sources exist."""
    if _NO_FILE_NAME.match(word) and not os.path.lexists(word):
        raise LorafastError(
            f"{word}: a source is a file, - for stdin, or a radio: rtlsdr:[SERIAL], rtl_tcp:HOST:PORT,"
            " uhd:ARGS, soapy:ARGS or sim:. For any other, pipe its samples to stdin"
        )
    try:
        return open_recordings(word, **samples)
    except WrongFormat as error:
        raise summary.refusal(error) from None


def _pour(run: Run, source: Source, file: str | None = None) -> tuple[Status, KeyboardInterrupt | None]:
    """The source's last status, and the signal that ended it if one did."""
    with signals.deferred() as stop:
        return run.pour(source, lambda: stop.interrupt, file), stop.interrupt


def _introduce(recording: Recording) -> None:
    centers = {capture.center for capture in recording.captures}
    where = f" around {with_prefix(recording.center, 'Hz')}" if recording.center else ""
    others = f" and {counted(len(centers) - 1, 'other centre')}" if len(centers) > 1 else ""
    samples = f"{recording.format.name} at {with_prefix(recording.rate, 'S/s')}"
    messages.say(f"{recording.name}: {samples}{where}{others}")


def _conclude(run: Run, source: Source, status: Status, remark: str, steps: Iterable[str]) -> None:
    summary.summarise(
        source.origin.name, status.stats, source.origin.rate, remark, () if run.failure else steps
    )
    if status.stats.ppm is not None:
        messages.say(crystal(status.stats.ppm))
    if run.failure:
        raise run.failure
