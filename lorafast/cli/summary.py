"""The closing words of `rx`: what was decoded, what was rejected, and what would have worked."""

import shlex
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import click

from lorafast._engine.tuned import Rejection
from lorafast._text import counted, with_prefix
from lorafast.channels import ALL_SFS, Channel
from lorafast.cli import messages, options
from lorafast.diagnosis.excerpt import Excerpt
from lorafast.diagnosis.remedies import Remedy, changed
from lorafast.diagnosis.verdict import Verdict, diagnose, ends_well, spare_bytes_of
from lorafast.errors import RecordingError
from lorafast.receiver import REJECTIONS, Stats
from lorafast.recordings import Recording, open_recording
from lorafast.recordings.opening import WrongFormat

# Seconds of CPU for all the diagnoses of a run, which may have a thousand files.
_RUN_S = 20.0
_SPENT = "lorafast.diagnosis_s"
# The flags that decide what is heard, as `rx` names their values, in the order of a suggested command.
_HEARING = (
    *("rate", "plan", "freq", "offset", "auto", "bw", "sfs", "iq", "sync_word", "ldro"),
    *("implicit", "cr", "sf6", "swap_iq", "ppm", "crc_trials"),
)


@dataclass(frozen=True)
class _Setup:
    """A source, with the values of the sample flags and the radio's words that give its samples again."""

    source: str
    samples: dict[str, Any]
    radio: Sequence[str] = ()

    def command(self, name: str, more: dict[str, Any] | None = None) -> str:
        words = [word for flag in changed(self.samples, more or {}).items() for word in _typed(*flag)]
        return shlex.join(["lorafast", name, options.as_argument(self.source), *words, *self.radio])


def _typed(name: str, value: Any) -> list[str]:
    """A flag as it would be typed."""
    if name == "crc":
        return [] if value else ["--no-crc"]
    if name == "ldro":
        value = "on" if value else "off"
    elif name == "sync_word":
        value = f"{value:#04x}"
    flag = "--sf" if name == "sfs" else f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return [flag] * value
    values = value if isinstance(value, list | tuple) else [value]
    return [f"{flag}={','.join(each if isinstance(each, str) else with_prefix(each) for each in values)}"]


def _given_flags() -> dict[str, Any]:
    """What the user typed, as the keywords that the diagnosis takes."""
    typed = click.get_current_context().params
    flags = {
        name: typed[name]
        for name in _HEARING
        if typed.get(name) not in (None, ()) and typed[name] is not False
    }
    if "plan" in flags:
        flags["plan"] = tuple(name for names in flags["plan"] for name in names.split(","))
    return changed(
        flags,
        {
            "ldro": {"on": True, "off": False}.get(typed.get("ldro") or ""),
            "crc": False if typed.get("no_crc") else None,
        },
    )


def _hz(value: float) -> str:
    return with_prefix(value, "Hz")


def _place_causes(remedy: Remedy) -> Iterator[str]:
    changes = remedy.changes
    if "rate" in changes:
        yield f"the sample rate is {with_prefix(changes['rate'], 'S/s')}"
    if "swap_iq" in changes:
        yield f"I and Q are {'swapped' if changes['swap_iq'] else 'not swapped'}"
    if ppm := changes.get("ppm"):
        side, pace = ("below", "fast") if ppm > 0 else ("above", "slow")
        yield (
            f"the frames lie {abs(remedy.off_hz) / 1e3:.1f} kHz {side} their channel, "
            f"as when the radio's crystal is {abs(ppm)} ppm {pace}"
        )
    elif "ppm" in changes:
        yield "the crystal is not off"
    if changes.get("freq") is not None:
        yield f"the frames are on {_hz(changes['freq'])}"
    elif (offset := changes.get("offset")) is not None:
        yield f"the frames are {_hz(abs(offset))} {'below' if offset < 0 else 'above'} the centre"


def _frame_causes(remedy: Remedy) -> Iterator[str]:
    changes, frame = remedy.changes, remedy.packets[0]
    if "bw" in changes:
        yield f"the bandwidth is {_hz(frame.bw_hz)}"
    if "sfs" in changes:
        yield f"the spreading factor is {frame.sf}"
    if "iq" in changes:
        yield f"the polarity is {changes['iq']}"
    if remedy.is_off_grid:
        yield "the sync symbols are off the usual grid, so that no sync word matches them"
    elif "sync_word" in changes:
        yield f"the sync word is {frame.sync_word:#04x}"
    if "ldro" in changes:
        yield f"LDRO is {'on' if frame.ldro else 'off'}"
    if "sf6" in changes:
        yield f"SF6 is laid out as by an {changes['sf6'].upper().replace('X', 'x').replace('Sx', 'SX')}"
    if changes.get("implicit", 0) is None:
        yield "the frames have a header"
    elif changes.keys() & {"implicit", "cr", "crc"}:
        yield f"the frames have no header, and {counted(len(frame.payload), 'byte')} at {frame.cr}"


def _remedy_lines(
    verdict: Verdict, recording: Recording, setup: _Setup, flags: dict[str, Any]
) -> Iterator[str]:
    for place, remedy in enumerate(verdict.remedies):
        causes, new, before = [], changed(flags, remedy.changes), ""
        new |= {name: None for name in flags if name not in new}
        if verdict.layout and verdict.layout.format != recording.format:
            causes.append(f"the samples are {verdict.layout.format.name}")
            new["format"] = verdict.layout.format.name
        if verdict.layout and verdict.layout.skip:
            causes.append("a header of odd length shifts the samples")
            before = f"tail -c +{verdict.layout.skip + 1} {shlex.quote(options.as_argument(setup.source))} | "
            known = {"rate": recording.rate, "center": recording.center, "format": verdict.layout.format.name}
            new = known | new
        *first, last = *causes, *_place_causes(remedy), *_frame_causes(remedy)
        words = f"{', '.join(first)} and {last}" if first else last
        unchecked = " without a CRC" if remedy.packets[0].crc_ok is None else ""
        lead = f"Or {words}" if place else words[0].upper() + words[1:]
        frames = counted(len(remedy.packets), "frame")
        yield f"{lead}. On the part that was tried, this decodes {frames}{unchecked}:"
        yield f"  {before}{(_Setup('-', setup.samples) if before else setup).command('rx', new)}"


def _narrowing_flags(channels: Sequence[Channel]) -> list[str]:
    """The settings that keep some frames out on every channel."""
    narrows = {
        "--sf": all(channel.sfs != ALL_SFS for channel in channels),
        "--iq": all(channel.iq != "both" for channel in channels),
        "--sync-word": all(channel.sync_word is not None for channel in channels),
        "--ldro": all(channel.ldro is not None for channel in channels),
    }
    return [name for name, narrow in narrows.items() if narrow]


def _unexplained_lines(verdict: Verdict, channels: Sequence[Channel], setup: _Setup) -> Iterator[str]:
    """What is known when no setting was found, and how to look further."""
    if verdict.burst_s is not None:
        yield f"Something is on the air at {verdict.burst_s:.3f} s, but no setting that was tried decodes it."
    elif verdict.searched_s:
        yield "No other setting that was tried gives a frame."
    elif verdict.looked:
        yield "No burst stands out of the noise where the samples were looked at."
    if not verdict.searched_s and (flags := _narrowing_flags(channels)):
        planned = " A --plan sets some of them." if click.get_current_context().params.get("plan") else ""
        yield f"These settings narrow the search: {', '.join(flags)}.{planned}"
    widths = [_hz(bw) for bw in sorted({channel.bw for channel in channels})]
    tried = f"{' and '.join(widths)} {'was' if len(widths) == 1 else 'were'} tried"
    yield f"Only {tried} throughout. To search every frequency and bandwidth, run: {setup.command('scan')}"


def _verdict(recording: Recording, stats: Stats, flags: dict[str, Any], is_file: bool) -> Verdict:
    meta, began = click.get_current_context().meta, time.process_time()
    try:
        spare_bytes = spare_bytes_of(recording) if is_file else None
        return diagnose(recording, flags, stats, spare_bytes, _RUN_S - meta.get(_SPENT, 0.0))
    finally:
        meta[_SPENT] = meta.get(_SPENT, 0.0) + time.process_time() - began


def _stored_setup(source: str) -> _Setup:
    typed = click.get_current_context().params
    return _Setup(source, changed({}, {name: typed.get(name) for name in ("rate", "center", "format")}))


def refusal(error: WrongFormat) -> RecordingError:
    """The error, with the command that does decode the file if there is one."""
    recording, flags = error.recording, _given_flags()
    verdict = _verdict(recording, Stats(0, 0, 0, 0, {}), flags, is_file=True)
    lines = [f"  {line}" for line in _remedy_lines(verdict, recording, _stored_setup(recording.name), flags)]
    return RecordingError("\n".join([str(error).partition("; ")[0] + ".", *lines])) if lines else error


def _cut_line(cut: Rejection) -> str:
    by_flag = click.get_current_context().params.get("duration") is not None
    line = f"An SF{cut.sf} frame starts at {max(cut.start_s, 0):.3f} s, and "
    line += f"{'--duration ends' if by_flag else 'the samples end'} before it does."
    arrived = cut.known.get("arrived")
    return f"{line} Its payload begins, unchecked, with {arrived.hex()}." if arrived else line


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
    flags, typed = _given_flags(), click.get_current_context().params
    recording = samples if isinstance(samples, Recording) else samples.recording()
    stored = recording if recording is samples else pipe
    if stored:
        setup = _stored_setup(source)
    else:
        # A radio knows its own rate.
        flags.pop("rate", None)
        setup = _Setup(source, changed({}, {"rate": recording.rate, "center": recording.center}), radio)
    try:
        verdict = _verdict(recording, stats, flags, recording is samples)
        by_duration = verdict.cut and recording is samples and typed.get("duration") is not None
        mended = (
            by_duration
            and verdict.cut
            and ends_well(verdict.cut, open_recording(source, **setup.samples), flags)
        )
        doubt = stored.doubt() if stored and not verdict.remedies else None
    except RecordingError as error:
        yield f"The samples could not be read again: {error}"
        return
    if verdict.cut:
        yield _cut_line(verdict.cut)
    if mended:
        yield from ("Without --duration, it decodes:", f"  {setup.command('rx', flags)}")
    yield from _remedy_lines(verdict, recording, setup, flags)
    if not (verdict.remedies or verdict.cut):
        yield from filter(None, [doubt, *_unexplained_lines(verdict, channels, setup)])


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
