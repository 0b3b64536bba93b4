"""What a diagnosis found, in words."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import click

from lorafast._engine.tuned import Rejection
from lorafast._text import counted, with_prefix
from lorafast.channels import ALL_SFS, Channel
from lorafast.cli import options
from lorafast.cli.suggestions import Rerun
from lorafast.diagnosis.remedies import Remedy, changed
from lorafast.diagnosis.verdict import Verdict
from lorafast.receiver import Stats
from lorafast.recordings import Recording


def _hz(value: float) -> str:
    return with_prefix(value, "Hz")


def _place_causes(remedy: Remedy) -> Iterator[str]:
    changes = remedy.changes
    if "rate" in changes:
        yield f"the sample rate is {with_prefix(changes['rate'], 'S/s')}"
    if changes.get("plan"):
        yield "the frames are Meshtastic's, while a region's name alone means LoRaWAN"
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
        yield f"SF6 is laid out as by an SX{changes['sf6'].removeprefix('sx')}"
    if changes.get("implicit", 0) is None:
        yield "the frames have a header"
    elif changes.keys() & {"implicit", "cr", "crc"}:
        yield f"the frames are {counted(len(frame.payload), 'byte')} at {frame.cr} without a header"


def remedy_lines(
    verdict: Verdict, recording: Recording, rerun: Rerun, flags: dict[str, Any]
) -> Iterator[str]:
    for place, remedy in enumerate(verdict.remedies):
        causes, new, before = [], changed(flags, remedy.changes), ""
        if verdict.layout and verdict.layout.format != recording.format:
            causes.append(f"the samples are {verdict.layout.format.name}")
            new["format"] = verdict.layout.format.name
        if verdict.layout and verdict.layout.skip:
            causes.append("a header of odd length shifts the samples")
            before = f"tail -c +{verdict.layout.skip + 1} {shlex.quote(options.as_argument(rerun.source))} | "
            known = {"rate": recording.rate, "center": recording.center, "format": verdict.layout.format.name}
            new = known | new
        *first, last = *causes, *_place_causes(remedy), *_frame_causes(remedy)
        words = f"{', '.join(first)}, and {last}" if first else last
        unchecked = " without a CRC" if remedy.packets[0].crc_ok is None else ""
        lead = f"Or {words}" if place else words[0].upper() + words[1:]
        frames = counted(len(remedy.packets), "frame")
        yield f"{lead}. On the part that was tried, this decodes {frames}{unchecked}:"
        yield f"  {before}{(Rerun('-', rerun.samples) if before else rerun).command('rx', new)}"
    rated = next((remedy for remedy in verdict.remedies if "rate" in remedy.changes), None)
    if rated and not flags.keys() & {"bw", "plan"}:
        yield (
            f"That rate takes the bandwidth to be {_hz(rated.packets[0].bw_hz)}. A power of two cannot be"
            " told from the samples: both may be half or twice as much."
        )


def _narrowing_flags(channels: Sequence[Channel]) -> list[str]:
    """The settings that keep some frames out on every channel."""
    narrows = {
        "--sf": all(channel.sfs != ALL_SFS for channel in channels),
        "--iq": all(channel.iq != "both" for channel in channels),
        "--sync-word": all(channel.sync_word is not None for channel in channels),
        "--ldro": all(channel.ldro is not None for channel in channels),
    }
    return [name for name, narrow in narrows.items() if narrow]


def unexplained_lines(verdict: Verdict, channels: Sequence[Channel], rerun: Rerun) -> Iterator[str]:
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
    yield f"Only {tried} throughout. To search every frequency and bandwidth, run: {rerun.command('scan')}"


def headerless_line(stats: Stats, channels: Sequence[Channel]) -> str | None:
    """For frames that failed as those do whose length no search can find."""
    has_length = any(isinstance(channel.implicit, int) for channel in channels)
    if not (
        stats.rejected.get("no_length")
        or stats.rejected.get("bad_header")
        or (has_length and stats.crc_failed)
    ):
        return None
    return (
        "If the frames have no header, and the long interleaver or no CRC, neither scan nor --implicit auto"
        " finds them: give the sender's --implicit LEN, with --cr 4/5LI, 4/6LI or 4/8LI, or with --no-crc."
    )


def cut_line(cut: Rejection) -> str:
    by_flag = click.get_current_context().params.get("duration") is not None
    line = f"An SF{cut.sf} frame starts at {max(cut.start_s, 0):.3f} s, and "
    line += f"{'--duration ends' if by_flag else 'the samples end'} before it does."
    arrived = cut.known.get("arrived")
    return f"{line} Its payload begins, unchecked, with {arrived.hex()}." if arrived else line
