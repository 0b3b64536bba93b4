"""The closing words of `rx`: what was decoded, what was rejected, and what would have worked.

The diagnosis is imported where it is used, since a run that decodes something never needs it.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from lorafast._text import counted
from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.diagnosis.excerpt import Excerpt
from lorafast.errors import RecordingError
from lorafast.receiver import REJECTIONS, Stats
from lorafast.recordings import Recording, open_recording
from lorafast.recordings.opening import WrongFormat

if TYPE_CHECKING:
    from lorafast.diagnosis.verdict import Verdict

# Seconds of CPU for all the diagnoses of a run, which may have a thousand files.
_RUN_S = 20.0
_SPENT = "lorafast.diagnosis_s"


def _verdict(recording: Recording, stats: Stats, flags: dict[str, Any], is_file: bool) -> "Verdict":
    from lorafast.diagnosis.verdict import diagnose, spare_bytes_of

    meta, began = click.get_current_context().meta, time.process_time()
    try:
        spare_bytes = spare_bytes_of(recording) if is_file else None
        return diagnose(recording, flags, stats, spare_bytes, _RUN_S - meta.get(_SPENT, 0.0))
    finally:
        meta[_SPENT] = meta.get(_SPENT, 0.0) + time.process_time() - began


def refusal(error: WrongFormat) -> RecordingError:
    """The error, with the command that does decode the file if there is one."""
    from lorafast.cli.causes import remedy_lines
    from lorafast.cli.suggestions import given_flags, rerun_of

    recording, flags = error.recording, given_flags()
    verdict = _verdict(recording, Stats(0, 0, 0, 0, {}), flags, is_file=True)
    lines = [f"  {line}" for line in remedy_lines(verdict, recording, rerun_of(recording.name), flags)]
    return RecordingError("\n".join([str(error).partition("; ")[0] + ".", *lines])) if lines else error


def advice(
    source: str,
    samples: Recording | Excerpt,
    stats: Stats,
    *,
    channels: Sequence[Channel],
    pipe: Recording | None = None,
    radio: Sequence[str] = (),
) -> Iterator[str]:
    """Why nothing decoded, and what to run instead. No work is done until it is read.

    `samples` is a file's Recording, or the Excerpt of a `pipe`, or that of a radio with the flags `radio`.
    """
    from lorafast.cli.causes import cut_line, headerless_line, remedy_lines, unexplained_lines
    from lorafast.cli.suggestions import Rerun, given_flags, rerun_of
    from lorafast.diagnosis.remedies import changed
    from lorafast.diagnosis.verdict import ends_well

    flags, typed = given_flags(), click.get_current_context().params
    recording = samples if isinstance(samples, Recording) else samples.recording()
    stored = recording if recording is samples else pipe
    if stored:
        rerun = rerun_of(source)
    else:
        flags.pop("rate", None)
        rerun = Rerun(source, changed({}, {"rate": recording.rate, "center": recording.center}), radio)
    try:
        verdict = _verdict(recording, stats, flags, recording is samples)
        mended = False
        if verdict.cut and recording is samples and typed.get("duration") is not None:
            mended = ends_well(verdict.cut, open_recording(source, **rerun.samples), flags)
        doubt = stored.doubt() if stored and not verdict.remedies else None
    except RecordingError as error:
        yield f"The samples could not be read again: {error}"
        return
    if not stored:
        # Given another rate or format, a radio would take other samples than those that were tried.
        verdict.remedies = [
            each for each in verdict.remedies if not verdict.layout and "rate" not in each.changes
        ]
    if verdict.cut:
        yield cut_line(verdict.cut)
    if mended:
        yield from ("Without --duration, it decodes:", f"  {rerun.command('rx', flags)}")
    yield from remedy_lines(verdict, recording, rerun, flags)
    if not (verdict.remedies or verdict.cut):
        yield from filter(
            None, [doubt, *unexplained_lines(verdict, channels, rerun), headerless_line(stats, channels)]
        )


def summarise(name: str, stats: Stats, rate: float, remark: str, steps: Iterable[str]) -> None:
    """`steps` is read only if no packet was good."""
    failed = f" ({stats.crc_failed} with a bad CRC)" if stats.crc_failed else ""
    seconds = (stats.samples + stats.lost_samples) / rate
    rejected = {reason: count for reason, count in stats.rejected.items() if count}
    dropped, candidates = rejected.pop("no_second_look", 0), sum(rejected.values())
    parts = [
        f"{counted(stats.packets, 'packet')}{failed} in {seconds:.2f} s of samples",
        f"{counted(candidates, 'candidate')} rejected" if candidates else "",
        f"{counted(dropped, 'second look')} dropped" if dropped else "",
        remark,
    ]
    messages.say(f"{name.removesuffix(':')}: {', '.join(filter(None, parts))}")
    nothing = stats.packets == stats.crc_failed
    if nothing or messages.is_verbose():
        for reason in sorted(rejected, key=lambda reason: -rejected[reason]):
            # What follows the semicolon is a guess at the cause, which the steps have checked.
            messages.say(f"  {reason} ({rejected[reason]}): {REJECTIONS[reason].partition(';')[0]}")
    if nothing and not stats.samples:
        messages.say("  The input held no samples.")
    elif nothing:
        if stats.packets:
            messages.say("  Every CRC failed.")
        for step in steps:
            messages.say(f"  {step}")
