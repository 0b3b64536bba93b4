"""The closing words of `rx`: what was decoded, what was rejected, and what to try next."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from lorafast._text import counted, with_prefix
from lorafast.channels import ALL_SFS, Channel
from lorafast.cli import messages, options
from lorafast.diagnosis.excerpt import Excerpt
from lorafast.receiver import REJECTIONS, Stats
from lorafast.recordings import Recording


def _narrowing_flags(channels: Sequence[Channel]) -> list[str]:
    """The settings that keep some frames out on every channel."""
    narrows = {
        "--sf": all(channel.sfs != ALL_SFS for channel in channels),
        "--iq": all(channel.iq != "both" for channel in channels),
        "--sync-word": all(channel.sync_word is not None for channel in channels),
        "--ldro": all(channel.ldro is not None for channel in channels),
        "--implicit": all(channel.implicit is not None for channel in channels),
    }
    return [name for name, narrow in narrows.items() if narrow]


def scan_command(source: str, settings: dict[str, float | str]) -> str:
    """The `scan` of a source with these values of the sample flags and the radio flags."""
    flags = [f"{flag}={value}" for flag, value in options.as_flags(settings)]
    return shlex.join(["lorafast", "scan", options.as_argument(source), *flags])


def next_steps(channels: Sequence[Channel], scan: str) -> list[str]:
    """What to try when nothing decodes."""
    widths = [with_prefix(bw, "Hz") for bw in sorted({channel.bw for channel in channels})]
    tried = f"{' and '.join(widths)} {'was' if len(widths) == 1 else 'were'} tried"
    steps = [f"Only {tried}. To find the frequency and bandwidth, run: {scan}"]
    if flags := _narrowing_flags(channels):
        planned = " A --plan sets some of them." if click.get_current_context().params.get("plan") else ""
        steps.append(f"These settings narrow the search: {', '.join(flags)}.{planned}")
    return steps


def advice(
    source: str,
    samples: Recording | Excerpt,
    stats: Stats,
    *,
    channels: Any,
    settings: dict[str, Any],
    scan: str,
    pipe: Recording | None = None,
) -> Iterator[str]:
    """Why nothing decoded, and what to run instead. No work is done until it is read."""
    recording = samples if isinstance(samples, Recording) else pipe
    if recording and (doubt := recording.doubt()):
        yield doubt
    if isinstance(channels, list | tuple):
        yield from next_steps(channels, scan)
    if not recording:
        yield "Check the antenna, and try another --gain."


def summarise(name: str, stats: Stats, rate: float, remark: str, steps: Iterable[str]) -> None:
    """`steps` is read only if no packet was good."""
    failed = f" ({stats.crc_failed} with a bad CRC)" if stats.crc_failed else ""
    seconds = (stats.samples + stats.lost_samples) / rate
    rejected = {reason: count for reason, count in stats.rejected.items() if count}
    parts = [
        f"{counted(stats.packets, 'packet')}{failed} in {seconds:.2f} s of samples",
        f"{counted(sum(rejected.values()), 'candidate')} rejected" if rejected else "",
        remark,
    ]
    messages.say(f"{name.removesuffix(':')}: {', '.join(filter(None, parts))}")
    nothing = stats.packets == stats.crc_failed
    if nothing or messages.is_verbose():
        for reason in sorted(rejected, key=lambda reason: -rejected[reason]):
            messages.say(f"  {reason} ({rejected[reason]}): {REJECTIONS[reason]}")
    if nothing and not stats.samples:
        messages.say("  The input held no samples.")
    elif nothing:
        if stats.packets:
            messages.say("  Every CRC failed: check --rate and --bw, or with --implicit its length and --cr.")
        for step in steps:
            messages.say(f"  {step}")
