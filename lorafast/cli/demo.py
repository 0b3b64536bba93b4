"""`lorafast demo`: sends frames through the simulated radio, and receives them through the real loop."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import click

from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.errors import LorafastError
from lorafast.packet import Packet
from lorafast.phy import Phy

if TYPE_CHECKING:
    from lorafast.radio import Radio


class _Example(NamedTuple):
    payload: bytes
    phy: Phy
    freq: float
    snr_db: float


# On the channels that every EU868 device knows. The weakest are a few dB above what their SF can decode.
_FRAMES = (
    _Example(b"hello, world", Phy(sf=7), 868.1e6, 20),
    _Example(b"any SF, on any channel", Phy(sf=5, sync_word=0x34), 868.5e6, 10),
    _Example(b"either polarity", Phy(sf=8, cr="4/8", inverted=True), 868.3e6, 5),
    _Example(bytes.fromhex("40dec0ad0b8001000a5f"), Phy(sf=7, sync_word=0x34), 868.5e6, 0),
    _Example(b"below the noise", Phy(sf=9), 868.1e6, -10),
    _Example(b"far below", Phy(sf=10), 868.3e6, -15),
)
# With this loss, a transmit gain of 30 dB gives an SNR of 0 dB.
_LOSS_DB = 30
# How long to listen on after the last frame, should one be missing.
_LINGER_S = 1.0
_SLICE_S = 0.1


def _exchange(radio: "Radio", frames: Sequence[_Example]) -> Iterator[Packet]:
    """Queue the frames, and listen until they are over."""
    *_, last = (radio.send(f.payload, f.phy, freq=f.freq, gain=f.snr_db + _LOSS_DB) for f in frames)
    while not last.done:
        yield from radio.listen(_SLICE_S)
    radio.stop(at=radio.now_s + _LINGER_S)
    yield from radio.listen()


def _play(frames: Sequence[_Example], channels: list[Channel]) -> tuple[list[_Example], "Radio"]:
    """Print the packets. Returns the frames that did not arrive, and the closed radio."""
    from lorafast.outputs.text import text_line
    from lorafast.radio import Radio

    missing = list(frames)
    with Radio(f"sim:traffic=0,loss={_LOSS_DB}", channels=channels) as radio:
        for packet in _exchange(radio, frames):
            print(text_line(packet), flush=True)
            missing = [frame for frame in missing if not (packet.crc_ok and packet.payload == frame.payload)]
            if not missing:
                break
    return missing, radio


@click.command()
def demo() -> None:
    """Send and receive frames on a simulated radio. Needs no hardware."""
    from lorafast.cli.wording import losses

    messages.say(f"Sending {len(_FRAMES)} frames on a simulated radio, and listening for SF5 to SF12:")
    missing, radio = _play(_FRAMES, [Channel(freq=freq) for freq in sorted({f.freq for f in _FRAMES})])
    if missing and radio.stats.overruns:
        messages.say("This machine is too slow for that. Sending the rest again, on one channel and SF each:")
        missing = [f for f in missing if _play([f], [Channel(freq=f.freq, sfs=(f.phy.sf,))])[0]]
    stats = radio.stats
    received = f"{len(_FRAMES) - len(missing)} of {len(_FRAMES)} frames, {losses(stats, radio.rate)}"
    if missing:
        raise LorafastError(f"the demo received only {received}")
    messages.say(f"Received {received}, at a load of {stats.load:.0%}.")
    messages.say("Next: lorafast rx FILE, or with a radio, lorafast radios")
