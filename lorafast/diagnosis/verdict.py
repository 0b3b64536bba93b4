"""Decides where to look and for how long, and gathers what was found."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from io import FileIO

from lorafast._engine.tuned import Rejection
from lorafast.channels import offset_of
from lorafast.diagnosis.bursts import MOST_SAMPLES, REACH_S, Rise, find_bursts
from lorafast.diagnosis.hunting import Find, Hunt
from lorafast.diagnosis.remedies import Remedy, changed, remedies
from lorafast.diagnosis.trials import (
    NOT_FRAMES,
    Allowance,
    Flags,
    Listening,
    OutOfTime,
    Part,
    attempt,
    laid_out,
    listening_of,
    unlogged,
)
from lorafast.receiver import Stats
from lorafast.recordings import Recording
from lorafast.recordings.formats import CF32
from lorafast.recordings.layouts import Layout, likely_layouts
from lorafast.recordings.plausible import are_floats

# Seconds of CPU for finding a frame where there are signs of one, and for a short recording without any.
SEARCH_S, UNPROMPTED_S = 5.0, 1.0
# Trying out the remedies for a frame that was found has an allowance of its own.
_REMEDIES_S = 2.0
_MOST_BURSTS, _MOST_LAYOUTS = 3, 3
# A failure may be noted well into a frame. The longest frame at 4/5 has about 400 symbols.
_SYMBOLS_BEFORE, _SYMBOLS_AFTER = 40, 700
_SAME_SNR_DB = 1.0
# Up to this many samples, trying all is as quick as picking some.
_FEW_SAMPLES = 1 << 19
# Fewer samples hold a whole frame only if it is short and barely oversampled.
_FEWEST_SAMPLES = 1 << 13


@dataclass
class Verdict:
    remedies: list[Remedy] = field(default_factory=list)
    layout: Layout | None = None
    """How the bytes must be read for the remedies, if not as they were."""
    cut: Rejection | None = None
    """A frame that the samples end in. Its time counts from the start of the recording."""
    looked: bool = False
    """Whether bursts were looked for."""
    burst_s: float | None = None
    """When the strongest burst began."""
    searched_s: float = 0.0
    """How much of the samples was tried with other settings."""


def _wholes(recording: Recording) -> Iterator[Part]:
    return (Part(recording, first, last) for _, first, last in recording.spans())


def _cut_frame(recording: Recording, asked: Listening, allowance: Allowance) -> Rejection | None:
    """The frame at the very end. The slowest are long, so it looks further back if need be."""
    for reach_s in (REACH_S / 4, REACH_S * 8):
        part = Part.around(recording, (recording.samples or 0) - 1, reach_s * recording.rate, 1)
        for each in attempt(part, asked, allowance).rejections:
            if each.reason == "truncated":
                return each._replace(start_s=part.start_s + each.start_s)
        if part.start == 0:
            break
    return None


def _first_failure(recording: Recording, asked: Listening, allowance: Allowance) -> list[Rise]:
    """The first frame that failed, if it comes in time. It may be too weak to stand out of the noise."""
    with suppress(OutOfTime):
        for whole in _wholes(recording):
            for failure in attempt(whole, asked, allowance, until_failure=True).failures[:1]:
                index = min(whole.start + max(round(failure.start_s * whole.rate), 0), whole.stop - 1)
                if isinstance(failure, Rejection):
                    bw, offset_hz = failure.channel.bw, offset_of(failure.channel, whole.center)
                else:
                    bw, offset_hz = failure.bw_hz, failure.offset_hz
                symbol = (1 << failure.sf) / bw * whole.rate
                after = min(_SYMBOLS_AFTER * symbol, 2 * MOST_SAMPLES)
                return [
                    Rise(Part.around(recording, index, _SYMBOLS_BEFORE * symbol, after), index, offset_hz)
                ]
    return []


def _other_layouts(recording: Recording, spare_bytes: int | None) -> list[Layout]:
    """Those that fit the bytes better than the one in use."""
    if recording.format.channels > 1 or recording.format.bits or recording.format.width == 3:
        return []
    if recording.format == CF32 and are_floats(recording.probe()):
        return []
    size = None if spare_bytes is None else (recording.samples or 0) * recording.format.size + spare_bytes
    likely, own = likely_layouts(recording.probe(), size), Layout(recording.format)
    better = likely[: likely.index(own)] if own in likely else likely
    return [layout for layout in better if spare_bytes is not None or not layout.skip][:_MOST_LAYOUTS]


def spare_bytes_of(recording: Recording) -> int | None:
    """The bytes after the last whole sample of a file that is bare samples; else None."""
    [first, *others] = recording.captures
    with recording.open() as file:
        if others or first.position or not isinstance(file, FileIO):
            return None
        return file.seek(0, 2) % recording.format.size


class _Inquiry:
    def __init__(self, flags: Flags, stats: Stats, most_s: float) -> None:
        self._flags, self._stats = flags, stats
        self._asked = listening_of(changed(flags, {"rate": None}))
        self._allowance = Allowance(min(SEARCH_S, most_s))
        self._unprompted = Allowance(min(UNPROMPTED_S, most_s))
        self.verdict = Verdict()

    def run(self, recording: Recording, spare_bytes: int | None) -> None:
        hunts = []
        for layout in _other_layouts(recording, spare_bytes):
            hunts.append((layout, self._hunt(laid_out(recording, layout), failed=False)))
            if self._settles(recording, layout, hunts[-1][1].nearby()):
                return
        rejected = {reason for reason in self._stats.rejected if reason not in NOT_FRAMES}
        if "truncated" in rejected:
            self.verdict.cut = _cut_frame(recording, self._asked, self._allowance)
        own = self._hunt(recording, failed=bool(self._stats.packets or rejected - {"truncated"}))
        if self._settles(recording, None, own.nearby()) or self.verdict.cut:
            return
        for each, hunt in [*hunts[:1], (None, own)]:
            if self._settles(recording, each, hunt.further()):
                return

    def _hunt(self, recording: Recording, failed: bool) -> Hunt:
        samples = recording.samples or 0
        bursts = find_bursts(recording, _MOST_BURSTS)
        self.verdict.looked = True
        self.verdict.burst_s = Part(recording, bursts[0].onset, samples).start_s if bursts else None
        if failed:
            bursts[1:1] = _first_failure(recording, self._asked, Allowance(self._allowance.left_s / 3))
        parts = [burst.part for burst in bursts] if samples > _FEW_SAMPLES else []
        if samples <= (MOST_SAMPLES if failed or bursts else MOST_SAMPLES // 2):
            wholes = sorted(_wholes(recording), key=len, reverse=True)[:_MOST_BURSTS]
            # Once is enough for what is most of the whole.
            parts = [part for part in parts if len(part) < samples / 2] + wholes
        self.verdict.searched_s = min(sum(map(len, parts)), samples) / recording.rate
        allowance = self._allowance if failed or bursts else self._unprompted
        # A recording that is all frames has no burst to stand out.
        return Hunt(parts, bursts or [Rise(part, part.start, 0.0) for part in parts], self._asked, allowance)

    def _settles(self, recording: Recording, layout: Layout | None, find: Find | None) -> bool:
        if find is None:
            return False
        allowance = Allowance(_REMEDIES_S)
        found = remedies(find, self._flags, recording.rate, allowance, needed=not layout)
        if found and layout and layout.format.size == recording.format.size:
            # Clipped samples look as if their sign were read wrongly, and may decode either way.
            as_read = replace(
                find, part=replace(find.part, recording=replace(recording, rate=find.part.rate))
            )
            plain = remedies(as_read, self._flags, recording.rate, allowance)
            if plain and plain[0].packets[0].snr_db > found[0].packets[0].snr_db - _SAME_SNR_DB:
                found, layout = plain, None
        self.verdict.remedies, self.verdict.layout = found, layout if found else None
        return bool(found)


def diagnose(
    recording: Recording, flags: Flags, stats: Stats, spare_bytes: int | None, most_s: float
) -> Verdict:
    """`flags` gave `stats`, and hold `rate` if the user typed it. `spare_bytes` is None unless a header
    could be cut off the samples. The search takes `most_s` of CPU at most.
    """
    inquiry = _Inquiry(flags, stats, most_s)
    if (recording.samples or 0) >= (1 if stats.packets or stats.rejected else _FEWEST_SAMPLES):
        with unlogged(), suppress(OutOfTime):
            inquiry.run(recording, spare_bytes)
    return inquiry.verdict


def ends_well(cut: Rejection, uncut: Recording, flags: Flags) -> bool:
    """Whether the frame that a part of a recording ended in decodes from all of it."""
    symbol = (1 << cut.sf) / cut.channel.bw * uncut.rate
    part = Part.around(
        uncut, uncut.index_at(max(cut.start_s, 0)), _SYMBOLS_BEFORE * symbol, _SYMBOLS_AFTER * symbol
    )
    with unlogged(), suppress(OutOfTime):
        return bool(attempt(part, listening_of(changed(flags, {"rate": None})), Allowance(_REMEDIES_S)).good)
    return False
