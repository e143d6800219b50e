"""Insured loss after an earthquake, with bounds that narrow as claims arrive."""

from importlib.metadata import version as _version

__version__ = _version("quakeloss")
