"""Exposure from plain tables and OED."""

from quakeloss.formats.exposure.contracts import read_reinsurance, with_contracts
from quakeloss.formats.exposure.read import parse_exposure, read_exposure, understand_exposure

__all__ = [
    "parse_exposure",
    "read_exposure",
    "read_reinsurance",
    "understand_exposure",
    "with_contracts",
]
