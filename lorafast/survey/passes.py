"""Deals every standard bandwidth and SF into searches that each fit in little memory."""

from collections import defaultdict
from collections.abc import Iterable

from lorafast._engine.lookouts import ChirpKind, sharing_windows
from lorafast._engine.search import check_rate, within_limit
from lorafast.channels import ALL_SFS, AUTO_BANDWIDTHS, Channel
from lorafast.phy import BANDWIDTHS

# A preamble of six, the sync symbols and the first block.
_FEWEST_SYMBOLS = 18
# A pass takes about 100 bytes for each sample in one symbol of each of its searches.
_SYMBOL_SAMPLES = 1 << 20


def _channels(kinds: Iterable[ChirpKind]) -> list[Channel]:
    sfs = defaultdict(list)
    for bw, sf in kinds:
        sfs[bw].append(sf)
    return [Channel(bw=bw, sfs=tuple(each), anywhere=True) for bw, each in sorted(sfs.items())]


def passes(rate: float, samples: int) -> list[list[Channel]]:
    """The channels of each pass over that many samples. The first has the usual bandwidths."""
    if rate < min(BANDWIDTHS):
        raise ValueError(f"rate must be at least the narrowest bandwidth, {min(BANDWIDTHS)}, not {rate:g}")
    check_rate(rate)
    kinds = [ChirpKind(bw, sf) for bw in BANDWIDTHS if bw <= rate for sf in ALL_SFS]
    possible = _channels(kind for kind in kinds if _FEWEST_SYMBOLS * kind.symbol_s * rate <= samples)
    groups = sharing_windows(ChirpKind(c.bw, sf) for c in within_limit(possible, rate) for sf in c.sfs)
    dealt: list[list[ChirpKind]] = []
    room = 0.0
    for group in sorted(groups, key=lambda group: (group[-1].bw not in AUTO_BANDWIDTHS, group[0].symbol_s)):
        size = group[0].symbol_s * rate
        if size > room:
            dealt.append([])
            room = _SYMBOL_SAMPLES
        dealt[-1] += group
        room -= size
    return [_channels(each) for each in dealt]
