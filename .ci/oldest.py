"""Prints pip constraints that hold each dependency of the product at the oldest release it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["plot"], *extras["cluster"], *extras["serve"]):
    name, oldest = re.split(">=|[,;]", requirement)[:2]
    print(f"{name}=={oldest}")
