"""What an accelerogram does to a simple oscillator with 5% damping (McGuire and Toro)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # its larger submodules load on first use, which keeps start-up quick

from quakeloss._arrays import Array
from quakeloss._pacing import checkpoint
from quakeloss.hazard.shaking import YIELDS_G

_DAMPING = 0.05
_HARDENING = 0.1
_STEP_S = 0.001  # at a record's own step, ductility at 10 Hz can be wrong by a third
_STEPS_PER_BLOCK = 2000
_PERIODS_S = {"sa01": 0.1, "sa03": 0.3, "sa10": 1.0, "sa30": 3.0}


@dataclass(frozen=True, eq=False)
class Accelerogram:
    """One horizontal component."""

    name: str
    step_s: float
    acceleration_g: Array
    lon: float | None = None
    lat: float | None = None

    @property
    def duration_s(self) -> float:
        return self.step_s * (len(self.acceleration_g) - 1)

    def at(self, seconds: Array) -> Array:
        times = self.step_s * np.arange(len(self.acceleration_g))
        return np.interp(seconds, times, self.acceleration_g, right=0)


def respond(records: Sequence[Accelerogram]) -> dict[str, Array]:
    """Each measure, with one entry per record, in `UNITS`."""
    measures = {"pga": np.array([100 * np.abs(record.acceleration_g).max() for record in records])}
    for measure, period in _PERIODS_S.items():
        measures[measure] = np.array([100 * _spectral_g(record, period) for record in records])
    ductility, slip = _yielding(records, np.array(list(YIELDS_G.values()))[:, None])
    for level, mu, plastic in zip(YIELDS_G, ductility, slip, strict=True):
        measures[f"ductility_{level}"] = mu
        measures[f"damage_factor_{level}"] = np.maximum(mu / (1 + _HARDENING * (mu - 1)), 1)
        # Eq. 3, read as the energy at first yield plus that lost in yielding, over twice the former.
        measures[f"energy_{level}"] = 0.5 + (1 - _HARDENING) * plastic
    return measures


def _spectral_g(record: Accelerogram, period_s: float) -> float:
    """Pseudo-acceleration. For a linear oscillator, Newmark's average acceleration is the bilinear transform."""
    omega = 2 * np.pi / period_s
    system = scipy.signal.bilinear([omega**2], [1, 2 * _DAMPING * omega, omega**2], fs=1 / _STEP_S)
    return float(np.abs(scipy.signal.lfilter(*system, record.at(np.arange(0, record.duration_s, _STEP_S)))).max())


def _yielding(records: Sequence[Accelerogram], yield_g: Array) -> tuple[Array, Array]:
    """Peak and summed plastic displacement at 10 Hz, in yield displacements; one row per yield level.

    The bilinear spring is a soft linear one beside one that slips, which solves each Newmark step exactly.
    """
    omega = 2 * np.pi / _PERIODS_S["sa01"]
    step = omega * _STEP_S  # time is in radians, so that mass and stiffness are 1
    inertia = 4 / step**2 + 4 * _DAMPING / step
    u, v, a, stretch, peak, slip = np.zeros((6, len(yield_g), len(records)))
    times = np.arange(_STEP_S, max(record.duration_s for record in records), _STEP_S)
    for start in range(0, len(times), _STEPS_PER_BLOCK):
        checkpoint()
        ground = np.stack([record.at(times[start : start + _STEPS_PER_BLOCK]) for record in records], axis=1)
        for load in -ground[:, None, :] / yield_g:
            force = load + (4 / step + 2 * _DAMPING) * v + a - _HARDENING * u - (1 - _HARDENING) * stretch
            held = np.minimum(np.maximum(stretch + force / (inertia + 1), -1), 1) - stretch
            move = (force - (1 - _HARDENING) * held) / (inertia + _HARDENING)
            faster = 2 / step * move - 2 * v
            u, v, a, stretch = u + move, v + faster, 2 / step * faster - a, stretch + held
            slip += np.abs(move - held)
            np.maximum(peak, np.abs(u), out=peak)
    return peak, slip
