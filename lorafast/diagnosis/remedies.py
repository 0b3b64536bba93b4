"""From a frame that was found to the least changes of the user's flags that decode it.

A frame can have several explanations: off its channel by a crystal or by a wrong frequency, narrow or
sampled faster than was said. Each is ranked by how much it assumes, and then tried on the samples.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from lorafast.channels import AUTO_BANDWIDTHS, Channel, offset_of
from lorafast.diagnosis.hunting import COMMON_RATES, MOST_PPM, Find
from lorafast.diagnosis.trials import Allowance, Flags, Listening, attempt, listening_of
from lorafast.networks import meshtastic, plan
from lorafast.packet import Packet
from lorafast.phy import BANDWIDTHS

Changes = dict[str, Any]
"""New values of flags, `rate` among them. None leaves a flag out."""
_PLACES = ("plan", "freq", "offset", "auto")
# What an explanation assumes, where a flag that is simply wrong counts 1.
_NEW_PLACE, _UNLIKELY, _ALSO_WORTH_SAYING = 2.2, 1.5, 0.6
# A carrier is in reach up to a quarter of the bandwidth; a crystal is suspected from a little less.
_REACH, _SUSPECT = 0.25, 0.15
# The error of a measured bandwidth, once a frame has decoded with it.
_SAME = 1.5e-3
# How far the clocks of a sender and a radio may be apart.
_CLOCK_ERROR = 6e-5
_MOST_TRIED = 8


@dataclass(frozen=True)
class Remedy:
    changes: Changes
    packets: list[Packet]
    """What came out with them."""
    off_hz: float = 0.0
    """How far above its channel the frame lay."""
    is_off_grid: bool = False
    """The frame does not pass the very sync word that it shows."""


@dataclass(order=True)
class _Guess:
    assumed: float
    changes: Changes = field(compare=False)
    off_hz: float = field(default=0.0, compare=False)


def changed(flags: Flags, changes: Changes) -> dict[str, Any]:
    return {name: value for name, value in {**flags, **changes}.items() if value is not None}


def _snapped(value: float, choices: tuple[float, ...]) -> float | None:
    nearest = min(choices, key=lambda choice: abs(choice / value - 1))
    return nearest if abs(nearest / value - 1) < _SAME else None


def _samplings(
    find: Find, flags: Flags, asked: Listening, rate: float
) -> Iterator[tuple[float, float, float]]:
    """Each sample rate and bandwidth that the frame may have had, and what that assumes."""
    share = find.packet.bw_hz * (1 + find.clock_ppm * 1e-6) / find.part.rate
    own = tuple(dict.fromkeys(channel.bw for channel in asked.channels))
    bw = _snapped(share * rate, own) or _snapped(share * rate, BANDWIDTHS)
    if bw:
        is_chosen = bool(flags.keys() & {"bw", "plan"})
        yield rate, bw, 0.0 if bw in own or (bw in AUTO_BANDWIDTHS and not is_chosen) else 0.3
    if bw and (bw in own or "rate" not in flags):
        return

    def distance(width: float) -> float:
        return abs(math.log(width / share / rate))

    # Bandwidths a power of two apart fit the samples equally well, so the rate that was given decides.
    own = tuple(sorted(own, key=distance))[: 1 if flags.get("auto") else None]
    common = [(_snapped(each / share, COMMON_RATES), each) for each in own]
    if not bw and not flags.get("auto") and not any(other for other, _ in common):
        common = [
            (_snapped(each / share, COMMON_RATES), each) for each in sorted(AUTO_BANDWIDTHS, key=distance)
        ]
    yield from ((other, each, 1.1) for other, each in common if other)
    if not bw and not any(other for other, _ in common):
        rounded = (float(f"{own[0] / share:.{digits}g}") for digits in range(2, 6))
        yield next(each for each in rounded if abs(each * share / own[0] - 1) < _CLOCK_ERROR), own[0], 1.0
        yield rate, float(f"{share * rate:.5g}"), 2 * _ALSO_WORTH_SAYING * ("rate" in flags)


def _kind(find: Find, channel: Channel, bw: float, inverted: bool) -> Changes:
    """What keeps the frame out of a channel that is in the right place."""
    packet, framing, changes = find.packet, find.framing, Changes()
    if channel.bw != bw:
        changes["bw"] = bw
    if packet.sf not in channel.sfs:
        changes["sfs"] = (packet.sf,)
    if channel.iq == ("normal" if inverted else "inverted"):
        changes["iq"] = "inverted" if inverted else "normal"
    if channel.sync_word not in (None, packet.sync_word):
        changes["sync_word"] = packet.sync_word
    if channel.ldro not in (None, packet.ldro):
        changes["ldro"] = packet.ldro
    if packet.sf == 6 and channel.sf6 != framing.sf6:
        changes["sf6"] = framing.sf6
    if framing.implicit is None and channel.implicit is not None:
        changes |= {"implicit": None, "cr": None, "crc": None}
    elif framing.implicit is not None and channel.implicit != "auto":
        fields = {"implicit": framing.implicit, "cr": framing.cr, "crc": framing.crc}
        changes |= {name: value for name, value in fields.items() if getattr(channel, name) != value}
    return changes


def _as_meshtastic(name: str) -> str:
    """Meshtastic's plan for the region that `name` is, if it has one; else `name`."""
    with suppress(ValueError):
        plan(other := f"meshtastic:{name}")
        return other
    return name


class _Explainer:
    """The guesses for one sample rate and bandwidth."""

    def __init__(self, find: Find, flags: Flags, asked: Listening, rate: float, bw: float) -> None:
        self._find, self._flags, self._asked, self._bw = find, flags, asked, bw
        self._center = find.part.center
        self._carrier_hz = find.carrier_hz * rate / find.part.rate
        self._clock_ppm = find.clock_ppm + (find.packet.bw_hz / find.part.rate * rate / bw - 1) * 1e6
        self._ppm = flags.get("ppm", 0.0)

    def guesses(self) -> Iterator[_Guess]:
        as_given = bool(self._flags.get("swap_iq"))
        if self._find.packet.sync_word == meshtastic.SYNC_WORD:
            names = tuple(self._flags.get("plan", ()))
            if (others := tuple(map(_as_meshtastic, names))) != names:
                yield _Guess(1, {"plan": others})
        yield from self._on_a_channel(as_given)
        for guess in self._on_a_channel(not as_given):
            # Most senders do not invert, so a swap that makes one do so is a poor reason.
            guess.assumed += 0.9 + _UNLIKELY * (self._find.inverted == as_given)
            guess.changes["swap_iq"] = None if as_given else True
            yield guess
        guess = self._elsewhere(as_given)
        if "sync_word" in self._flags:
            yield _Guess(guess.assumed + _UNLIKELY, guess.changes | {"sync_word": None})
        yield guess

    def _seen(self, swapped: bool) -> tuple[float, bool]:
        """The carrier and the polarity behind the swap."""
        return (-self._carrier_hz if swapped else self._carrier_hz), self._find.inverted != swapped

    def _moved_hz(self, ppm: Any) -> float:
        return 0.0 if ppm == "auto" else float(ppm * 1e-6 * (self._center or 0.0))

    def _on_a_channel(self, swapped: bool) -> Iterator[_Guess]:
        carrier_hz, inverted = self._seen(swapped)

        def off_hz(channel: Channel) -> float:
            return 0.0 if channel.anywhere else carrier_hz - offset_of(channel, self._center)

        def misfit(channel: Channel) -> tuple[int, int]:
            return round(abs(off_hz(channel)) / self._bw * 4), len(
                _kind(self._find, channel, self._bw, inverted)
            )

        channel = min((c for c in self._asked.channels if self._center or c.freq is None), key=misfit)
        kind = _kind(self._find, channel, self._bw, inverted)
        left = abs(off_hz(channel) + self._moved_hz(self._ppm)) / self._bw
        if left < _REACH or self._ppm == "auto" or channel.anywhere:
            yield _Guess(len(kind), dict(kind))
            if channel.sync_word is not None and "plan" not in self._flags:
                yield _Guess(len(kind) + _UNLIKELY, kind | {"sync_word": None})
        if left > _SUSPECT and self._center and self._ppm != "auto" and not channel.anywhere:
            ppm = -off_hz(channel) / (self._center + carrier_hz) * 1e6
            # A crystal moves the clock as it moves the carrier, and a wrong frequency does not.
            doubt = _UNLIKELY * (abs(self._clock_ppm + ppm) > abs(self._clock_ppm) + abs(ppm) / 3)
            if abs(off_hz(channel)) < self._bw / 20:
                yield _Guess(len(kind) + 1, kind | {"ppm": None})
            elif abs(ppm) < MOST_PPM or (not doubt and abs(ppm) < 2 * MOST_PPM):
                yield _Guess(len(kind) + 1 + doubt, kind | {"ppm": round(ppm)}, off_hz(channel))

    def _elsewhere(self, swapped: bool) -> _Guess:
        """One channel of its own for the frame, in the place of the user's."""
        carrier_hz, inverted = self._seen(swapped)
        offset = carrier_hz + self._moved_hz(self._ppm)
        digits = -3 if self._bw > 50e3 else -2
        place = (
            {"freq": round(self._center + offset, digits)}
            if self._center
            else {"offset": round(offset, digits)}
        )
        unplaced = {name: None for name in _PLACES if name in self._flags}
        left = changed(self._flags, unplaced | {"rate": None})
        kind = _kind(self._find, listening_of(left).channels[0], self._bw, inverted)
        return _Guess(_NEW_PLACE + len(kind), unplaced | kind | place)


def remedies(
    find: Find, flags: Flags, rate: float, allowance: Allowance, *, needed: bool = True
) -> list[Remedy]:
    """The likeliest change that decodes, and another if it is nearly as likely.

    `rate` is the one that the user's run took. Unless a change is `needed`, none at all may do.
    """
    asked, guesses = listening_of(changed(flags, {"rate": None})), []
    for true_rate, bw, assumed in _samplings(find, flags, asked, rate):
        for guess in _Explainer(find, flags, asked, true_rate, bw).guesses():
            # A wrong rate that also needs a new place explains little.
            guess.assumed += assumed * (2 if guess.changes.keys() & {"freq", "offset"} else 1)
            guess.changes |= {"rate": true_rate} if true_rate != rate else {}
            guesses += [guess] if guess.changes or not needed else []
    found: list[tuple[_Guess, Remedy]] = []
    for guess in sorted(guesses)[:_MOST_TRIED]:
        if len(found) == 2 or (found and guess.assumed > found[0][0].assumed + _ALSO_WORTH_SAYING):
            break
        if found and guess.changes.keys() >= found[0][0].changes.keys():
            continue
        new = changed(flags, guess.changes)
        part = find.part.at_rate(new.pop("rate", rate))
        if good := attempt(part, listening_of(new), allowance).good:
            strict = listening_of(new | {"sync_word": good[0].sync_word})
            was_strict = any(channel.sync_word is not None for channel in asked.channels)
            off_grid = was_strict and not attempt(part, strict, allowance).good
            found.append((guess, Remedy(guess.changes, good, guess.off_hz, off_grid)))
    return [remedy for _, remedy in found]
