"""The installed package is whole, and declares what it needs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import lorafast

ROOT = Path(__file__).parents[1]
INSTALLED = Path(lorafast.__file__).parent
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def modules_in(package, pattern):
    return sorted(
        ".".join(path.relative_to(package).with_suffix("").parts) for path in package.rglob(pattern)
    )


COMPILED = modules_in(ROOT / "lorafast", "*.pyx")


def test_each_python_module_is_installed():
    sources = [path.relative_to(ROOT / "lorafast") for path in (ROOT / "lorafast").rglob("*.py")]
    assert [path for path in sources if not (INSTALLED / path).exists()] == []


def test_types_are_installed_with_a_stub_for_each_compiled_module():
    assert (INSTALLED / "py.typed").exists()
    assert modules_in(INSTALLED, "*.pyi") == COMPILED


def test_each_compiled_module_loads():
    for name in COMPILED:
        assert import_module(f"lorafast.{name}").__file__.endswith((".so", ".pyd"))


def test_each_public_name_loads_and_no_other():
    for name in lorafast.__all__:
        assert getattr(lorafast, name).__name__.rpartition(".")[2] == name
    with pytest.raises(AttributeError, match="no attribute 'demodulate'"):
        lorafast.demodulate  # noqa: B018


def test_a_clone_does_not_hide_the_installed_package(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "lorafast", tmp_path / "lorafast", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(INSTALLED.parent), prepend=os.pathsep)
    script = "import lorafast as lf; print(lf.__file__, len(lf.modulate(b'')) > 0)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"{tmp_path / 'lorafast' / '__init__.py'} True\n", done.stderr


def test_version_is_the_declared_one():
    assert lorafast.__version__ == PYPROJECT["project"]["version"]


def test_pyfftw_has_one_range_for_building_and_running():
    lists = PYPROJECT["build-system"]["requires"], PYPROJECT["project"]["dependencies"]
    building, running = ([line for line in lines if re.match(r"pyFFTW.*<", line)] for lines in lists)
    assert building == running != []
