"""From `plan=`, `freq=`, `bw=`, `sf=` and the like, or the flags of those names, to channels."""

from collections.abc import Iterable
from dataclasses import fields, replace
from itertools import islice
from typing import Any

from lorafast.channels import Channel

_KEYWORDS = frozenset({"channels", "plan", "sf", *(field.name for field in fields(Channel))})
# More than a receiver takes, so that it is the one to refuse an endless list.
_MOST = 1 << 14


def _each(value: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0:
        return list(islice(value, _MOST))
    return [] if value is None else [value]


def _planned(names: Any) -> list[Channel]:
    if names is None:
        return []
    from lorafast.networks import plan

    return [channel for name in _each(names) for channel in plan(name)]


def _placed(channels: Any, plan: Any, freq: Any, offset: Any) -> list[Any]:
    places = [{"freq": each} for each in _each(freq)] + [{"offset": each} for each in _each(offset)]
    if channels is None and plan is None and not places:
        return [Channel()]
    if channels is None:
        return _planned(plan) + [Channel(**place) for place in places]
    return _changed(_each(channels), places or [{}]) + _planned(plan)


def _changed(channels: list[Any], changes: list[dict[str, Any]]) -> list[Any]:
    """Each channel with each of the changes. What is no Channel is left for the receiver to refuse."""
    return [replace(c, **change) if isinstance(c, Channel) else c for c in channels for change in changes]


def select_channels(
    channels: Any = None,
    *,
    plan: Any = None,
    freq: Any = None,
    offset: Any = None,
    bw: Any = None,
    sf: Any = None,
    **changes: Any,
) -> Any:
    """The channels of `plan`, and one at each `freq` and `offset`; with none of those, one at the centre.

    `channels` are taken too, and moved by `freq` or `offset`. Each is then listened to at each `bw`, for
    `sf`, and with the `changes` to its other fields. Each keyword named here takes one value or several.
    """
    if sf is not None:
        if "sfs" in changes:
            raise ValueError("sf and sfs are the same setting; give one")
        changes["sfs"] = sf
    widths = [{"bw": each} for each in _each(bw)] or [{}]
    return _changed(_placed(channels, plan, freq, offset), [changes | width for width in widths])


def with_channels(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with the keywords of `select_channels` turned into `channels`."""
    chosen = {name: value for name, value in settings.items() if name in _KEYWORDS}
    if chosen.keys() <= {"channels"}:
        return settings
    rest = {name: value for name, value in settings.items() if name not in _KEYWORDS}
    return rest | {"channels": select_channels(**chosen)}
