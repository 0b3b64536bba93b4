"""Each vector form of each kernel agrees with the plain one. compare.c does the comparing."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from lorafast._core import kernels

HERE = Path(__file__).parent
CSRC = HERE.parents[1] / "csrc"
KERNELS = re.findall(r"\(\*(\w+)\)\(", (CSRC / "kernels.h").read_text("utf-8").partition("*name;")[2])
FLAGS = ["-O3", "-fno-math-errno", "-Wall", "-Wextra", "-Werror", f"-I{CSRC}"]

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs mmap")]


def compare(folder, compiler, *emulator, sources=None):
    program = folder / "compare"
    sources = [HERE / "compare.c", *(sources or CSRC.glob("*.c"))]
    subprocess.run([compiler[0], *FLAGS, *compiler[1:], *sources, "-lm", "-o", program], check=True)
    done = subprocess.run([*emulator, program], stdout=subprocess.PIPE, text=True, timeout=600)
    assert done.returncode == 0, done.stdout
    return set(done.stdout.splitlines())


def agreement(forms):
    return {f"{form} {kernel} agrees" for form in forms for kernel in KERNELS}


def test_forms_of_this_processor_agree_with_the_plain_one(require, tmp_path):
    compiler = os.environ.get("CC", "cc").split()
    require("cc", shutil.which(compiler[0]))
    if kernels.supported() == ["plain"]:
        pytest.skip("this processor has no vector form")
    assert compare(tmp_path, compiler) == agreement(kernels.supported()[1:])


def test_avx512_agrees_with_the_plain_form_when_written_out_in_avx2(require, tmp_path):
    """SIMDe stands in for the instructions, which QEMU does not have."""
    require("simde", shutil.which("gcc") and Path("/usr/include/simde/x86/avx512.h").exists())
    if kernels.supported()[-1] != "avx2":
        pytest.skip("needs a processor with AVX2 and without AVX-512")
    source = (
        (CSRC / "avx512.c").read_text("utf-8").replace("<immintrin.h>", f'"{HERE / "avx512_by_simde.h"}"')
    )
    (tmp_path / "avx512.c").write_text(re.sub(r"(?m)^(#pragma GCC target|\s*__asm__).*$", "", source))
    sources = [tmp_path / "avx512.c", CSRC / "avx2.c", CSRC / "plain.c"]
    assert compare(tmp_path, ["gcc", "-O1", "-mavx2", "-mfma", "-Wno-psabi"], sources=sources) == agreement(
        ["avx512"]
    )


def test_neon_agrees_with_the_plain_form_under_emulation(require, tmp_path):
    require("qemu", shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64"))
    # The core of a Raspberry Pi 3, the oldest that runs 64-bit code.
    emulator = ["qemu-aarch64", "-cpu", "cortex-a53"]
    assert compare(tmp_path, ["aarch64-linux-gnu-gcc", "-static"], *emulator) == agreement(["neon"])
