"""Against what others made: recordings of real chips, and the symbols of gr-lora_sdr."""

import json

import pytest

import lorafast as lf
from lorafast import stages


def test_encoder_gives_the_symbols_of_gr_lora_sdr(real_recordings):
    lines = (real_recordings / "symbols_gr_lora_sdr.jsonl").read_text().splitlines()
    assert len(lines) == 192
    for frame in map(json.loads, lines):
        payload, symbols = bytes.fromhex(frame.pop("payload")), frame.pop("symbols")
        assert stages.encode(payload, lf.Phy(**frame)).tolist() == symbols, frame


@pytest.mark.parametrize("number", range(7))
def test_real_recording_decodes_when_told_only_where_to_listen(real_recordings, number):
    entry = json.loads((real_recordings / "manifest.json").read_text())[number]
    told = {name: entry[name] for name in ("rate", "center", "offset", "bw")}
    packets = lf.decode(real_recordings / entry["file"], **told)
    assert sorted(packet.payload.hex() for packet in packets) == sorted(entry["payloads"])
    for packet in packets:
        assert packet.crc_ok == (entry["crc"] or None)
        assert (packet.sf, packet.cr, packet.sync_word) == (entry["sf"], entry["cr"], entry["sync_word"])
        assert packet.ldro == entry["ldro"]
