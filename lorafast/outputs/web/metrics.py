"""The receiver's status in Prometheus's text format, version 0.0.4."""

import json
from typing import Any

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# Each metric's name, its key in the status, and its meaning. A name that ends in _total is a counter.
_METRICS = (
    ("packets_total", "packets", "Packets decoded, with those that failed their CRC."),
    ("crc_failed_total", "crc_failed", "Packets that failed their CRC."),
    ("samples_total", "samples", "Samples received."),
    (
        "lost_samples_total",
        "lost_samples",
        "Samples that the source lost, or that decoding was too slow for.",
    ),
    ("load_ratio", "load", "Seconds spent decoding per second of samples, of late."),
)


def _heading(name: str, meaning: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP lorafast_{name} {meaning}\n# TYPE lorafast_{name} {kind}"


def exposition(status: dict[str, Any]) -> str:
    """Before the first status, all is zero."""
    lines = []
    for name, key, meaning in _METRICS:
        lines += [_heading(name, meaning), f"lorafast_{name} {status.get(key, 0)}"]
    lines.append(_heading("dropped_packets_total", "Packets that an output could not pass on."))
    for output, count in status.get("dropped", {}).items():
        lines.append(f"lorafast_dropped_packets_total{{output={json.dumps(output)}}} {count}")
    return "\n".join(lines) + "\n"
