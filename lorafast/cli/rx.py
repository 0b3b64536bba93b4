"""`lorafast rx`: decode recordings, a pipe or a radio."""

import logging
from datetime import UTC, datetime, timedelta
from typing import Any

import click

from lorafast import _checks
from lorafast.channels import Channel
from lorafast.cli import options, signals
from lorafast.cli.sinks import Origin, SinkFlags, open_sinks, sink_options

_LOG = logging.getLogger(__name__)
# What `scan` must be told too, to hear what this radio heard.
_SCAN_SETTINGS = ("gain", "antenna", "port", "clock_source", "time_source")


def _from_radio(
    source: str, channels: list[Channel], settings: dict[str, Any], duration: float | None, flags: SinkFlags
) -> None:
    from lorafast.cli import live, summary
    from lorafast.radio import Radio

    if flags.annotate and not flags.record:
        raise ValueError("--annotate needs a recording: add --record NAME.sigmf-meta")
    with Radio(source, channels=channels, direction="both" if flags.transmit else "rx", **settings) as radio:
        if flags.transmit and radio.tx_gains is None:
            raise ValueError(f"{radio.name} only receives; leave out --transmit")
        start_time = datetime.now(UTC) - timedelta(seconds=radio.now_s)
        origin = Origin(radio.rate, radio.center, radio.channels, start_time, transmitter=radio)
        with open_sinks(flags, origin) as sinks, signals.deferred() as stop:
            sinks.pour(live.packets(radio, stop, duration, sinks.record), stop)
            stats = radio.stats
            assert stats.receiver is not None
            tuned = {name: value for name, value in settings.items() if name in _SCAN_SETTINGS}
            scan = summary.scan_command(source, options.given(rate=radio.rate, center=radio.center) | tuned)
            steps = [*summary.next_steps(channels, scan), "Check the antenna, and try another --gain."]
            summary.summarise(source, stats.receiver, radio.rate, live.losses(stats, radio.rate), steps)


def _decoding(crc_trials: int | None, threads: int | None) -> dict[str, Any]:
    """The Receiver's settings, checked before any output is made."""
    from lorafast.receiver import MAX_CRC_TRIALS, MAX_THREADS

    _checks.integer("--crc-trials", crc_trials or 1, 1, MAX_CRC_TRIALS)
    _checks.integer("--threads", threads or 1, 1, MAX_THREADS)
    return options.given(crc_trials=crc_trials, threads=threads)


def _warn_of_idle_flags(listen: options.ChannelFlags) -> None:
    if "implicit" not in listen.settings and {"cr", "crc"} & listen.settings.keys():
        _LOG.warning("--cr and --no-crc do nothing without --implicit: the header gives both")


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@options.sample_options
@options.channel_options
@click.option(
    "--crc-trials",
    type=click.IntRange(1),
    metavar="N",
    help="Most candidates tested against the CRC; 1 uses it only as a check.  [default: 32]",
)
@sink_options
@options.radio_options
@click.option("--tx-gain", type=options.DB, help="The radio's gain for --transmit.")
@options.duty_cycle_option
@click.option("--duration", type=options.SECONDS, help="Stop after this much of the samples, like 90 or 2h.")
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Decoding threads.  [default: all cores]"
)
@click.option("--cluster", metavar="ADDRESS", help="Decode files on this Dask scheduler.")
@options.verbose_option
@click.pass_context
def rx(
    ctx: click.Context,
    sources: tuple[str, ...],
    samples: dict[str, Any],
    listen: options.ChannelFlags,
    sinks: SinkFlags,
    radio: dict[str, Any],
    crc_trials: int | None,
    tx_gain: float | None,
    duty_cycle: float | None,
    duration: float | None,
    threads: int | None,
    cluster: str | None,
) -> None:
    """Decode recordings, a pipe or a radio.

    SOURCE is one or more files, - for stdin, or a radio: uhd:ARGS, soapy:ARGS, rtl_tcp:HOST:PORT or sim:.
    Packets go to stdout, and all else to stderr.

    \b
      lorafast rx capture.sigmf-meta --plan EU868
      rtl_sdr -f 868.1M -s 1M - | lorafast rx - --rate 1M --format cu8
      lorafast rx uhd:type=b200 --freq 868.1M --pcap band.pcap
    """
    from lorafast.cli.offline import Batch

    channels, decoding = listen.channels(), _decoding(crc_trials, threads)
    radio |= options.given(tx_gain=tx_gain, duty_cycle=duty_cycle)
    _warn_of_idle_flags(listen)
    if any(map(options.names_a_radio, sources)):
        if len(sources) > 1 or cluster is not None:
            raise ValueError("a radio must be the only source, and cannot be decoded on a --cluster")
        _from_radio(sources[0], channels, samples | radio | decoding, duration, sinks)
        return
    if sinks.transmit:
        raise ValueError("--transmit needs a radio")
    if sinks.record is not None and (len(sources) > 1 or cluster is not None):
        raise ValueError("--record takes one source, and no --cluster")
    options.ignore_radio_flags(radio)
    ctx.exit(Batch(sources, samples, channels, decoding, duration, sinks).run(cluster))
