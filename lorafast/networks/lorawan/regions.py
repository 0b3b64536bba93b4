"""LoRaWAN's regions.

The channels that a region fixes are those of Semtech's LoRaMac-node. Where a region leaves the
rest to the operator, they are those of The Things Network.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from lorafast.channels import Channel
from lorafast.networks.names import Name

SYNC_WORD = 0x34
# Gateways take SF5 and SF6 with the chips' default sync word instead.
FAST_SFS, FAST_SYNC_WORD = (5, 6), 0x12
# Like a gateway chip, listen for all of these even where a region's data rates stop at SF10.
_SFS = (7, 8, 9, 10, 11, 12)
_SUB_BAND_CHANNELS = 8


@dataclass(frozen=True)
class _Region:
    narrow: list[Channel]
    """The uplinks at 125 kHz."""
    wide: list[Channel]
    """The uplinks at 250 or 500 kHz, which have one SF each."""
    down: list[Channel]
    sub_bands: int = 0
    variants: tuple["_Region", ...] = ()
    """The operator's plans, where it has several. The region is then all of them at once."""


def _grid(first_khz: float, count: int, step_khz: float = 200) -> list[float]:
    return [first_khz + n * step_khz for n in range(count)]


def _at(
    freqs_khz: Iterable[float], iq: str = "normal", bw: float = 125e3, sfs: tuple[int, ...] = _SFS
) -> list[Channel]:
    return [Channel(freq=khz * 1e3, bw=bw, sfs=sfs, iq=iq, sync_word=SYNC_WORD) for khz in freqs_khz]


def _shared(narrow_khz: list[float], rx2_khz: float, wide_khz: Iterable[float] = ()) -> _Region:
    """A region that answers on the uplink's channel, or else on that of the second receive window."""
    wide = _at(wide_khz, bw=250e3, sfs=(7,))
    down = _at({*narrow_khz, rx2_khz}, "inverted") + [replace(channel, iq="inverted") for channel in wide]
    return _Region(_at(narrow_khz), wide, down)


def _split_915(narrow_khz: float, wide_khz: float) -> _Region:
    """A region with 64 + 8 uplink channels, and 8 more for downlinks."""
    wide = _at(_grid(wide_khz, 8, 1600), bw=500e3, sfs=(8,))
    down = _at(_grid(923_300, 8, 600), "inverted", 500e3)
    return _Region(_at(_grid(narrow_khz, 64)), wide, down, sub_bands=8)


def _any_of(*variants: _Region) -> _Region:
    return _Region(
        list({channel for variant in variants for channel in variant.narrow}),
        list({channel for variant in variants for channel in variant.wide}),
        list({channel for variant in variants for channel in variant.down}),
        variants=variants,
    )


def _as923() -> _Region:
    return _shared(_grid(922_000, 14), 923_200, [922_100, 924_500])


# Each is built when it is asked for: all of them would delay every command by 10 ms.
_REGIONS: dict[str, Callable[[], _Region]] = {
    "EU868": lambda: _shared(_grid(867_100, 8), 869_525, [868_300]),
    "US915": lambda: _split_915(902_300, 903_000),
    "AU915": lambda: _split_915(915_200, 915_900),
    "AS923": _as923,
    "AS923-1": _as923,
    "AS923-2": lambda: _shared(_grid(921_400, 2), 921_400),
    "AS923-3": lambda: _shared(_grid(916_600, 2), 916_600),
    "AS923-4": lambda: _shared(_grid(917_300, 2), 917_300),
    "IN865": lambda: _shared([865_062.5, 865_232.5, 865_402.5, *_grid(865_985, 5)], 866_550),
    "KR920": lambda: _shared(_grid(922_100, 7), 921_900),
    "CN470": lambda: _Region(_at(_grid(470_300, 96)), [], _at(_grid(500_300, 48), "inverted"), sub_bands=12),
    "EU433": lambda: _shared(_grid(433_175, 8), 434_665, [434_075]),
    "RU864": lambda: _shared([*_grid(864_100, 5), 868_900, 869_100], 869_100),
    "IL917": lambda: _any_of(
        _shared(_grid(917_300, 4) + _grid(919_300, 4), 917_300),
        _shared([*_grid(917_300, 7), 918_900], 917_300),
    ),
    "JP": lambda: _any_of(
        _shared(_grid(922_000, 8), 923_200, [922_100]),
        _shared(_grid(920_600, 4) + _grid(922_800, 4), 923_200, [923_100]),
        _shared(_grid(920_600, 8), 923_200, [922_100]),
    ),
    "UZ923": lambda: _shared(_grid(926_400, 3), 926_200),
}
_ALIASES = {"IL": "IL917", "JP920": "JP", "JP923": "JP", "RU": "RU864", "UZ": "UZ923"}


def channels(name: Name) -> list[Channel]:
    """The channels that `REGION[:NUMBER][:up|down]` names."""
    word = name.take([*_REGIONS, *_ALIASES])
    if word is None:
        raise name.error(f"choose {', '.join(_REGIONS)}, aprs:REGION, meshtastic:REGION or meshcore:PRESET")
    key = _ALIASES.get(word, word)
    region = _REGIONS[key]()
    numbers = f"a sub-band from 1 to {region.sub_bands} and by " if region.sub_bands else ""
    if region.variants:
        numbers = f"a number from 1 to {len(region.variants)} and by "
        if number := name.take_number(f"number after {key}", len(region.variants)):
            region = region.variants[number - 1]
    up = _uplinks(region, name)
    direction = name.take(["up", "uplink", "uplinks", "down", "downlink", "downlinks"])
    name.end(f"{key} may be followed by {numbers}up or down")
    if direction is None:
        return _merge(up, region.down)
    return up if direction.startswith("up") else region.down


def _uplinks(region: _Region, name: Name) -> list[Channel]:
    if region.sub_bands:
        name.take(["fsb", "sub-band"])
        if number := name.take_number("sub-band", region.sub_bands):
            narrow = region.narrow[(number - 1) * _SUB_BAND_CHANNELS : number * _SUB_BAND_CHANNELS]
            return narrow + region.wide[number - 1 : number]
    return region.narrow + region.wide


def _merge(up: list[Channel], down: list[Channel]) -> list[Channel]:
    """Both lists, with one channel of both polarities where they overlap."""
    shared = {replace(channel, iq="inverted") for channel in up} & set(down)
    merged = [replace(c, iq="both") if replace(c, iq="inverted") in shared else c for c in up]
    return merged + [channel for channel in down if channel not in shared]
