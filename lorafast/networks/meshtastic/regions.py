"""Meshtastic's regions and presets, as its firmware has them (src/mesh/RadioInterface.cpp).

A region's band is cut into slots as wide as the preset's bandwidth. Unless its owner chooses one, a
node takes the slot that the hash of the preset's name points to.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from lorafast.channels import Channel
from lorafast.networks.names import Name
from lorafast.packet import Packet
from lorafast.phy import exact_bandwidth

SYNC_WORD = 0x2B

# name: (SF, bandwidth in Hz as the firmware rounds it). The names are what the firmware hashes.
PRESETS = {
    "LongFast": (11, 250_000),
    "LongMod": (11, 125_000),
    "LongSlow": (12, 125_000),
    "MediumFast": (9, 250_000),
    "MediumSlow": (10, 250_000),
    "ShortFast": (7, 250_000),
    "ShortSlow": (8, 250_000),
    "LongTurbo": (11, 500_000),
    "MediumTurbo": (9, 500_000),
    "ShortTurbo": (7, 500_000),
    "LiteFast": (9, 125_000),
    "LiteSlow": (10, 125_000),
    "NarrowFast": (7, 62_500),
    "NarrowSlow": (8, 62_500),
    "TinyFast": (7, 15_600),
    "TinySlow": (8, 15_600),
}
_ALIASES = {"LongModerate": "LongMod"}
_UP_TO_250K = ("LongFast", "LongMod", "LongSlow", "MediumFast", "MediumSlow", "ShortFast", "ShortSlow")
_STANDARD = (*_UP_TO_250K, "LongTurbo", "MediumTurbo", "ShortTurbo")
_NARROW = ("NarrowSlow", "NarrowFast")
# At 2.4 GHz, 125, 250 and 500 kHz become 406.25, 812.5 and 1625 kHz.
_WIDER_AT_2G4 = 3.25


@dataclass(frozen=True)
class _Region:
    start_khz: int
    end_khz: int
    presets: tuple[str, ...] = _STANDARD
    """The default comes first."""
    padding_hz: int = 0
    """On each side of a channel."""
    spacing_hz: int = 0
    """Between the padded channels."""
    slot: int | None = None
    """The default, where the region fixes it."""
    widening: float = 1.0


def _ham_20k(start_khz: int, end_khz: int, slot: int) -> _Region:
    return _Region(start_khz, end_khz, ("TinyFast", "TinySlow"), padding_hz=2200, slot=slot)


def _ham_100k(start_khz: int, end_khz: int, slot: int) -> _Region:
    return _Region(start_khz, end_khz, _NARROW, padding_hz=18_750, slot=slot)


_REGIONS = {
    "US": _Region(902_000, 928_000),
    "EU_868": _Region(869_400, 869_650, _UP_TO_250K),
    "EU_866": _Region(865_600, 867_600, ("LiteFast", "LiteSlow"), padding_hz=37_500, spacing_hz=400_000),
    "EU_N_868": _Region(869_400, 869_650, _NARROW, padding_hz=10_400, slot=1),
    "EU_433": _Region(433_000, 434_000),
    "ANZ": _Region(915_000, 928_000),
    "ANZ_433": _Region(433_050, 434_790),
    "BR_902": _Region(902_000, 907_500),
    "CN": _Region(470_000, 510_000),
    "IN": _Region(865_000, 867_000),
    "JP": _Region(920_500, 923_500),
    "KR": _Region(920_000, 923_000),
    "KZ_433": _Region(433_075, 434_775),
    "KZ_863": _Region(863_000, 868_000),
    "MY_433": _Region(433_000, 435_000),
    "MY_919": _Region(919_000, 924_000),
    "NP_865": _Region(865_000, 868_000),
    "NZ_865": _Region(864_000, 868_000),
    "PH_433": _Region(433_000, 434_700),
    "PH_868": _Region(868_000, 869_400),
    "PH_915": _Region(915_000, 918_000),
    "RU": _Region(868_700, 869_200),
    "SG_923": _Region(917_000, 925_000),
    "TH": _Region(920_000, 925_000),
    "TW": _Region(920_000, 925_000),
    "UA_433": _Region(433_000, 434_700),
    "UA_868": _Region(868_000, 868_600),
    "LORA_24": _Region(2_400_000, 2_483_500, widening=_WIDER_AT_2G4),
    "ITU1_2M": _ham_20k(144_000, 146_000, 26),
    "ITU2_2M": _ham_20k(144_000, 148_000, 51),
    "ITU3_2M": _ham_20k(144_000, 148_000, 33),
    "ITU2_125CM": _ham_100k(220_000, 225_000, 37),
    "ITU1_70CM": _ham_100k(430_000, 440_000, 37),
    "ITU2_70CM": _ham_100k(420_000, 450_000, 137),
    "ITU3_70CM": _ham_100k(430_000, 450_000, 37),
}


@dataclass(frozen=True)
class _SlotGrid:
    """A region's slots for one preset, counted from 1."""

    sf: int
    bw: float
    first_hz: float
    step_hz: float
    room: float
    """How many slots wide the band is. Firmware up to 2.7 rounds this down, later firmware to the nearest."""

    @property
    def slots(self) -> range:
        return range(1, round(self.room) + 1)

    def freq(self, slot: int) -> float:
        return self.first_hz + (slot - 1) * self.step_hz


def _grid(region: _Region, preset: str) -> _SlotGrid:
    sf, nominal_bw = PRESETS[preset]
    bw = nominal_bw * region.widening
    step = bw + 2 * region.padding_hz + region.spacing_hz
    room = ((region.end_khz - region.start_khz) * 1e3 + region.spacing_hz) / step
    return _SlotGrid(sf, bw, region.start_khz * 1e3 + region.padding_hz + bw / 2, step, room)


def channels(name: Name) -> list[Channel]:
    """The channels that `REGION[:PRESET][:SLOT|all]` or `REGION:all:all` names."""
    key = name.take(_REGIONS)
    if key is None:
        raise name.error(f"meshtastic needs a region, as in meshtastic:US; choose {', '.join(_REGIONS)}")
    region = _REGIONS[key]
    advice = (
        f"{key} may be followed by a preset ({', '.join(region.presets)}) and by a slot number or all, "
        "or by all:all"
    )
    if name.take(["all:all"]):
        grids = [_grid(region, preset) for preset in region.presets]
        wanted = [(grid, slot) for grid in grids for slot in grid.slots]
    else:
        word = name.take([*PRESETS, *_ALIASES]) or region.presets[0]
        preset = _ALIASES.get(word, word)
        if preset not in region.presets:
            raise name.error(advice)
        grid = _grid(region, preset)
        wanted = [(grid, slot) for slot in _slots(name, region, preset, grid)]
    name.end(advice)
    # Presets of one bandwidth share their slots, and so one channel.
    sfs = defaultdict(list)
    for grid, slot in wanted:
        sfs[grid.freq(slot), grid.bw].append(grid.sf)
    return [
        Channel(freq=freq, bw=bw, sfs=tuple(sfs[freq, bw]), iq="normal", sync_word=SYNC_WORD)
        for freq, bw in sfs
    ]


def _slots(name: Name, region: _Region, preset: str, grid: _SlotGrid) -> set[int]:
    if name.take(["all"]):
        return set(grid.slots)
    name.take(["slot"])
    if slot := name.take_number("slot", len(grid.slots)) or region.slot:
        return {slot}
    return {_djb2(preset) % count + 1 for count in (int(grid.room), len(grid.slots))}


@lru_cache(maxsize=64)
def _grids_of(plan: str) -> dict[tuple[int, float], tuple[str, _SlotGrid]]:
    """The presets of a plan's region by SF and bandwidth; none if the plan is another network's."""
    name = Name(plan)
    key = name.take(["meshtastic"]) and name.take(_REGIONS)
    grids = {preset: _grid(_REGIONS[key], preset) for preset in _REGIONS[key].presets} if key else {}
    return {(grid.sf, exact_bandwidth(grid.bw)): (preset, grid) for preset, grid in grids.items()}


def preset_and_slot(packet: Packet, plan: str | Iterable[str]) -> tuple[str, int] | None:
    """The Meshtastic preset and slot of a packet, or None if it lies in no slot of these plans' regions.

    It takes the plan because regions overlap: 919.875 MHz is slot 72 in US, and slot 20 in ANZ.
    """
    if packet.sync_word != SYNC_WORD or packet.freq_hz is None:
        return None
    for name in [plan] if isinstance(plan, str) else plan:
        if found := _grids_of(name).get((packet.sf, packet.bw_hz)):
            preset, grid = found
            slot = round((packet.freq_hz - grid.first_hz) / grid.step_hz) + 1
            # A chip hears a carrier up to a quarter of the bandwidth away.
            if slot in grid.slots and abs(packet.freq_hz - grid.freq(slot)) <= grid.bw / 4:
                return preset, slot
    return None


def is_sent_with(packet: Packet, preset: str) -> bool:
    """Whether there is such a preset, and the packet has its SF and its bandwidth below 1 GHz."""
    return preset in PRESETS and (packet.sf, packet.bw_hz) == (
        PRESETS[preset][0],
        exact_bandwidth(PRESETS[preset][1]),
    )


def _djb2(text: str) -> int:
    """Bernstein's string hash, in 32 bits."""
    value = 5381
    for byte in text.encode():
        value = (value * 33 + byte) & 0xFFFFFFFF
    return value
