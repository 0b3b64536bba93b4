import json
import random
from itertools import count

import pytest

from lorafast import Packet
from lorafast.networks import wording

_TYPES = {
    **dict.fromkeys(["network", "kind", "from", "to", "text", "name", "channel", "data"], (str,)),
    **dict.fromkeys(["dev_addr", "dev_eui", "join_eui"], (str,)),
    **dict.fromkeys(["port", "fcnt", "packet_id", "hops", "hops_left", "battery_percent"], (int,)),
    **dict.fromkeys(["latitude", "longitude", "altitude_m", "voltage_v", "temperature_c"], (int, float)),
    **dict.fromkeys(["encrypted", "mic_ok"], (bool,)),
}
_USUAL = {
    "crc_ok": True, "crc_trials": 1, "sf": 7, "bw_hz": 125e3, "cr": "4/5", "ldro": False, "inverted": False,
    "offset_hz": 0.0, "freq_hz": None, "snr_db": 0.0, "rssi_dbfs": 0.0, "cfo_hz": 0.0, "clock_ppm": 0.0,
    "start_s": 0.0, "end_s": 0.1, "time": None,
}  # fmt: skip


@pytest.fixture(scope="session")
def heard():
    """Makes the packet in which a receiver would deliver a payload."""
    return lambda payload, sync_word, **fields: Packet(
        payload=payload, sync_word=sync_word, **_USUAL | fields
    )


@pytest.fixture(scope="session")
def key_file(tmp_path_factory):
    """Writes a key file, and gives its path."""
    folder, numbers = tmp_path_factory.mktemp("keys"), count()

    def write(text):
        path = folder / f"{next(numbers)}.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return write


@pytest.fixture(scope="session")
def mangled():
    """Gives `count` seeded variants of the seeds: cut, grown, with bytes changed, or spliced."""

    def variants(seeds, count, seed=1):
        rng = random.Random(seed)
        for _ in range(count):
            data = bytearray(rng.choice(seeds))
            for _ in range(rng.randint(1, 3)):
                at, other = rng.randint(0, len(data)), rng.choice(seeds)
                new = rng.choice([b"", rng.randbytes(1), b"\xff" * 4, other[rng.randint(0, len(other)) :]])
                data[at : at + rng.choice([0, len(new), len(new), 1, 255])] = new
            yield bytes(data[:255])

    return variants


@pytest.fixture(scope="session")
def well_formed():
    """Checks what every output relies on, and gives the contents back."""

    def check(found):
        if found is not None:
            assert {"network", "kind", "encrypted"} <= set(found)
            assert all(type(value) in _TYPES[key] and value != "" for key, value in found.items())
            assert json.loads(json.dumps(found, allow_nan=False, ensure_ascii=False).encode()) == found
            assert abs(found.get("latitude", 0)) <= 90 and abs(found.get("longitude", 0)) <= 180
            assert not (found["encrypted"] and {"text", "data", "name", "channel", "latitude"} & set(found))
            assert wording(found).isprintable()
        return found

    return check


@pytest.fixture(params=[400, pytest.param(10_000, marks=pytest.mark.slow)])
def rounds(request):
    """How many mangled packets to try."""
    return request.param
