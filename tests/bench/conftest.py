"""`bench` is not installed with the package, so the tests take it from the checkout."""

import importlib.util
import sys
from pathlib import Path

# By its file: with the whole checkout on the path, its sources would hide an installed lorafast.
_spec = importlib.util.spec_from_file_location("bench", Path(__file__).parents[2] / "bench" / "__init__.py")
sys.modules["bench"] = importlib.util.module_from_spec(_spec)
