"""From `plan=`, `freq=`, `bw=`, `sf=` and the like, or the flags of those names, to channels."""

from collections.abc import Iterable
from dataclasses import fields, replace
from itertools import islice
from typing import Any

from lorafast.channels import MAX_CHANNELS, Channel, as_channels

_KEYWORDS = frozenset({"channels", "plan", "sf", *(field.name for field in fields(Channel))})


def _each(name: str, value: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0:
        if values := list(islice(value, MAX_CHANNELS + 1)):
            return values
        raise ValueError(f"{name} must hold at least one value")
    return [] if value is None else [value]


def _planned(names: Any) -> list[Channel]:
    if names is None:
        return []
    from lorafast.networks import plan

    names = _each("plan", names)
    if any(isinstance(name, Channel) for name in names):
        raise ValueError(
            "plan takes names like 'EU868'; pass channels, such as those of plan(), as channels="
        )
    return [channel for name in names for channel in plan(name)]


def _changed(channels: Iterable[Channel], changes: list[dict[str, Any]]) -> list[Channel]:
    """Each channel with each of the changes."""
    return [replace(channel, **change) for channel in channels for change in changes or [{}]]


def _placed(channels: Any, plan: Any, freq: Any, offset: Any) -> list[Channel]:
    places = [{"freq": each} for each in _each("freq", freq)] + [
        {"offset": each} for each in _each("offset", offset)
    ]
    if channels is None and plan is not None:
        return _planned(plan) + [Channel(**place) for place in places]
    return _changed(as_channels(channels), places) + _planned(plan)


def with_fast_lorawan(channels: list[Channel], *, on_uplinks: bool = False) -> list[Channel]:
    """LoRaWAN has another sync word at SF5 and SF6. Add a channel for it to each that listens for those.

    With `on_uplinks`, add one to each uplink channel of 125 kHz, as a gateway's chip does.
    """
    from lorafast.networks.lorawan import FAST_SFS, FAST_SYNC_WORD, SYNC_WORD

    added = []
    for channel in channels:
        sfs, iq = tuple(sf for sf in channel.sfs if sf in FAST_SFS), channel.iq
        if on_uplinks and not sfs and channel.bw == 125e3 and iq != "inverted":
            sfs, iq = FAST_SFS, "normal"
        if sfs and channel.sync_word == SYNC_WORD:
            added.append(replace(channel, sfs=sfs, iq=iq, sync_word=FAST_SYNC_WORD))
    return channels + added


def select_channels(
    channels: Any = None,
    *,
    plan: Any = None,
    freq: Any = None,
    offset: Any = None,
    bw: Any = None,
    sf: Any = None,
    **changes: Any,
) -> list[Channel]:
    """The channels of `plan`, and one at each `freq` and `offset`; with none of those, one at the centre.

    `channels` are taken too, and moved by `freq` or `offset`. Each is then listened to at each `bw`, for
    `sf`, and with the `changes` to its other fields. Each keyword named here takes one value or several.
    """
    if sf is not None:
        if "sfs" in changes:
            raise ValueError("sf and sfs are the same setting; give one")
        changes["sfs"] = sf
    widths = [changes | {"bw": each} for each in _each("bw", bw)] or [changes]
    chosen = _changed(_placed(channels, plan, freq, offset), widths)
    return list(as_channels(chosen if "sync_word" in changes or plan is None else with_fast_lorawan(chosen)))


def with_channels(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with the keywords of `select_channels` turned into `channels`."""
    chosen = {name: value for name, value in settings.items() if name in _KEYWORDS}
    if chosen.keys() <= {"channels"}:
        return settings
    rest = {name: value for name, value in settings.items() if name not in _KEYWORDS}
    return rest | {"channels": select_channels(**chosen)}
