"""Exposure from plain tables and OED."""

from quakeloss.formats.exposure.contracts import CONTRACT_PARTS, read_reinsurance, with_contracts
from quakeloss.formats.exposure.read import parse_exposure, read_exposure

__all__ = [
    "CONTRACT_PARTS",
    "parse_exposure",
    "read_exposure",
    "read_reinsurance",
    "with_contracts",
]
