import json

from lorafast.outputs.web import board as module
from lorafast.outputs.web.board import MOST_NODES, Board


def hearing(*all_contents):
    board = Board()
    for number, contents in enumerate(all_contents):
        packet = {"snr_db": number, "end_s": number, "contents": contents}
        board.take(f"packet 1 2026-01-01T00:00:00+00:00 {json.dumps(packet)}")
    return board


def test_node_keeps_its_name_and_its_last_whole_position():
    node = {"network": "meshtastic", "from": "!01"}
    [heard] = hearing(
        node | {"name": "Hut"},
        node | {"latitude": 1.0, "longitude": 2.0, "altitude_m": 3},
        node | {"latitude": 4.0, "longitude": 5.0},
        node | {"latitude": 6.0},
    ).nodes_after(0)
    assert (heard["name"], heard["packets"], heard["snrs_db"]) == ("Hut", 4, [0, 1, 2, 3])
    assert (heard["latitude"], heard["longitude"], heard["altitude_m"]) == (4.0, 5.0, None)


def test_downlink_and_unknown_packet_name_no_node():
    downlink = {"network": "lorawan", "kind": "downlink", "dev_addr": "01020304"}
    assert hearing(downlink, None).nodes_after(0) == []


def test_aprs_object_neither_renames_nor_moves_its_sender():
    report = {"network": "aprs", "from": "N0CALL", "name": "STORM", "latitude": 1.0, "longitude": 2.0}
    [heard] = hearing(report).nodes_after(0)
    assert heard["id"] == "N0CALL"
    assert not {"name", "latitude"} & heard.keys()


def test_node_silent_for_longest_gives_way():
    senders = [*range(MOST_NODES), 0, MOST_NODES]
    nodes = hearing(*({"network": "aprs", "from": str(sender)} for sender in senders)).nodes_after(0)
    assert [int(node["id"]) for node in nodes] == senders[2:]


def test_state_is_receiving_only_while_the_count_of_samples_grows(monkeypatch):
    board, states = Board(), []
    for now, samples in (0, 0), (1, 10), (5, 10), (7, 10), (8, 20):
        monkeypatch.setattr(module.time, "monotonic", lambda now=now: now)
        board.take(f"status 1 {json.dumps({'samples': samples})}")
        states.append(board.state)
    assert states == ["silent", "receiving", "receiving", "silent", "receiving"]
