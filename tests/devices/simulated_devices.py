"""Builds the simulated USRP and SoapySDR radio, and has the real libraries load them.

simulated_radio.hpp lists their arguments. A test gets one from the fixtures in device_fixtures.py.
"""

import hashlib
import importlib.util
import itertools
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

SOURCES = Path(__file__).resolve().parent
_BUILT = SOURCES.parents[1] / "build" / "devices"
# For each library: its Python module, header, source here, linker flag, and the variable that loads a module.
_LIBRARIES = {
    "uhd": ("uhd", "uhd/device.hpp", "usrp.cpp", "-luhd", "UHD_MODULE_PATH"),
    "soapy": ("SoapySDR", "SoapySDR/Device.hpp", "soapy.cpp", "-lSoapySDR", "SOAPY_SDR_PLUGIN_PATH"),
}
# Named in full, so that UHD's other drivers do not search the network.
_PREFIXES = {"uhd": "uhd:type=lorasim,addr=127.0.0.1", "soapy": "soapy:driver=lorasim"}
_serials = itertools.count()


def available(library):
    """Whether this Python has the library's bindings in working order, and the machine can build for it."""
    module, header, *_ = _LIBRARIES[library]
    wrong_numpy = library == "uhd" and not np.__version__.startswith("1.")
    headers = [Path(root, header) for root in ("/usr/include", "/usr/local/include")]
    return bool(
        importlib.util.find_spec(module)
        and shutil.which("c++")
        and any(map(Path.exists, headers))
        and not wrong_numpy
    )


def load(library):
    """Build the module unless it is built, for this process and its children. Call it before any import."""
    _, _, source, link, variable = _LIBRARIES[library]
    digest = hashlib.sha256((SOURCES / source).read_bytes() + (SOURCES / "simulated_radio.hpp").read_bytes())
    # A library loads every file in the folder, so each build has its own, and is moved in when it is whole.
    module = _BUILT / f"{library}-{digest.hexdigest()[:12]}" / "liblorasim.so"
    if not module.exists():
        module.parent.mkdir(parents=True, exist_ok=True)
        unfinished = _BUILT / f"{library}-{os.getpid()}.so"
        flags = ["-std=c++17", "-O2", "-ftree-vectorize", "-fcx-limited-range", "-Wall", "-shared", "-fPIC"]
        subprocess.run(["c++", *flags, SOURCES / source, link, "-o", unfinished], check=True)
        unfinished.replace(module)
    os.environ[variable] = str(module.parent)


def source(library, **arguments):
    """The name of a new simulated radio, for Radio or the command line."""
    arguments = {"name": f"radio{next(_serials)}", **arguments}
    return ",".join([_PREFIXES[library], *(f"{key}={value}" for key, value in arguments.items())])


def read_log(path):
    """What a radio with log=PATH was told: a list of values for each kind of line."""
    told = {}
    for line in Path(path).read_text().splitlines():
        what, _, value = line.partition(" ")
        told.setdefault(what, []).append(value)
    return told
