"""Prints the oldest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    floor = re.match(r"([\w.-]+)(?:\[.*\])?[>=]=([\w.]+)", requirement)
    if floor is None:
        raise SystemExit(f"{requirement} in pyproject.toml has no lower bound")
    print(f"{floor[1]}=={floor[2]}")
