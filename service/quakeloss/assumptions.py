"""Every parameter that comes from judgement and not from a paper, in one place."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Self

from quakeloss.errors import InputError, quoted


def _assumed(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """A name that ends in `_sd` is a standard deviation of a natural logarithm."""

    event_sd: float = _assumed(0.27, 0, 1, "Shift in shaking that the whole event shares")
    field_sd: float = _assumed(0.24, 0, 1, "Shift in shaking that neighbouring ZIPs share")
    nugget_sd: float = _assumed(0.16, 0.01, 1, "Shift in shaking that is one ZIP's own")
    range_km: float = _assumed(26, 0.1, 1000, "Distance at which neighbours' correlation falls to 5%")
    cost_sd: float = _assumed(0.25, 0, 1, "Event-wide factor on repair costs")
    recorded_map_sd: float = _assumed(0.45, 0, 3, "A map's own sigma widens the bounds only past this")
    smallest_claim: float = _assumed(0.002, 1e-6, 0.1, "Loss ratio under which nobody claims")

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, low, high = getattr(self, spec.name), spec.metadata["low"], spec.metadata["high"]
            if not low <= value <= high:
                raise InputError(f"The assumption {spec.name} is {value:g}; it must be {low:g} to {high:g}.")

    @classmethod
    def parse(cls, changes: Iterable[str]) -> Self:
        """The defaults with changes such as `event_sd:0.2`."""
        names = [spec.name for spec in fields(cls)]
        values = {}
        for change in changes:
            name, _, value = change.replace("=", ":").partition(":")
            if name not in names:
                raise InputError(f"There is no assumption {quoted(name)}. There are: {', '.join(names)}.")
            try:
                values[name] = float(value)
            except ValueError:
                raise InputError(f"Write the assumption {quoted(change)} as {name}:NUMBER.") from None
        return cls(**values)

    def changed(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}
