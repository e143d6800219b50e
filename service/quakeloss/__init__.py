"""Insured loss after an earthquake, with bounds that narrow as claims arrive.

The names in `__all__` are the package's whole public interface. Its modules are private, and may move.
"""

from importlib import import_module as _import
from importlib.metadata import version as _version
from typing import TYPE_CHECKING, Any

from quakeloss.errors import (
    AuthenticationError,
    ForbiddenError,
    InputError,
    NotFoundError,
    QuakelossError,
    UnavailableError,
)

if TYPE_CHECKING:
    from quakeloss.client import Client
    from quakeloss.library import (
        Calibration,
        Estimate,
        annual_loss,
        calibrate,
        compare,
        develop,
        estimate,
        read_exposure,
        read_sequence,
        read_shakemap,
    )

__version__ = _version("quakeloss")
__all__ = [
    "AuthenticationError",
    "Calibration",
    "Client",
    "Estimate",
    "ForbiddenError",
    "InputError",
    "NotFoundError",
    "QuakelossError",
    "UnavailableError",
    "annual_loss",
    "calibrate",
    "compare",
    "develop",
    "estimate",
    "read_exposure",
    "read_sequence",
    "read_shakemap",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'quakeloss' has no attribute {name!r}")
    homes = {"Client": "client", "Estimate": "schemas.estimates", "Calibration": "schemas.calibrations"}
    return getattr(_import(f"quakeloss.{homes.get(name, 'library')}"), name)
