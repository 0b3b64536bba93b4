"""Finds one frame by any means: on every SF and polarity, at other places, widths and sample rates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from lorafast.channels import ALL_SFS, AUTO_BANDWIDTHS, Channel, offset_of
from lorafast.diagnosis.bursts import Rise
from lorafast.diagnosis.endings import long_rate_of
from lorafast.diagnosis.periods import channels_for
from lorafast.diagnosis.trials import Allowance, Listening, Outcome, Part, attempt, held
from lorafast.packet import Packet
from lorafast.phy import BANDWIDTHS, LONG_CODING_RATES, Phy

COMMON_RATES = tuple(
    1e3 * khz
    for khz in (
        *(1000, 2000, 1024, 2048, 2400, 250, 500, 2500, 3000, 4000, 125, 1800, 1920, 1400, 1200, 1500, 2560),
        *(3200, 2880, 5000, 6000, 8000, 10000, 20000, 256, 512, 960, 900, 768, 912, 384, 240, 192, 1536),
    )
)
"""What recorders are set to, the commonest first."""
# Each channel that hears every SF takes some megabytes, so a large plan is tried on this many.
_MOST_CHANNELS = 10
# Above this rate, the search of a whole band takes too much memory and time.
_MOST_SEARCHED_RATE = 4.1e6
# No radio's crystal is further off.
MOST_PPM = 110
_USUAL_CENTER = 900e6
# Channels this many bandwidths apart leave no carrier out of reach.
_STEP = 0.45


@dataclass(frozen=True)
class Find:
    """A frame as it lies in the samples, with no correction for a crystal or for I and Q."""

    part: Part
    packet: Packet
    carrier_hz: float
    """From the centre."""
    inverted: bool
    clock_ppm: float
    framing: Channel
    """Its `implicit`, `cr`, `crc` and `sf6` are the frame's."""


Try = tuple[Part, Listening]


def _opened(channel: Channel) -> Channel:
    return replace(channel, sfs=ALL_SFS, iq="both", sync_word=None, ldro=None)


def _as_find(part: Part, listening: Listening, packet: Packet) -> Find:
    ppm, swapped = listening.settings.get("ppm", 0.0), listening.settings.get("swap_iq", False)
    carrier_hz = packet.offset_hz + packet.cfo_hz
    carrier_hz -= ppm * 1e-6 * ((part.center or 0.0) + carrier_hz)
    framing = listening.channels[0]
    if framing.implicit is not None:
        framing = replace(framing, implicit=len(packet.payload), cr=packet.cr, crc=packet.crc_ok is not None)
    sign = -1 if swapped else 1
    find = Find(part, packet, sign * carrier_hz, packet.inverted != swapped, packet.clock_ppm - ppm, framing)
    return _at_true_rate(find) if packet.cr in LONG_CODING_RATES else find


def _at_true_rate(find: Find) -> Find:
    packet, framing = find.packet, find.framing
    phy = Phy(packet.sf, packet.bw_hz, packet.cr, framing.crc, implicit=True, ldro=packet.ldro)
    phy = replace(phy, sync_word=packet.sync_word, inverted=find.inverted, sf6=framing.sf6)
    cr = long_rate_of(find.part, packet.payload, phy, packet.end_s, find.carrier_hz, find.clock_ppm)
    return replace(find, framing=replace(framing, cr=cr))


class Hunt:
    """`parts` are where to look, the most promising first. `asked` is how the user listened."""

    def __init__(
        self, parts: Sequence[Part], bursts: Sequence[Rise], asked: Listening, allowance: Allowance
    ) -> None:
        self._parts, self._bursts, self._asked, self._allowance = parts, bursts, asked, allowance
        self._settings = {name: value for name, value in asked.settings.items() if value != "auto"}

    def nearby(self) -> Find | None:
        """A frame that is as it was said to be sampled."""
        find = self._run(self._on_own_channels, self._as_measured, self._off_own_channels)
        return find or self._run(self._at_other_widths, self._anywhere)

    def further(self) -> Find | None:
        """A frame that was sampled at another rate."""
        return self._run(self._at_other_rates)

    def _run(self, *stages: Callable[[], Iterator[Try]]) -> Find | None:
        """Each try as it is, and then those in which frames failed, with other framings."""
        failed: list[Try] = []
        for part, listening in chain(*(stage() for stage in stages), failed):
            outcome = attempt(part, listening, self._allowance)
            if outcome.good:
                return _as_find(part, listening, max(outcome.good, key=lambda packet: packet.snr_db))
            if outcome.failures and _framing_of(listening) == _framing_of(self._asked):
                failed += ((part, other) for other in _other_framings(listening, outcome))
        return None

    def _own(self, part: Part) -> list[Channel]:
        """The user's channels, open to every frame; of many, those nearest to a burst or to its mirror."""
        channels = list(dict.fromkeys(map(_opened, held(self._asked.channels, part))))
        inside = (burst for burst in self._bursts if part.start <= burst.onset < part.stop)
        lit = next((burst.offset_hz for burst in inside), 0.0)
        channels.sort(key=lambda channel: abs(abs(offset_of(channel, part.center)) - abs(lit)))
        return channels[:_MOST_CHANNELS]

    def _framed(self, channel: Channel) -> Channel:
        own = self._asked.channels[0]
        return replace(channel, implicit=own.implicit, cr=own.cr, crc=own.crc, sf6=own.sf6)

    def _on_own_channels(self) -> Iterator[Try]:
        for part in self._parts:
            channels = self._own(part)
            yield part, Listening(channels, self._settings)
            if any(offset_of(channel, part.center) for channel in channels):
                yield (
                    part,
                    Listening(channels, self._settings | {"swap_iq": not self._settings.get("swap_iq")}),
                )

    def _as_measured(self) -> Iterator[Try]:
        for burst in self._bursts:
            if channels := channels_for(burst):
                yield burst.part, Listening([self._framed(channel) for channel in channels])

    def _off_own_channels(self) -> Iterator[Try]:
        """As far as a crystal can move them."""
        for part in self._parts:
            for channel in (channel for channel in self._own(part)[:2] if not channel.anywhere):
                step, offset = _STEP * channel.bw, offset_of(channel, part.center)
                steps = min(
                    round(MOST_PPM * 1e-6 * (part.center or _USUAL_CENTER) / step), _MOST_CHANNELS // 2
                )
                places = [offset + k * step for k in range(-steps, steps + 1) if k]
                yield part, Listening([replace(channel, freq=None, offset=at) for at in places])

    def _anywhere(self) -> Iterator[Try]:
        own = [channel.bw for channel in self._asked.channels]
        widths = list(dict.fromkeys([*own, *AUTO_BANDWIDTHS]))[: 2 * len(AUTO_BANDWIDTHS)]
        for part in self._parts:
            if part.rate <= _MOST_SEARCHED_RATE:
                yield part, Listening([self._framed(Channel(bw=bw, anywhere=True)) for bw in widths])

    def _at_other_widths(self) -> Iterator[Try]:
        for part in self._parts:
            for channel in (channel for channel in self._own(part)[:1] if not channel.anywhere):
                widths = [bw for bw in BANDWIDTHS if bw != channel.bw]
                yield part, Listening([replace(channel, bw=bw) for bw in widths], self._settings)

    def _at_other_rates(self) -> Iterator[Try]:
        for part in self._parts:
            channels = [replace(channel, anywhere=False) for channel in self._own(part)]
            for rate in COMMON_RATES:
                if rate != part.rate:
                    yield part.at_rate(rate), Listening(channels, self._settings)


def _framing_of(listening: Listening) -> tuple[object, ...]:
    channel = listening.channels[0]
    return channel.implicit, channel.cr, channel.crc, channel.sf6


def _other_framings(listening: Listening, outcome: Outcome) -> Iterator[Listening]:
    """Frames that failed, with a header and without, and in the other layout of SF6."""
    sfs = tuple({failure.sf for failure in outcome.failures})
    own = listening.channels[0]
    framings: list[dict[str, object]] = []
    if own.implicit is not None:
        framings += [{"sf6": "sx126x" if own.sf6 == "sx127x" else "sx127x"}] * (6 in sfs)
        framings.append({"implicit": None, "cr": "4/5", "sf6": "sx126x"})
    framings += [
        {"implicit": "auto", "cr": "4/5", "crc": True, "sf6": sf6}
        for sf6 in ("sx126x", "sx127x")[: 1 + (6 in sfs)]
    ]
    if isinstance(own.implicit, int):
        framings += [{"cr": cr} for cr in LONG_CODING_RATES]
    for framing in framings:
        channels = [replace(channel, sfs=sfs, **framing) for channel in listening.channels]  # type: ignore[arg-type]
        if _framing_of(other := listening._replace(channels=channels)) != _framing_of(listening):
            yield other
