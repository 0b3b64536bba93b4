"""How to get a driver's Python bindings, which depends on where this Python came from."""

import sys
from pathlib import Path

_DEBIAN_MODULES = Path("/usr/lib/python3/dist-packages")
_VENV = "/usr/bin/python3 -m venv --system-site-packages"


def in_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def how_to_install(module: str, *, debian: str, conda: str, pins: str = "") -> str:
    """`debian` and `conda` are package names, and `pins` is what pip must install beside lorafast."""
    by_conda = f"conda install -c conda-forge {conda}"
    if in_conda() or sys.platform != "linux":
        return f"in a conda environment, {by_conda}"
    venv = f"make a venv with {_VENV}, and in it install lorafast from its clone or wheel"
    venv += f", with {pins}" if pins else ""
    if any(_DEBIAN_MODULES.glob(f"{module}*")) and str(_DEBIAN_MODULES) not in sys.path:
        return f"the system has them, outside this Python's path: {venv}"
    return f"pip has none for Linux. On Debian or Ubuntu, apt install {debian}, {venv}; or {by_conda}"
