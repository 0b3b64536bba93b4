"""Builds the extensions. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("lorafast/_core")
# Cython's own complex type multiplies inline, where C99's calls the library to treat infinities.
MACROS = [("CYTHON_CCOMPLEX", "0"), ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fvisibility=hidden"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}


def extension(source: Path) -> Extension:
    kernels = sorted(Path("csrc").glob("*.c")) if source.stem == "kernels" else []
    return Extension(
        f"lorafast._core.{source.stem}",
        [path.as_posix() for path in (source, *kernels)],
        depends=[path.as_posix() for path in sorted(Path("csrc").glob("*.h"))],
        include_dirs=["csrc", "csrc/fftw", numpy.get_include()],
        define_macros=MACROS,
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.glob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
