"""What a lane is told, and what it reports: between the core's units and the receiver's."""

from typing import Any

import numpy as np

from lorafast.channels import Channel
from lorafast.packet import Detail
from lorafast.phy import ALL_CODING_RATES, MAX_SF, conventional_ldro, cr_number, has_fine_sync

# Below this, a "centre" is an intermediate frequency, and says nothing about the sender's crystal.
_LEAST_CARRIER_HZ = 100e6


def lane_settings(
    channel: Channel,
    freq: float | None,
    *,
    crc_trials: int,
    detector: str,
    decoder: str,
    detail: bool,
    unbounded: bool = False,
) -> dict[str, float]:
    """The core's Settings. `unbounded` lifts the bound on work, for measurements of error rates."""
    ldro_sfs = [sf for sf in range(MAX_SF + 1) if conventional_ldro(sf, channel.bw)]
    return {
        "bw": channel.bw,
        "tie": channel.bw / freq if freq and freq > _LEAST_CARRIER_HZ else 0,
        "sync_word": -1 if channel.sync_word is None else channel.sync_word,
        "ldro": -1 if channel.ldro is None else channel.ldro,
        "ldro_from_sf": min(ldro_sfs, default=MAX_SF + 1),
        "implicit": channel.implicit is not None,
        "length": -1 if isinstance(channel.implicit, str) else channel.implicit or 0,
        "cr": cr_number(channel.cr),
        "crc": channel.crc,
        "fine_sync_below_sf": 7 if has_fine_sync(6, channel.sf6) else 6,
        "crc_trials": crc_trials,
        "paper_detector": detector == "paper",
        "paper_decoder": decoder == "paper",
        "detail": detail,
        "unbounded": unbounded,
    }


def in_receiver_units(fields: dict[str, Any], bw: float, zero_s: float, detuned_hz: float) -> None:
    """Turn the chips of a lane's event into seconds, and its frequencies into the channel's."""
    for name in {"start_s", "end_s"} & fields.keys():
        fields[name] = zero_s + fields[name] / bw
    if "cfo_hz" in fields:
        fields["cfo_hz"] += detuned_hz
    if "cr" in fields:
        fields["cr"] = ALL_CODING_RATES[fields["cr"] - 1]
    if "symbols" in fields:
        fields["detail"] = Detail(
            symbols=np.array(fields.pop("symbols"), np.int64),
            samples=fields.pop("samples", np.empty(0, np.complex64)),
            start_s=zero_s + np.array(fields.pop("symbol_start_s")) / bw,
            cfo_hz=np.array(fields.pop("symbol_cfo_hz")) + detuned_hz,
        )
