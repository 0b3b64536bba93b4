"""Finds the built package.

Python looks in the working directory first, so a clone would hide the copy that `pip install .` has built.
"""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES


def _is_built(folder: str) -> bool:
    return any(os.path.exists(os.path.join(folder, "_core", f"kernels{end}")) for end in EXTENSION_SUFFIXES)


def built_folder(own: str) -> str:
    """`own`, unless it holds sources alone and a built copy is on the path."""
    folders = (own, *(os.path.join(entry, "lorafast") for entry in sys.path))
    return next(filter(_is_built, folders), own)
