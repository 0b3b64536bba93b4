"""Builds the extensions. Everything else about the package is in pyproject.toml."""

import os
import shlex
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("lorafast/_core")
# Cython's own complex type multiplies inline, where C99's calls the library to treat infinities.
MACROS = [("CYTHON_CCOMPLEX", "0"), ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-falign-loops=32", "-fvisibility=hidden"]
FLAGS = [] if sys.platform == "win32" else UNIX_FLAGS
# CFLAGS come before these flags, so a distribution's -O2 does not slow the kernels. This variable comes last.
FLAGS += shlex.split(os.environ.get("LORAFAST_CFLAGS", ""))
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
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *kernels)],
        depends=[path.as_posix() for path in sorted(Path("csrc").glob("*.h"))],
        include_dirs=["csrc", "csrc/fftw", numpy.get_include()],
        define_macros=MACROS,
        extra_compile_args=FLAGS,
    )


class BuildExtensions(build_ext):
    """Runs Cython only for a build, so that metadata and the sdist do not wait for it."""

    def build_extensions(self) -> None:
        translated = cythonize(self.extensions, build_dir="build/cython", compiler_directives=DIRECTIVES)
        for module, in_c in zip(self.extensions, translated, strict=True):
            module.sources, module.depends = in_c.sources, in_c.depends
        super().build_extensions()


setup(
    ext_modules=[extension(source) for source in sorted(CORE.rglob("*.pyx"))],
    cmdclass={"build_ext": BuildExtensions},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
