"""Bindings that are missing, or built for another NumPy, give a message that says what to install."""

import importlib.util
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from lorafast import Radio, RadioError

USRP = "uhd:type=lorasim,addr=127.0.0.1"
DEBIANS_UHD = Path("/usr/lib/python3/dist-packages/uhd")


@pytest.mark.parametrize(
    ("source", "module", "package"),
    [(USRP, "uhd", "python3-uhd"), ("soapy:driver=lorasim", "SoapySDR", "python3-soapysdr")],
)
def test_missing_bindings_name_the_package_and_the_venv(monkeypatch, source, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RadioError, match=f"apt install {package}.*--system-site-packages"):
        Radio(source, center=868.1e6)


def test_debians_uhd_is_refused_under_numpy_2_before_it_can_crash(monkeypatch, require, tmp_path, capfd):
    built = DEBIANS_UHD / f"libpyuhd{sysconfig.get_config_var('EXT_SUFFIX')}"
    require("uhd", built.exists())
    if np.__version__.startswith("1."):
        monkeypatch.setattr(np, "__version__", "2.1.0")
    elif importlib.util.find_spec("uhd") is None:
        (tmp_path / "uhd").symlink_to(DEBIANS_UHD)
        monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RadioError, match=r"built for NumPy 1.*pip install 'numpy<2'"):
        Radio(USRP, center=868.1e6)
    assert capfd.readouterr().err == ""
