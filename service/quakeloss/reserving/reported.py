"""The claims in the file, set beside the book: which the model could have made, and what each may come to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.claims.stages import CLOSED, OPEN, PAYING, SUSPECT, VALUED, Stage
from quakeloss.claims.sums import GROWN, GROWTH
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS, credible
from quakeloss.simulation.prior import Prior
from quakeloss.vulnerability.flat import TYPICAL_SCALE

_TRACE_CLAIMS = 1e-3  # of a usual size, added to the model's so that a mean is defined where it expects none
_HARSH_SHIFT = 2.5  # a ZIP is unshaken if even this many standard deviations more would bring no claims
_MANY_ZIPS, _MANY_CLAIMS = 3, 0.1  # a number of ZIPs, and a share of the claims
_MOST_ZIP_FACTOR = 3  # between a ZIP's mean claim and the book's


class Valuation(NamedTuple):
    """Draws of what the claims in the file come to."""

    growth: Mapping[Stage, Array]  # the final amount over the present one, with the tail
    says_nothing: Mapping[Stage, Mask]  # the draws in which a stage's amounts are placeholders or advances
    unvalued: Array  # the final amount of a claim with none yet, over the model's mean claim; nil claims included
    paying_share: float  # of those claims

    def take(self, chosen: Index) -> "Valuation":
        growth = {stage: factor[chosen] for stage, factor in self.growth.items()}
        says_nothing = {stage: which[chosen] for stage, which in self.says_nothing.items()}
        return Valuation(growth, says_nothing, self.unvalued[chosen], self.paying_share)


@dataclass(frozen=True)
class ReportedClaims:
    """The columns of `ClaimSummary.by_zip`. Only the rows `used_in_fit` speak for the event."""

    rows: Mapping[str, Array]
    zip: Index  # of each row
    model_dollars: Array  # what the model would pay on each row's claims, if all were over their deductibles
    model_claim: float  # the model's mean payment
    unshaken: Mask  # by ZIP, like the next two
    overfull: Mask
    in_field: Mask
    outgrown: bool  # the claims pass the homes that the book has, so those set no bound

    def __getitem__(self, column: str) -> Array:
        return self.rows[column]

    def at(self, stages: Sequence[Stage]) -> Mask:
        chosen = np.zeros(len(Stage), dtype=bool)
        chosen[list(stages)] = True
        return chosen[self["stage"].astype(np.intp)]

    @cached_property
    def homes(self) -> Mask:
        """The rows of believable claims on homes."""
        return ~self["large"].astype(bool) & ~self.at(SUSPECT)

    @cached_property
    def used_in_fit(self) -> Mask:
        return self.homes & self.in_field[self.zip]

    @property
    def set_aside(self) -> float:
        """Dollars on the claims that are not."""
        return float(self["counted"] @ (~self.used_in_fit & self.at(OPEN + CLOSED)))

    def total(self, column: str, stages: Sequence[Stage] = tuple(Stage)) -> float:
        """Over the rows that are used in the fit."""
        return float(self[column][self.used_in_fit & self.at(stages)].sum())

    @cached_property
    def severity_cov(self) -> float:
        """The coefficient of variation among payments on homes."""
        count, total, squares = (self.total(name, VALUED) for name in ("count", "counted", "counted_2"))
        observed = max(count * squares / max(total, 1) ** 2 - 1, 0)
        return float(np.sqrt(credible(observed, max(count - 1, 0), PARAMETERS.severity_cov**2, PARAMETERS.few_claims)))

    def paying(self, unvalued_share: float) -> Array:
        """How many of each row's claims will be paid something."""
        stages = self.at(PAYING), self.at([Stage.NOTIFIED]), self.at([Stage.BELOW])
        return self["count"] * np.select(stages, [1, unvalued_share, PARAMETERS.below_share])

    def grown(self, stage: Stage, factor: Array, group: Index, groups: int) -> Array:
        """One stage's amounts times `factor`, each within its limit; by group of rows and draw."""
        if not (chosen := self.at([stage]) & (group >= 0)).any():
            return np.zeros((groups, 1))
        sums = sum_by(np.where(chosen, group, -1), np.column_stack([self[name] for name in GROWN]), groups)
        if groups == 1:
            return np.interp(factor, GROWTH, sums[0])[None]
        position = np.interp(factor, GROWTH, np.arange(len(GROWTH)))
        below = np.minimum(position.astype(int), len(GROWTH) - 2)
        return sums[:, below] + (position - below) * np.diff(sums)[:, below]

    def final(self, valuation: Valuation, group: Index, groups: int) -> Array:
        """Expected final payments by group of rows and draw."""

        def from_model(stage: Stage, factor: Array | float) -> Array:
            rows = np.where(self.at([stage]), group, -1)
            model, paid, ceiling = (
                sum_by(rows, v, groups)[:, None] for v in (self.model_dollars, self["paid"], self["ceiling"])
            )
            return np.clip(model * factor, paid, ceiling)

        total = from_model(Stage.NOTIFIED, valuation.unvalued) + from_model(Stage.BELOW, PARAMETERS.below_share)
        total += sum_by(group, self["counted"] * self.at(SUSPECT), groups)[:, None]
        for stage, factor in valuation.growth.items():
            grown = self.grown(stage, factor, group, groups)
            if stage in valuation.says_nothing:
                rows = self.at([stage])  # a placeholder is seldom more than the claim comes to
                least = ratio(self["counted"] @ rows, self.model_dollars @ rows)
                by_model = from_model(stage, np.maximum(valuation.unvalued, least))
                grown = np.where(valuation.says_nothing[stage], by_model, grown)
            total += grown
        return total


def place_claims(feed: Feed, prior: Prior) -> ReportedClaims:
    book, rows, sites = prior.book, feed.summary.by_zip, prior.book.sites
    zip_index, expected, homes = book.index(feed.summary.zips), prior.response.expected, ~sites.large
    claims = claims_by_zip(feed, prior)

    policies, unshaken = book.by_zip(sites.policies), unshaken_zips(prior)
    overfull = (book.policies > 0) & (claims > book.policies)
    # Too many claims in a ZIP or two are a fault in the feed. In many ZIPs, they show that the book is too small.
    outgrown = overfull.sum() >= _MANY_ZIPS and claims[overfull].sum() > _MANY_CLAIMS * claims.sum()
    outgrown = bool(outgrown or feed.count - claims.sum() > book.policies.sum())
    in_field = (policies > 0) & ~unshaken & ((claims <= policies) | outgrown)

    # The model's mean claim as a share of the home's value: the ZIP's own, where it expects claims there.
    each, typical = ratio(sites.value, sites.policies), ratio(book.insured_value.sum(), book.policies.sum(), 1.0)
    dollars = expected.insured @ homes + _TRACE_CLAIMS * TYPICAL_SCALE * typical
    overall = ratio(dollars, (expected.claims * each) @ homes + _TRACE_CLAIMS * typical, TYPICAL_SCALE)
    severity = (book.by_zip(expected.insured * homes) + _TRACE_CLAIMS * overall) / (
        book.by_zip(expected.claims * each * homes) + _TRACE_CLAIMS
    )
    severity = np.where(in_field, np.clip(severity, overall / _MOST_ZIP_FACTOR, _MOST_ZIP_FACTOR * overall), overall)
    mean_claim = max(float(dollars / (expected.claims @ homes + _TRACE_CLAIMS)), 1e-6)
    model_dollars = rows["home"].to_numpy() * severity[zip_index]
    return ReportedClaims(_columns(feed), zip_index, model_dollars, mean_claim, unshaken, overfull, in_field, outgrown)


def without_book(feed: Feed, mean_claim: float) -> ReportedClaims:
    """As if all the claims were on like homes in one ZIP."""
    rows, no = _columns(feed), np.zeros(1, dtype=bool)
    in_one = np.zeros(len(rows["count"]), dtype=np.intp)
    return ReportedClaims(rows, in_one, rows["count"] * mean_claim, mean_claim, no, no, ~no, True)


def claims_by_zip(feed: Feed, prior: Prior) -> Array:
    """The claims that stand in each ZIP, by the file or by totals for that ZIP."""
    rows, book, areas = feed.summary.by_zip, prior.book, feed.totals.areas
    standing = rows["count"].to_numpy() * rows["stage"].is_in(OPEN + CLOSED).to_numpy()
    claims = sum_by(book.index(feed.summary.zips), standing, len(book.zips))
    return (
        np.maximum(claims, areas.figures["claims_reported"][areas.of_zip]) if areas and areas.level == "zip" else claims
    )


def unshaken_zips(prior: Prior) -> Mask:
    book, response = prior.book, prior.response
    (harsh,) = response.at([response.table.claims], slice(None), np.full((len(book.sites), 1), _HARSH_SHIFT))
    background = prior.assumed.stray_rate * book.by_zip(book.sites.policies)
    return (book.policies > 0) & (book.by_zip(harsh[:, 0]) <= background)


def _columns(feed: Feed) -> dict[str, Array]:
    return {column.name: column.to_numpy() for column in feed.summary.by_zip if column.name != "zip"}
