from dataclasses import replace

import pytest

import lorafast as lf
from lorafast._engine.copies import is_copy, without_copies

[HEARD] = lf.decode(lf.modulate(b"the frame"), 125e3)
FRAME = replace(HEARD, rssi_dbfs=0, snr_db=20, cfo_hz=0)
SPOILT = {"payload": b"!!! ?????", "rssi_dbfs": -6}
TWIN = SPOILT | {"sf": 9, "bw_hz": 250e3, "crc_ok": None, "snr_db": -5}


@pytest.mark.parametrize(
    ("changes", "copy"),
    [
        ({"offset_hz": 20e3, "cfo_hz": -20e3}, True),
        ({"offset_hz": 400e3, "rssi_dbfs": -30}, True),
        ({"offset_hz": 400e3, "rssi_dbfs": -3}, False),
        ({"start_s": 1, "end_s": 2}, False),
        (SPOILT, False),
        (SPOILT | {"crc_ok": False}, True),
        (SPOILT | {"crc_ok": None, "offset_hz": 62.5e3, "end_s": FRAME.end_s + 5e-4}, True),
        (SPOILT | {"crc_ok": None, "offset_hz": 200e3, "rssi_dbfs": -30}, False),
        (SPOILT | {"crc_ok": None, "cfo_hz": 5e3, "end_s": FRAME.end_s + 5e-4}, False),
        (SPOILT | {"crc_ok": False, "offset_hz": 62.5e3, "end_s": FRAME.end_s - 5e-3, "snr_db": 3}, True),
        (SPOILT | {"crc_ok": False, "cfo_hz": 5e3, "end_s": FRAME.end_s - 5e-3}, False),
        ({"payload": b"the fra!!", "crc_trials": 9, "cfo_hz": 9e3, "rssi_dbfs": -50}, True),
        ({"payload": b"the fra!!", "cfo_hz": 9e3, "rssi_dbfs": -20}, False),
        (TWIN, True),
        (TWIN | {"crc_ok": True}, False),
        (TWIN | {"sf": 10}, False),
        (TWIN | {"offset_hz": 300e3}, False),
    ],
)
def test_a_copy_is_told_from_another_frame(changes, copy):
    other = replace(FRAME, **changes)
    assert is_copy(other, FRAME) is copy
    assert len(without_copies([other, FRAME])) == 2 - copy


def test_the_crc_of_one_byte_does_not_save_a_faint_reading_beside_the_frame():
    frame = replace(FRAME, payload=b"a")
    ghost = replace(frame, payload=b"m", rssi_dbfs=-25, cfo_hz=31e3, end_s=frame.end_s - 5e-4)
    assert without_copies([ghost, frame]) == [frame]


def test_the_same_chirps_half_a_bandwidth_away_are_a_copy_even_with_a_good_crc():
    half = replace(FRAME, **SPOILT, offset_hz=62.5e3, end_s=FRAME.end_s + 512e-6)
    assert without_copies([half, FRAME]) == [FRAME]


def test_a_good_reading_beats_a_louder_bad_one():
    bad = replace(FRAME, payload=b"the flame", crc_ok=False, rssi_dbfs=1)
    assert without_copies([bad, FRAME]) == [FRAME]
