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
# For each library: its Python module, header, sources here, linker flag, and the variable for its modules.
_LIBRARIES = {
    "uhd": ("uhd", "uhd/device.hpp", ["usrp.cpp"], "-luhd", "UHD_MODULE_PATH"),
    "soapy": (
        "SoapySDR",
        "SoapySDR/Device.hpp",
        ["soapy.cpp", "soapy_radio.hpp"],
        "-lSoapySDR",
        "SOAPY_SDR_PLUGIN_PATH",
    ),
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


def built(name, command, *sources):
    """The shared library that `command` makes of these files, which is built once for each state of them."""
    digest = hashlib.sha256(b"".join((SOURCES / source).read_bytes() for source in sources))
    # A library loads every file in the folder, so each build has its own, and is moved in when it is whole.
    path = _BUILT / f"{name}-{digest.hexdigest()[:12]}" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = _BUILT / f"{name}-{os.getpid()}.so"
        subprocess.run([*command, "-Wall", "-shared", "-fPIC", "-o", unfinished], check=True)
        unfinished.replace(path)
    return path


def load(library, *beside):
    """Have the library load its simulated device, and the modules `beside` it. Call it before any import."""
    _, _, sources, link, variable = _LIBRARIES[library]
    flags = ["-std=c++17", "-O2", "-ftree-vectorize", "-fcx-limited-range"]
    command = ["c++", *flags, SOURCES / sources[0], link]
    module = built(f"liblorasim_{library}.so", command, *sources, "simulated_radio.hpp")
    os.environ[variable] = os.pathsep.join(map(str, [module.parent, *beside]))
    if library == "soapy":
        # The system's other modules would look for devices, some of them on the network.
        os.environ["SOAPY_SDR_ROOT"] = str(module.parent)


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
