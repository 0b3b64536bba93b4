"""A radio's state in words, for every command that opens one."""

from typing import TYPE_CHECKING

from lorafast._text import counted, with_prefix

if TYPE_CHECKING:
    from lorafast.radio import Radio, RadioStats


def losses(stats: "RadioStats", rate: float) -> str:
    """Like `lost 0.120 s (2 overflows, 1 time-out)`."""
    causes = {
        "overflow": stats.overflows,
        "time-out": stats.timeouts,
        "decoder overrun": stats.overruns,
        "reconnection": stats.reopens,
    }
    named = ", ".join(counted(count, cause) for cause, count in causes.items() if count)
    lost = f"lost {stats.lost_samples / rate:.3f} s" if stats.lost_samples else "no samples lost"
    return f"{lost} ({named})" if named else lost


def band(radio: "Radio") -> str:
    """Like `2 MS/s around 868 MHz`."""
    return f"{with_prefix(radio.rate, 'S/s')} around {with_prefix(radio.center or 0.0, 'Hz')}"


def status_line(radio: "Radio") -> str:
    stats = radio.stats
    assert stats.receiver is not None
    parts = [
        f"{radio.now_s:.0f} s",
        f"load {stats.load:.0%}",
        counted(stats.receiver.packets, "packet"),
        f"{stats.receiver.crc_failed} with a bad CRC",
        losses(stats, radio.rate),
    ]
    if stats.bursts_sent or stats.bursts_failed:
        parts.append(f"sent {stats.bursts_sent} of {stats.bursts_sent + stats.bursts_failed}")
    return ", ".join(parts)
