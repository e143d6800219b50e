"""The parameters that `assume=` changes. docs/validation.md gives the basis of each."""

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
    model_error: float = _assumed(1, 0, 2, "Multiplies the log sd of the model's own error; 0 takes the model as right")
    point_error: float = _assumed(1, 0, 3, "Multiplies the doubt in shaking that comes from reading a ZIP at one point")
    recorded_map_sd: float = _assumed(0.45, 0, 3, "A map's own sigma raises the mean and widens the bounds past this")
    smallest_claim: float = _assumed(0.002, 1e-6, 0.1, "Loss ratio under which nobody claims")
    elastic_damping_pct: float = _assumed(0, 0, 20, "For hazus: one elastic damping; 0 is each building type's own")
    scatter_share: float = _assumed(1, 0, 1, "For mcguire_toro: 1 gives the mean loss ratio, and 0 the printed median")
    wrong_prior_chance: float = _assumed(0.15, 0.001, 1, "Chance that the prior is wrong by far more than its bounds")
    delay_median_days: float = _assumed(17, 0.5, 1000, "Median delay from the event to a claim's report")
    delay_median_sd: float = _assumed(0.55, 0.05, 3, "Doubt about that median")
    delay_spread: float = _assumed(1.1, 0.3, 3, "Standard deviation of the log delay among claims")
    delay_spread_sd: float = _assumed(0.26, 0.08, 1, "Doubt about that spread")
    dates_weight: float = _assumed(170, 0, 5000, "Claims that the report dates are worth, until they earn more")
    share_sd: float = _assumed(0.28, 0.04, 2, "Doubt about the odds of being reported that no dates remove")
    entry_lag_chance: float = _assumed(0.15, 0, 0.99, "Chance of an entry lag, where the file cannot show one")
    deadline_surge: float = _assumed(0.65, 0, 1, "Share of would-be late claims that a filing deadline hurries in")
    size_trend: float = _assumed(0.14, -1, 1, "Fall in log claim size per standard deviation of delay")
    size_trend_sd: float = _assumed(0.12, 0.001, 1, "Doubt about that trend")
    late_size_sd: float = _assumed(0.17, 0, 1, "How late claims may differ in size, beyond the trend")
    claim_size_sd: float = _assumed(0.5, 0.05, 3, "How far the event's mean claim may be from the model's")
    cost_share: float = _assumed(0.35, 0, 1, "Share of a surprise in claim size that moves the total, not the count")
    development_median: float = _assumed(1.22, 0.3, 5, "Final amount of an open claim or sample over its first")
    development_sd: float = _assumed(0.3, 0.001, 1, "Doubt about that factor; half of it for a sample")
    slow_claims_sd: float = _assumed(0.06, 0.001, 1, "How claims still open may develop unlike those now closed")
    paid_growth_median: float = _assumed(2.2, 1, 10, "Final amount of a part-paid claim with no reserve, over its paid")
    paid_growth_sd: float = _assumed(0.4, 0.001, 1, "Doubt about that factor")
    nil_share: float = _assumed(0.25, 0, 1, "Share of claims with no amount that is taken as bound to pay nothing")
    closing_order: float = _assumed(0.2, 0, 1, "Rise in log claim size per standard deviation of time to close")
    reopening_days: float = _assumed(75, 5, 1000, "Median time from a claim's closing to its reopening, if it reopens")
    late_wave: float = _assumed(0.013, 0, 1, "Median share of further claims that no delay curve foretells")
    late_wave_sd: float = _assumed(1, 0, 2, "Doubt about that share")
    late_growth: float = _assumed(0.012, 0, 1, "Median growth of all claims after they look settled")
    late_growth_sd: float = _assumed(1.2, 0, 2, "Doubt about that growth")
    late_half_life_days: float = _assumed(365, 10, 10_000, "Time in which late surprises and assumed growth halve")
    payment_median_days: float = _assumed(78, 1, 2000, "Days until half of the reported claims' loss is paid")
    payment_median_sd: float = _assumed(0.58, 0.05, 3, "Doubt about that median")
    payment_spread: float = _assumed(1.3, 0.3, 3, "Standard deviation of the log time to payment, among dollars")
    stray_rate: float = _assumed(3e-4, 1e-7, 0.05, "Claims per policy that come whatever the shaking")
    local_sd: float = _assumed(0.2, 0, 1, "How one ZIP's reporting speed and claim size differ from the rest")
    sample_bias_sd: float = _assumed(0.08, 0.001, 1, "How far one ZIP's sample may be from random")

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
