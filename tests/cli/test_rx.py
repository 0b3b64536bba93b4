import json
import shutil
import socket
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import sigmf

import lorafast as lf
from lorafast.pipeline.pace import PipePace
from lorafast.recordings import open_recording


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf", "Zoë 1.SDRIQ", "g001_868.1M_250k.cu8"])
def test_file_that_gives_its_rate_needs_no_flags(run, name):
    run("tx --text hello --sf 8 --freq 868.1M --rate 250k", name)
    result = run("rx", name)
    [line] = result.out.splitlines()
    assert result.status == 0
    assert all(part in line for part in ("868.100 MHz", "SF8", "CRC ok", '"hello"'))
    assert "at 250 kS/s around 868.1 MHz" in result.err
    assert "1 packet in" in result.err


def test_json_has_the_fields_of_a_packet(run):
    run("tx a.cf32 --text hi --sf 8 --cr 4/6 --sync-word 0x34 --iq inverted --freq 867.8M --center 868M")
    [packet] = run("rx a.cf32 --rate 1M --center 868M --offset -200k,200k --json").packets
    expected = {"payload": "6869", "crc_ok": True, "sf": 8, "bw_hz": 125e3, "cr": "4/6", "inverted": True}
    expected |= {"sync_word": 0x34, "offset_hz": -200e3, "freq_hz": 867.8e6, "time": None}
    assert list(packet) == [field.name for field in fields(lf.Packet) if field.name != "detail"] + [
        "contents"
    ]
    assert {key: packet[key] for key in expected} == expected
    assert packet["end_s"] == pytest.approx(lf.Phy(sf=8, cr="4/6").airtime(2), abs=1e-4)


def test_frame_without_a_header_decodes(run):
    frame = "--implicit 5 --cr 4/7 --no-crc --sf 6 --sf6 sx127x"
    run(f"tx a.wav --text hello --rate 250k {frame}")
    assert run(f"rx a.wav --json {frame}").texts == ["hello"]


@pytest.mark.parametrize(("cr", "flags"), [("4/8LI", "--implicit 5 --cr 4/8LI"), ("4/6", "--implicit auto")])
def test_long_interleaver_and_unknown_length_decode(run, cr, flags):
    run(f"tx a.wav --text hello --rate 250k --implicit 5 --cr {cr}")
    assert [(p["payload"], p["cr"]) for p in run(f"rx a.wav --json {flags}").packets] == [
        (b"hello".hex(), cr)
    ]


def test_plan_gives_the_channels_that_fit_and_flags_override_it(run):
    run("tx a.wav --text hi --freq 868.3M --center 868.2M --sync-word 0x12 --rate 500k")
    result = run("rx a.wav --json --plan EU868")
    assert result.packets == []
    assert "868.1 MHz, 868.3 MHz" in result.err
    assert run("rx a.wav --json --plan EU868 --sync-word 0x12").texts == ["hi"]


def test_several_files_are_named_and_a_bad_one_stops_nothing(run):
    run("tx a.wav --text one --rate 125k")
    run("tx b.sigmf-meta --text two --rate 250k")
    result = run("rx a.wav absent.wav b.sigmf-data b.sigmf-meta --json")
    found = [(packet["file"], packet["payload"]) for packet in map(json.loads, result.out.splitlines())]
    assert found == [("a.wav", b"one".hex()), ("b.sigmf-data", b"two".hex())]
    assert result.status == 1
    assert "Error: absent.wav: No such file" in result.err


def test_stdin_decodes_and_duration_ends_it(run):
    samples = run("tx - --rate 250k --format cu8 --interval 0.1", stdin=b"a\nb\nc").data
    assert run("rx - --rate 250k --format cu8 --json", stdin=samples).texts == ["a", "b", "c"]
    assert run("rx - --rate 250k --format cu8 --json --duration 0.19", stdin=samples).texts == ["a", "b"]


def test_suggested_command_runs_when_the_name_starts_with_a_dash(run):
    run("tx --text hello --bw 250k -- -10dB.wav")
    command = run("rx -- -10dB.wav").err.splitlines()[-1].split()
    assert '"hello"' in run("", *command[1:]).out


def test_suggested_command_keeps_the_flags_of_the_radio(run):
    said = run("rx sim:traffic=0 --sf 7 --duration 0.1 --gain 20").err
    scan = said.partition("run: lorafast ")[2].splitlines()[0]
    assert "--gain 20" in scan
    assert run(scan, "--duration=0.1").status == 0


def test_summary_names_each_bandwidth_tried(run):
    np.zeros(1000, np.complex64).tofile("a.cf32")
    assert "Only 125 kHz was tried" in run("rx a.cf32 --rate 1M").err
    assert "125 kHz and 250 kHz were tried" in run("rx a.cf32 --rate 1M --center 868M --plan EU868").err


def test_wrong_sign_of_bytes_is_suspected(run):
    np.random.default_rng(1).normal(127.5, 3, 40_000).astype(np.uint8).tofile("a.bin")
    assert "try --format cu8" in run("rx a.bin --rate 1M --format cs8").err


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("a.cf32", 2, "a.cf32: sample rate unknown; pass --rate"),
        ("a.cf32 --rate 100k", 2, "below the bandwidth"),
        ("a.cf32 --rate 1M --freq 868.1M", 2, "pass --center"),
        ("a.cf32 --rate 1M --offset 480k", 2, "covers 500 kHz to each side"),
        ("a.cf32 --rate 1M --center 868M --freq 869M", 2, "covers 867.5 MHz to 868.5 MHz"),
        ("a.cf32 --rate 1M --plan nowhere", 2, "EU868"),
        ("a.cf32 --rate 1M --pcap a.cf32 --overwrite", 2, "both the input and an output"),
        ("a.cf32 --rate 1M --record ./a.cf32 --overwrite", 2, "both the input and an output"),
        ("a.cf32 --rate 1M --record b.wav --pcap there", 1, "there exists"),
        ("a.cf32 --rate 1M --record there --pcap b.pcap", 1, "there exists"),
        ("a.cf32 --rate 1M --transmit", 2, "for --forward"),
        ("a.cf32 --rate 1M --crc-trials 999 --pcap b.pcap", 2, "--crc-trials must be"),
        ("udp://127.0.0.1:7355 --rate 1M", 1, "- for stdin"),
        ("127.0.0.1:1234 --freq 868M", 1, "rtl_tcp:HOST:PORT"),
        ("hackrf --freq 868M", 1, "soapy:ARGS"),
        ("a.cf32 --rate 1M --auto --freq 868M", 2, "leave out --freq"),
        ("a.cf32 --rate 1M --ppm 5000", 2, "--ppm must be"),
        ("a.cf32 --rate 1M --implicit 256", 2, "--implicit"),
        ("a.cf32 --rate 1M --keys there --pcap b.pcap", 2, "there"),
        ("a.cf32 sim:", 2, "the only source"),
        ("absent.cf32 --rate 1M --pcap b.pcap", 1, "absent.cf32: No such file"),
    ],
)
def test_mistake_is_named_and_changes_no_file(run, words, status, cause):
    before = {"a.cf32": bytes(800), "there": b"mine"}
    for name, content in before.items():
        Path(name).write_bytes(content)
    result = run(f"rx {words}")
    assert (result.status, result.out) == (status, "")
    assert cause in result.err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(("load", "warnings"), [(0.9, 0), (2.0, 1)])
def test_pipe_that_is_decoded_too_slowly_gets_one_warning(run, monkeypatch, load, warnings):
    note = PipePace.note
    monkeypatch.setattr(PipePace, "note", lambda self, seconds, *_: note(self, seconds, load * seconds))
    result = run("rx - --rate 125k", stdin=lf.modulate(b"hi").tobytes() * 200)
    assert result.err.count("slower than real time") == warnings
    assert result.err.count("the load is 200%; ask for less: --iq normal") == warnings


def test_auto_finds_the_frame_and_ppm_auto_names_the_crystal(run):
    run("tx a.cf32 --text hi --count 3 --sf 8 --rate 500k --center 868M --freq 868.0434M")
    heard = run("rx a.cf32 --rate 500k --center 868M --auto --bw 125k --json").packets
    assert [packet["freq_hz"] for packet in heard] == pytest.approx([868.0434e6] * 3, abs=200)
    result = run("rx a.cf32 --rate 500k --center 868M --sf 8 --ppm auto --json")
    assert result.texts == ["hi"] * 3
    assert float(result.err.partition("pass --ppm ")[2].split()[0]) == pytest.approx(-50, abs=0.5)


def test_swapped_source_is_mirrored_back(run):
    run("tx a.cf32 --text hi --freq 868.3M --center 868.1M")
    np.fromfile("a.cf32", np.float32).reshape(-1, 2)[:, ::-1].tofile("b.cf32")
    [packet] = run("rx b.cf32 --rate 1M --center 868.1M --freq 868.3M --swap-iq --json").packets
    assert (packet["payload"], packet["inverted"]) == ("6869", False)


def test_keys_open_the_contents_in_the_line_and_in_json(run):
    uplink = "40f17dbe4900020001954378762b11ff0d"
    keys = 'nwk_s_key = "44024241ed4ce9a68c6a8bc055233fd3", '
    keys += 'app_s_key = "ec925802ae430ca77fd3dd73cb2cc588"'
    Path("keys.toml").write_text(f'lorawan = [{{ dev_addr = "49be7df1", {keys} }}]')
    run(f"tx a.wav --rate 250k --sync-word 0x34 --hex {uplink}")
    assert run("rx a.wav --json").packets[0]["contents"]["encrypted"] is True
    assert run("rx a.wav --json --keys keys.toml").packets[0]["contents"]["data"] == b"test".hex()
    assert "lorawan uplink from 49be7df1" in run("rx a.wav").out


@pytest.mark.parametrize(
    ("flags", "texts"), [("", []), ("--sf 5-12", ["fast"]), ("--sf 5 --sync-word 0x34", [])]
)
def test_lorawan_plan_hears_sf5_on_its_own_sync_word(run, flags, texts):
    run("tx a.wav --text fast --sf 5 --sync-word 0x12 --rate 250k --freq 868.1M")
    assert run(f"rx a.wav --plan EU868:up --json {flags}").texts == texts


def test_pipe_is_recorded_and_annotated(run):
    samples = run("tx - --text hi --rate 250k --format cu8").data
    run("rx - --rate 250k --format cu8 --center 868M --record a.sigmf-meta --annotate", stdin=samples)
    assert Path("a.sigmf-data").read_bytes() == samples
    theirs = sigmf.fromfile("a.sigmf-meta")
    theirs.validate()
    [annotation] = theirs.get_annotations()
    assert annotation["core:sample_count"] == pytest.approx(lf.Phy().airtime(2) * 250e3, abs=10)
    assert run("rx a.sigmf-meta --json").texts == ["hi"]


def test_file_is_annotated_once(run):
    run("tx a.wav --text hi --count 2 --rate 250k")
    assert "added 2 annotations" in run("rx a.wav --annotate").err
    assert "added 0 annotations" in run("rx a.sigmf-meta --annotate").err


def test_pcap_on_stdout_moves_the_lines_to_stderr(run):
    run("tx a.wav --text hello --rate 250k")
    run("rx a.wav --pcap a.pcap")
    result = run("rx a.wav --pcap -")
    assert result.data == Path("a.pcap").read_bytes()
    assert result.data.endswith(b"hello")
    assert '"hello"' in result.err


def test_file_is_forwarded(run):
    run("tx a.wav --text hello --rate 250k --freq 868.1M --sf 6")
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(10)
        address = f"127.0.0.1:{server.getsockname()[1]}"
        run(f"rx a.wav --plan EU868 --forward {address} --gateway-eui 0102030405060708")
        while b"rxpk" not in (datagram := server.recv(4096)):
            pass
    assert datagram[4:12] == bytes(range(1, 9))
    assert json.loads(datagram[12:])["rxpk"][0]["data"] == "aGVsbG8="


def test_recording_of_a_radio_holds_what_was_heard(run):
    heard = run("rx sim: --duration 1 --json --record a.sigmf-meta").packets
    again = run("rx a.sigmf-meta --json --freq 868.1M").packets
    recording = open_recording("a.sigmf-meta")
    assert recording.samples / recording.rate == pytest.approx(1, abs=0.05)
    assert heard
    assert [packet["payload"] for packet in again] == [packet["payload"] for packet in heard]


@pytest.mark.slow
def test_cluster_gives_the_same_packets(run):
    distributed = pytest.importorskip("distributed")
    run("tx a.wav --rate 250k", stdin=b"one\ntwo")
    shutil.copy("a.wav", "b.wav")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    with distributed.LocalCluster(
        n_workers=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **loopback
    ) as c:
        result = run(f"rx a.wav b.wav --json --cluster {c.scheduler_address}")
    assert result.texts == ["one", "two"] * 2
    assert result.packets == run("rx a.wav b.wav --json").packets


def test_real_wav_decodes_from_its_header(run, real_recordings):
    [known] = [e for e in json.loads((real_recordings / "manifest.json").read_text()) if ".wav" in e["file"]]
    packets = run("rx --json --bw 500k --sf 11 --offset -14075", real_recordings / known["file"]).packets
    assert [packet["payload"] for packet in packets] == known["payloads"]
