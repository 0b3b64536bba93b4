"""Bindings that are missing, or built for another NumPy, give a message that says what to install."""

import importlib.util
import re
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from lorafast import Radio, RadioError
from lorafast.radio.drivers import installing

USRP = "uhd:type=lorasim,addr=127.0.0.1"
DEBIANS_UHD = Path("/usr/lib/python3/dist-packages/uhd")


@pytest.mark.parametrize(
    ("source", "module", "package"),
    [(USRP, "uhd", "python3-uhd"), ("soapy:driver=lorasim", "SoapySDR", "python3-soapysdr")],
)
def test_missing_bindings_get_advice_for_this_python(monkeypatch, tmp_path, source, module, package):
    def advice():
        with pytest.raises(RadioError) as refusal:
            Radio(source, center=868.1e6)
        return str(refusal.value)

    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(installing, "_DEBIAN_MODULES", tmp_path)
    assert re.search(f"apt install {package}.*--system-site-packages.*or conda install", advice())
    (tmp_path / module).mkdir()
    assert re.search("the system has them.*--system-site-packages.*from its clone or wheel", advice())
    assert "not installed" not in advice()
    (tmp_path / "conda-meta").mkdir()
    assert advice().endswith(f"conda install -c conda-forge {module.lower()}")


def test_uhd_comes_from_pip_on_windows(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "uhd", None)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(RadioError, match="pip install uhd"):
        Radio(USRP, center=868.1e6)


def test_a_missing_librtlsdr_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrtlsdrlib", None)
    monkeypatch.setattr("ctypes.util.find_library", lambda _: None)
    with pytest.raises(RadioError, match=r'pip install "lorafast\[rtlsdr\]"'):
        Radio("rtlsdr:", center=868.1e6)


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
