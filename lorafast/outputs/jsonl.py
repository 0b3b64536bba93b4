"""One JSON object per packet, on a line of its own."""

import json
import math

from lorafast._moved import moved_names
from lorafast.packet import Packet
from lorafast.pipeline.sink import Report

_WORDS = {True: "true", False: "false", None: "null"}


def _number(value: float | None, decimals: int) -> str:
    return "null" if value is None or not math.isfinite(value) else f"{value:z.{decimals}f}"


def json_line(p: Report | Packet, file: str | None = None) -> str:
    """The packet's own fields are written out by hand, which takes under half the time of json.dumps."""
    p, contents, file, preset, _ = p if isinstance(p, Report) else Report(p, file=file)
    time = f'"{p.time.isoformat(timespec="microseconds")}"' if p.time else "null"
    source = f', "file": {json.dumps(file)}' if file else ""
    planned = f', "preset": "{preset[0]}", "slot": {preset[1]}' if preset else ""
    return (
        f'{{"payload": "{p.payload.hex()}", "crc_ok": {_WORDS[p.crc_ok]}, "crc_trials": {p.crc_trials}, '
        f'"sf": {p.sf}, "bw_hz": {p.bw_hz}, "cr": "{p.cr}", "ldro": {_WORDS[p.ldro]}, '
        f'"inverted": {_WORDS[p.inverted]}, "sync_word": {p.sync_word}, '
        f'"offset_hz": {p.offset_hz}, "freq_hz": {"null" if p.freq_hz is None else p.freq_hz}, '
        f'"snr_db": {_number(p.snr_db, 2)}, "rssi_dbfs": {_number(p.rssi_dbfs, 2)}, '
        f'"cfo_hz": {_number(p.cfo_hz, 1)}, "clock_ppm": {_number(p.clock_ppm, 2)}, '
        f'"start_s": {p.start_s:z.9f}, "end_s": {p.end_s:.9f}, "time": {time}, '
        f'"contents": {"null" if contents is None else json.dumps(contents)}{planned}{source}}}'
    )


__getattr__ = moved_names(__name__, JsonOutput="outputs._released")
