"""`lorafast demo`: sends frames through the simulated radio, and receives them through the real loop."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.errors import LorafastError
from lorafast.packet import Packet
from lorafast.phy import Phy

if TYPE_CHECKING:
    from lorafast.radio import Radio

# The three channels that every EU868 device knows.
_FREQS = (868.1e6, 868.3e6, 868.5e6)
# With this loss, a transmit gain of 30 dB gives an SNR of 0 dB.
_LOSS_DB = 30
# Payload, settings, channel and SNR in dB. The weakest are a few dB above what their SF can decode.
_FRAMES = (
    (b"hello, world", Phy(sf=7), 0, 20),
    (b"any SF, on any channel", Phy(sf=5, sync_word=0x34), 2, 10),
    (b"either polarity", Phy(sf=8, cr="4/8", inverted=True), 1, 5),
    (bytes.fromhex("40dec0ad0b8001000a5f"), Phy(sf=7, sync_word=0x34), 2, 0),
    (b"below the noise", Phy(sf=9), 0, -10),
    (b"far below", Phy(sf=10), 1, -15),
)
# How long to listen on after the last frame, should one be missing.
_LINGER_S = 1.0
_SLICE_S = 0.1


def _exchange(radio: "Radio") -> Iterator[Packet]:
    """Queue the frames, and listen until they are over."""
    *_, last = (
        radio.send(payload, phy, freq=_FREQS[channel], gain=snr_db + _LOSS_DB)
        for payload, phy, channel, snr_db in _FRAMES
    )
    while not last.done:
        yield from radio.listen(_SLICE_S)
    radio.stop(at=radio.now_s + _LINGER_S)
    yield from radio.listen()


@click.command()
def demo() -> None:
    """Send and receive frames on a simulated radio. Needs no hardware."""
    from lorafast.cli import live
    from lorafast.outputs.text import TextOutput
    from lorafast.radio import Radio

    output, missing = TextOutput(sys.stdout), {payload for payload, *_ in _FRAMES}
    with Radio(f"sim:traffic=0,loss={_LOSS_DB}", channels=[Channel(freq=freq) for freq in _FREQS]) as radio:
        messages.say(f"Sending {len(_FRAMES)} frames on a simulated radio, and listening for SF5 to SF12:")
        for packet in _exchange(radio):
            output.write(packet)
            if packet.crc_ok:
                missing.discard(packet.payload)
            if not missing:
                break
        stats = radio.stats
    received = f"{len(_FRAMES) - len(missing)} of {len(_FRAMES)} frames, {live.losses(stats, radio.rate)}"
    if missing:
        raise LorafastError(f"the demo received only {received}")
    messages.say(f"Received {received}, at a load of {stats.load:.0%}.")
    messages.say("Next: lorafast rx FILE, or with a radio, lorafast rx uhd: --freq 868.1M")
