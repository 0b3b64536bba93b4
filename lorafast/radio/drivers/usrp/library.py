"""UHD itself: its bindings, its images, and finding and opening a USRP."""

import importlib
import importlib.util
import logging
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from lorafast.errors import RadioError
from lorafast.radio.drivers.device import Finding, cause_of, driver_errors
from lorafast.radio.drivers.installing import how_to_install, in_conda

_log = logging.getLogger("lorafast.radio")

# A module that was built against NumPy 2 knows both names, and one built against NumPy 1 only the first.
_NUMPY_1_MARK, _NUMPY_2_MARK = b"numpy.core._multiarray_umath", b"numpy._core._multiarray_umath"
_BY_CONDA = "conda install -c conda-forge uhd"
_B200_FIRMWARE = "usrp_b200_fw.hex"
_IMAGES_ADVICE = "a B200 needs UHD's images, which are missing: run uhd_images_downloader"
# By default 16 frames of 2,044 samples wait for a B200, which is 2 ms at 16 MS/s. These hold 65 ms, in 4 MB.
_B200_RECV_FRAMES = 512


def _install_advice() -> str:
    if sys.platform == "win32" and not in_conda():
        return "install UHD from Ettus, then pip install uhd of the same version"
    return how_to_install("uhd", debian="python3-uhd uhd-host", conda="uhd", pins="'numpy<2'")


def _check_numpy(modules: list[Path]) -> None:
    """Built against NumPy 1, the bindings seem to load under NumPy 2, and crash in the first recv."""
    if int(np.__version__.split(".")[0]) < 2:
        return
    if any(_NUMPY_1_MARK in code and _NUMPY_2_MARK not in code for code in map(Path.read_bytes, modules)):
        # NumPy 1 has no wheel for Python 3.13.
        by_pip = sys.version_info < (3, 13) and not in_conda()
        raise RadioError(
            f"this UHD was built for NumPy 1, and would crash under NumPy {np.__version__}: "
            + ("pip install 'numpy<2'" if by_pip else f"take a newer one, with {_BY_CONDA}")
        )


def bindings() -> Any:
    spec = importlib.util.find_spec("uhd")
    folders = spec.submodule_search_locations or [] if spec else []
    modules = [path for folder in folders for path in Path(folder).glob("libpyuhd*") if path.is_file()]
    if not modules:
        raise RadioError(f"this Python does not find the bindings of UHD; {_install_advice()}")
    _check_numpy(modules)
    # UHD would print a letter for each overflow, across the status line; they are counted instead.
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "info" if _log.isEnabledFor(logging.DEBUG) else "warning")
    try:
        return importlib.import_module("uhd")
    except ImportError as error:
        raise RadioError(
            f"UHD's bindings do not load ({error}); use the Python that they were built for"
        ) from error


def _lacks_images(uhd: Any) -> bool:
    """Without its firmware a B200 is not even found."""
    try:
        uhd.find_image_path(_B200_FIRMWARE, "")
    except (RuntimeError, OSError):
        return True
    except AttributeError:  # Bindings before 4.1 cannot tell.
        pass
    return False


def _fields(args: str) -> dict[str, str]:
    return {key.strip(): value.strip() for key, _, value in (part.partition("=") for part in args.split(","))}


def _type_of(uhd: Any, args: str) -> str | None:
    """UHD's name for the family of the radio; None if there is none to be found."""
    fields = _fields(args)
    if "type" in fields or "addr" in fields:
        return fields.get("type", "")
    return next((found.to_dict().get("type", "") for found in uhd.find(args)), None)


def make(uhd: Any, args: str) -> tuple[Any, bool]:
    """The USRP, and whether it is a B200 or one of its kin."""
    family = None
    try:
        family = _type_of(uhd, args)
        if family == "b200" and "num_recv_frames" not in _fields(args):
            args = f"{args},num_recv_frames={_B200_RECV_FRAMES}".lstrip(",")
        return uhd.usrp.MultiUSRP(args), family == "b200"
    except (RuntimeError, LookupError, OSError) as error:
        advice = "check the cable and the arguments: uhd_find_devices lists what UHD sees"
        if "path for image" in str(error):
            advice = "UHD's images are missing: run uhd_images_downloader"
        elif family in ("b200", None) and _lacks_images(uhd):
            advice = f"{_IMAGES_ADVICE}. Then {advice}"
        raise RadioError(f"cannot open it ({cause_of(error)}); {advice}") from error


def _listed(found: dict[str, str]) -> tuple[str, str]:
    keys = [key for key in ("type", "addr" if found.get("addr") else "serial") if found.get(key)]
    words = " ".join(filter(None, map(found.get, ("product", "name"))))
    return "uhd:" + ",".join(f"{key}={found[key]}" for key in keys), words


def find() -> list[Finding]:
    uhd = bindings()
    with driver_errors("look for radios"):
        radios = [_listed(found.to_dict()) for found in uhd.find("")]
    return [Finding("uhd", f"loads, but {_IMAGES_ADVICE}" if _lacks_images(uhd) else "loads", radios)]
