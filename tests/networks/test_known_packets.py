"""Packets from real nodes and from other programs, which are not part of the project."""

import json

import pytest

from lorafast.networks import Interpreter

CRC = {True: True, False: None, "wrong": False}


def test_known_packets_say_what_their_makers_put_in(real_recordings, heard, key_file):
    vectors = json.loads((real_recordings / "contents.json").read_text("utf-8"))
    assert vectors
    for vector in vectors:
        interpreter = Interpreter(key_file(vector.get("keys", "")))
        for sent in [*vector.get("before", []), vector]:
            packet = heard(bytes.fromhex(sent["payload"]), vector["sync_word"], crc_ok=CRC[sent["crc"]])
            got = interpreter.contents(packet)
        if vector["expect"] is None:
            assert got is None, vector["name"]
        else:
            part = {key: got.get(key) for key in vector["expect"]}
            assert part == pytest.approx(vector["expect"], abs=2e-5), vector["name"]
