from itertools import count

import pytest

from lorafast import Packet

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
