"""Does the live loop keep up? One channel with SF7 to SF12, through the real UHD bindings, in real time.

    python bench/realtime.py              25 MS/s for 60 s; the exit status says whether it held
    python bench/realtime.py --highest    then each higher rate, until one does not hold
    python bench/realtime.py --pipe       the latency of `lorafast rx -` at 1 MS/s; needs no UHD

A rate holds if no sample and no frame is lost, and 99 % of the packets are out within 50 ms of the moment
that their last sample was at the antenna. The simulated USRP runs in this process, on the same cores, and
overflows when its reader is 0.1 s behind.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time

import beacon
import numpy as np

from lorafast import Radio
from lorafast._text import parse_number

LATENCY_LIMIT_MS = 50
DEVICE_BUFFER_S = 0.1
# What the simulated USRP's clock of 200 MHz divides to.
HIGHER_RATES = [200e6 / divisor for divisor in (8, 6, 5, 4, 3, 2, 1)]
PIPE_WRITE_S = 0.005
# Frames of the pipe's first loop are not timed, for the command is still starting.
PIPE_WARM_UP_S = beacon.LOOP_S


def judge(frames, arrivals, zero_s, **facts):
    """`arrivals` holds the payload, end_s and time.monotonic of each good packet."""
    latencies = {}
    for payload, end_s, arrived_s in arrivals:
        frame = beacon.nearest(frames, payload, end_s)
        if frame and abs(frame.end_s - end_s) < 1e-3:
            latencies[frame] = 1e3 * (arrived_s - zero_s - frame.end_s)
    median, p99 = np.percentile(list(latencies.values()) or [np.nan], [50, 99]).round(1).tolist()
    holds = len(latencies) == len(frames) and not facts.get("lost_samples") and p99 <= LATENCY_LIMIT_MS
    counts = {"frames": len(frames), "received": len(latencies)}
    return facts | counts | {"median_ms": median, "p99_ms": p99, "holds": holds}


def through_uhd(rate, seconds):
    with tempfile.TemporaryDirectory() as folder:
        usrp = beacon.Usrp(folder, buffer=DEVICE_BUFFER_S)
        with Radio(usrp.source, channels=beacon.CHANNEL, rate=rate, direction="rx") as radio:
            radio.stop(at=seconds)
            began_cpu_s = time.process_time()
            arrivals = [(p.payload, p.end_s, time.monotonic()) for p in radio.listen() if p.crc_ok]
            cores, stats = (time.process_time() - began_cpu_s) / seconds, radio.stats
        facts = {"source": "uhd", "rate": radio.rate, "seconds": seconds, "lost_samples": stats.lost_samples}
        facts |= {"load": round(stats.load, 3), "cores_used": round(cores, 2)}
        return judge(beacon.repeated(usrp.frames, seconds), arrivals, usrp.first_sample_s, **facts)


def write_paced(pipe, samples, zero_s, seconds):
    step = round(PIPE_WRITE_S * beacon.RATE)
    with pipe:
        for start in range(0, round(seconds * beacon.RATE), step):
            time.sleep(max(0, zero_s + (start + step) / beacon.RATE - time.monotonic()))
            pipe.write(samples.take(np.arange(start, start + step), mode="wrap").tobytes())
            pipe.flush()


def through_a_pipe(seconds):
    samples, frames = beacon.loop()
    noise = np.random.default_rng(1).standard_normal(2 * len(samples), np.float32).view(np.complex64)
    samples = (samples + noise * np.sqrt(beacon.RATE / beacon.CHANNEL.bw / 2)).astype(np.complex64) / 100
    command = [sys.executable, "-m", "lorafast", "rx", "-", f"--rate={beacon.RATE}", "--sf=7-12", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as rx:
        zero_s, total_s = time.monotonic(), seconds + PIPE_WARM_UP_S
        threading.Thread(target=write_paced, args=(rx.stdin, samples, zero_s, total_s)).start()
        lines = [(json.loads(line), time.monotonic()) for line in rx.stdout]
    arrivals = [(bytes.fromhex(p["payload"]), p["end_s"], arrived_s) for p, arrived_s in lines if p["crc_ok"]]
    timed = [frame for frame in beacon.repeated(frames, total_s) if frame.end_s > PIPE_WARM_UP_S]
    return judge(timed, arrivals, zero_s, source="pipe", rate=beacon.RATE, seconds=seconds)


def describe(result):
    lost = f", {result['lost_samples']} samples lost" if "lost_samples" in result else ""
    cost = f", load {result['load']:.0%}, {result['cores_used']} cores" if "load" in result else ""
    return (
        f"{result['source']} at {result['rate'] / 1e6:.4g} MS/s for {result['seconds']:g} s:"
        f" {result['received']} of {result['frames']} frames{lost}{cost};"
        f" latency {result['median_ms']} ms median, {result['p99_ms']} ms at 99 %:"
        f" {'holds' if result['holds'] else 'DOES NOT HOLD'}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rate", type=parse_number, default=25e6)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--json", action="store_true", help="one JSON object for each run")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--highest", action="store_true")
    mode.add_argument("--pipe", action="store_true")
    flags = parser.parse_args()
    held = []
    for rate in [flags.rate, *(rate for rate in HIGHER_RATES if flags.highest and rate > flags.rate)]:
        result = through_a_pipe(flags.seconds) if flags.pipe else through_uhd(rate, flags.seconds)
        print(json.dumps(result) if flags.json else describe(result), flush=True)
        if not result["holds"]:
            break
        held.append(result["rate"])
    if flags.highest and held and not flags.json:
        print(f"the highest rate that holds: {held[-1] / 1e6:.4g} MS/s")
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
