"""Benchmarks of lorafast. Tables go to stdout as Markdown; docs/performance.md gives the method.

python -m bench [PART ...] [--json FILE]
python -m bench compare OLD.json NEW.json
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bench import (
    commands,
    hostile,
    interop,
    kernels,
    latency,
    machine,
    scaling,
    sensitivity,
    shares,
    steps,
    trust,
)
from bench.compare import compare, count_regressions
from bench.launch import Failure
from bench.options import Options
from bench.results import Table

Part = Callable[[Options], list[Table]]
USUAL: dict[str, Part] = {
    "overview": commands.overview,
    "us915": commands.large_band,
    "scaling": scaling.run,
    "length": commands.length,
    "hostile": hostile.run,
    "latency": latency.run,
    "kernels": kernels.run,
    "shares": shares.run,
    "interop": interop.run,
}
ON_REQUEST: dict[str, Part] = {
    **{name: partial(commands.beside_peers, name) for name in commands.WORKLOADS},
    "sensitivity": sensitivity.beside_peer,
    "steps": steps.run,
    "wideband": sensitivity.wideband_loss,
    "trust": trust.run,
}
PARTS = USUAL | ON_REQUEST


def _positive(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def _whole(text: str) -> int:
    _positive(text)
    return int(text)


def _measuring_flags(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m bench", None, __doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parts = f"by default: {' '.join(USUAL)}\nonly by name: {' '.join(ON_REQUEST)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=parts)
    parser.add_argument(
        "--json", type=Path, metavar="FILE", help="save the result here, not on the last line"
    )
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    parser.add_argument(
        "--no-peers", dest="peers", action="store_false", help="leave out the other receivers"
    )
    parser.add_argument("--repeats", type=_whole, metavar="N", help="of each timing; 3")
    parser.add_argument("--seed", type=_whole, default=1, metavar="N")
    parser.add_argument(
        "--frames", type=_positive, default=1, metavar="FACTOR", help="scales the counts of errors"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the curves of `sensitivity`")
    flags = parser.parse_intermixed_args(arguments)
    flags.repeats = flags.repeats or (1 if flags.quick else 3)
    if unknown := [name for name in flags.parts if name not in PARTS]:
        parser.error(f"no part is called {unknown[0]}; choose from {' '.join(PARTS)}")
    if flags.plot and "sensitivity" not in flags.parts:
        parser.error("--plot goes with the part `sensitivity`")
    for path in filter(None, (flags.json, flags.plot)):
        if not path.parent.is_dir():
            parser.error(f"there is no folder {path.parent}")
    return flags


def measure(arguments: list[str]) -> int:
    flags, status = _measuring_flags(arguments), 0
    facts = machine.describe(flags.peers)
    print("; ".join(f"{name}: {value}" for name, value in facts.items() if value is not None), end="\n\n")
    told = {name: getattr(flags, name) for name in ("quick", "peers", "repeats", "seed", "frames")}
    result: dict[str, Any] = {"machine": facts, **told, "tables": []}
    for name in dict.fromkeys(flags.parts or USUAL):
        began = time.perf_counter()
        with tempfile.TemporaryDirectory(prefix="lorafast-bench-") as folder:
            try:
                tables = PARTS[name](Options(Path(folder), plot=flags.plot, **told))
            except Failure as failure:
                print(f"{name} failed: {failure}", file=sys.stderr)
                tables, status = [], 1
        for table in tables:
            print(table.markdown(), end="\n\n", flush=True)
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
        result["tables"] += [table.to_json() for table in tables]
        # After each part, so that an interrupted run keeps what it has.
        if flags.json:
            flags.json.write_text(json.dumps(result, indent=1) + "\n")
    if not flags.json:
        print(json.dumps(result))
    return status


def _load(path: Path) -> tuple[dict[str, Any], list[Table]]:
    """What must be alike for a comparison to be fair, and the tables."""
    try:
        result = json.loads(path.read_text())
        setting = {name: result["machine"][name] for name in ("processor", "cores", "kernels")}
        return setting | {"quick": result["quick"]}, [Table.from_json(table) for table in result["tables"]]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a result of `python -m bench --json`") from error


def judge(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "python -m bench compare", None, "Exits with 1 if a figure has regressed."
    )
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--tolerance", type=_positive, default=20, metavar="PERCENT", help="for timings; 20")
    flags = parser.parse_args(arguments)
    try:
        (old_setting, old), (new_setting, new) = _load(flags.old), _load(flags.new)
        changes = compare(old, new, flags.tolerance / 100)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if unlike := [name for name in old_setting if old_setting[name] != new_setting[name]]:
        changes.notes.append(f"The runs differ in: {', '.join(unlike)}.")
    print(changes.markdown())
    return int(count_regressions(changes) > 0)


def main(arguments: list[str]) -> int:
    return judge(arguments[1:]) if arguments[:1] == ["compare"] else measure(arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
