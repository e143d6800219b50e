"""Data files that other packages ship."""

from importlib.metadata import distribution
from pathlib import Path


def shipped(package: str, file: str) -> Path:
    return Path(str(distribution(package).locate_file(file))).resolve()
