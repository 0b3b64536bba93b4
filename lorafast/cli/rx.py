"""`lorafast rx`: decode recordings, a pipe or a radio."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import click

from lorafast import _checks
from lorafast.channels import Channel
from lorafast.cli import messages, options
from lorafast.cli.options import flag, group
from lorafast.cli.radio_flags import GAIN, ignore_radio_flags, names_a_radio, radio_options
from lorafast.cli.sinks import SinkFlags, open_services, sink_options

_LOG = logging.getLogger(__name__)


def _decoding(**flags: Any) -> dict[str, Any]:
    """The Receiver's settings, checked before any output is made."""
    from lorafast.receiver import MAX_CRC_TRIALS, MAX_PPM, MAX_THREADS

    _checks.integer("--crc-trials", flags.get("crc_trials", 1), 1, MAX_CRC_TRIALS)
    _checks.integer("--threads", flags.get("threads", 1), 1, MAX_THREADS)
    if flags.get("ppm", "auto") != "auto":
        _checks.number("--ppm", flags["ppm"], -MAX_PPM, MAX_PPM)
    return {name: value for name, value in flags.items() if value is not False}


_decoding_options = group(
    "decoding",
    _decoding,
    [
        flag("--ppm", type=options.PPM, help="The crystal runs N ppm fast, as for rtl_sdr -p; auto finds N."),
        flag("--swap-iq", is_flag=True, help="The source has I and Q exchanged."),
        flag(
            "--crc-trials",
            type=click.IntRange(1),
            metavar="N",
            help="Most candidates tested against the CRC; 1 uses it only as a check.  [default: 32]",
        ),
        flag(
            "--threads", type=click.IntRange(1), metavar="N", help="Decoding threads.  [default: all cores]"
        ),
    ],
)


def _channels(listen: options.ChannelFlags, auto: bool, sinks: SinkFlags) -> list[Channel]:
    from lorafast.pipeline.selection import with_fast_lorawan

    channels = listen.channels(auto=auto)
    if sinks.forward is not None and auto:
        _LOG.warning("--auto forwards each carrier as measured, and a server wants its channel: use --plan")
    if sinks.forward is not None and not {"sfs", "sync_word"} & listen.settings.keys():
        return with_fast_lorawan(channels, on_uplinks=True)
    return channels


def _check(sinks: SinkFlags, *, on_air: bool, alone: bool) -> None:
    if on_air and not alone:
        raise ValueError("a radio must be the only source, and cannot be decoded on a --cluster")
    if on_air and sinks.annotate and not sinks.record:
        raise ValueError("--annotate needs a recording: add --record NAME.sigmf-meta")
    if sinks.transmit and not on_air:
        raise ValueError("--transmit needs a radio")
    if sinks.record is not None and not alone:
        raise ValueError("--record takes one source, and no --cluster")


def _warn_of_idle_flags(listen: options.ChannelFlags) -> None:
    implicit = listen.settings.get("implicit")
    if implicit in (None, "auto") and {"cr", "crc"} & listen.settings.keys():
        why = "auto finds the rate by the CRC" if implicit else "the header gives both"
        _LOG.warning("--cr and --no-crc do nothing without --implicit LEN: %s", why)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@options.sample_options
@options.channel_options
@click.option(
    "--auto",
    is_flag=True,
    help="Listen to the whole band, at 62.5k, 125k, 250k and 500k. --bw, --sf and --iq change the search.",
)
@_decoding_options
@click.option(
    "--keys",
    metavar="FILE",
    help="A TOML file of your own LoRaWAN, Meshtastic and MeshCore keys. Published keys are built in.",
)
@sink_options
@radio_options
@click.option("--tx-gain", type=GAIN, help="The radio's gain for --transmit.")
@options.duty_cycle_option
@click.option("--duration", type=options.SECONDS, help="Stop after this much of the samples, like 90 or 2h.")
@click.option("--cluster", metavar="ADDRESS", help="Decode files on this Dask scheduler.")
@options.verbose_flag("Say more, such as why each frame was rejected.")
@click.pass_context
def rx(
    ctx: click.Context,
    sources: tuple[str, ...],
    samples: dict[str, Any],
    listen: options.ChannelFlags,
    auto: bool,
    decoding: dict[str, Any],
    keys: str | None,
    sinks: SinkFlags,
    radio: dict[str, Any],
    tx_gain: float | None,
    duty_cycle: float | None,
    duration: float | None,
    cluster: str | None,
) -> None:
    """Decode recordings, a pipe or a radio.

    SOURCE is one or more files, - for stdin, or a radio: rtlsdr:[SERIAL], uhd:ARGS, soapy:ARGS,
    rtl_tcp:HOST:PORT or sim:. Packets go to stdout, and all else to stderr.

    \b
      lorafast rx capture.sigmf-meta --plan EU868
      rtl_sdr -f 868.1M -s 1M - | lorafast rx - --rate 1M --format cu8
      lorafast rx rtlsdr: --plan meshtastic:EU_868 --ppm auto
      lorafast rx uhd:type=b200 --freq 868.1M --pcap band.pcap
    """
    from lorafast.cli.sources import Job
    from lorafast.networks import Interpreter

    on_air = any(map(names_a_radio, sources))
    radio |= options.given(tx_gain=tx_gain, duty_cycle=duty_cycle)
    messages.hurry("source", on_air or "-" in sources)
    if on_air and auto and len(listen.freqs) == 1 and "center" not in samples:
        samples["center"], listen = listen.freqs[0], replace(listen, freqs=())
    channels, interpreter = _channels(listen, auto, sinks), Interpreter(keys)
    _check(sinks, on_air=on_air, alone=len(sources) == 1 and cluster is None)
    _warn_of_idle_flags(listen)
    with ExitStack() as stack:
        services = open_services(stack, sinks, decoding.get("ppm", 0.0))
        job = Job(sources, samples, channels, listen.plan, decoding, interpreter, duration, sinks, services)
        if on_air:
            job.from_radio(radio)
        else:
            ignore_radio_flags(radio)
            job.from_recordings(cluster)
    ctx.exit(job.exit_status)
