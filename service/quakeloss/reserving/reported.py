"""The claims in the feed, set beside the book: which the model could have made, and what each may come to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.claims.stages import CLOSED, OPEN, PAYING, SUSPECT, VALUED, Stage
from quakeloss.claims.sums import GROWN, GROWTH
from quakeloss.reserving.areas import TRACE_CLAIMS, model_claim
from quakeloss.reserving.feed import Feed
from quakeloss.simulation.prior import Prior

FEW_CLAIMS = 5  # what the model's mean claim is worth against the feed's own
_HARSH_SHIFT = 2.5  # a ZIP is unshaken if even this many standard deviations more would bring no claims
_MANY_ZIPS, _MANY_CLAIMS = 3, 0.1  # a number of ZIPs, and a share of the claims
_USUAL_SEVERITY = 0.1  # a claim's share of its home's value, for a book with no value
_MOST_ZIP_FACTOR = 3  # between a ZIP's mean claim and the book's
USUAL_COV = 1.2  # among claims' payments, until the claims show it
_BELOW_SHARE = 0.05  # of a mean claim: what a loss under the deductible comes to, since a few prove to be over it


@dataclass(frozen=True)
class ReportedClaims:
    """The columns of `ClaimSummary.by_zip`. Only the rows `used_in_fit` speak for the event."""

    rows: Mapping[str, Array]
    zip: Index  # of each row
    model_dollars: Array  # what the model would pay on each row's claims, if all were over their deductibles
    model_claim: float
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

    def total(self, column: str, chosen: Mask) -> float:
        return float(self[column][chosen].sum())

    @cached_property
    def size_cov(self) -> float:
        """The coefficient of variation among payments on homes."""
        count, total, squares = (
            self.total(name, self.used_in_fit & self.at(VALUED)) for name in ("count", "counted", "counted_2")
        )
        observed, weight = max(count * squares / max(total, 1) ** 2 - 1, 0), max(count - 1, 0)
        return float(np.sqrt((observed * weight + 2 * FEW_CLAIMS * USUAL_COV**2) / (weight + 2 * FEW_CLAIMS)))

    def paying(self, notified_share: float) -> Array:
        """How many of each row's claims will be paid something."""
        chance = np.select(
            [self.at(PAYING), self.at([Stage.NOTIFIED]), self.at([Stage.BELOW])], [1, notified_share, _BELOW_SHARE]
        )
        return self["count"] * chance

    def grown(self, growth: Mapping[Stage, Array], group: Index, groups: int, weight: Array | float = 1.0) -> Array:
        """The amounts of the stages in `growth`, by group of rows and draw, each grown within its limit."""
        table = np.column_stack([self[name] for name in GROWN]) * np.reshape(weight, (-1, 1))
        total = np.zeros((groups, 1))
        for stage, factor in growth.items():
            if (chosen := self.at([stage]) & (group >= 0)).any():
                sums = sum_by(np.where(chosen, group, -1), table, groups)
                position = np.interp(factor, GROWTH, np.arange(len(GROWTH)))
                below = np.minimum(position.astype(int), len(GROWTH) - 2)
                total = total + sums[:, below] + (position - below) * np.diff(sums)[:, below]
        return total

    def final(self, growth: Mapping[Stage, Array], unvalued: Array, group: Index, groups: int) -> Array:
        """Expected final payments by group of rows and draw. `unvalued` is a notified claim's over the model's."""
        fixed = self["counted"] * self.at(SUSPECT)
        total = self.grown(growth, group, groups) + sum_by(group, fixed, groups)[:, None]
        for stage, factor in ((Stage.NOTIFIED, unvalued), (Stage.BELOW, np.full_like(unvalued, _BELOW_SHARE))):
            waiting = np.where(self.at([stage]), group, -1)
            model, ceiling = (
                sum_by(waiting, values, groups)[:, None] for values in (self.model_dollars, self["ceiling"])
            )
            total = total + np.minimum(model * factor, ceiling)
        return total


def place_claims(feed: Feed, prior: Prior) -> ReportedClaims:
    book, rows, sites = prior.book, feed.summary.by_zip, prior.book.sites
    zip_index, expected, homes = book.index(feed.summary.zips), prior.response.expected, ~sites.large
    standing = rows["count"].to_numpy() * rows["stage"].is_in(OPEN + CLOSED).to_numpy()
    claims = sum_by(zip_index, standing, len(book.zips))

    policies, unshaken = book.by_zip(sites.policies), unshaken_zips(prior)
    overfull = (book.policies > 0) & (claims > book.policies)
    # Too many claims in a ZIP or two are a fault in the feed. In many ZIPs, they show that the book is too small.
    outgrown = overfull.sum() >= _MANY_ZIPS and claims[overfull].sum() > _MANY_CLAIMS * claims.sum()
    outgrown = bool(outgrown or (overfull.any() and not feed.located))
    in_field = (policies > 0) & ~unshaken & ((claims <= policies) | outgrown)
    if feed.area is not None:
        in_field &= feed.area >= 0

    # The model's mean claim as a share of the home's value: the ZIP's own, where it expects claims there.
    each, size = ratio(sites.value, sites.policies), model_claim(prior)
    overall = ratio(
        size * (expected.claims @ homes + TRACE_CLAIMS),
        (expected.claims * each) @ homes + TRACE_CLAIMS * ratio(book.insured_value.sum(), book.policies.sum(), 1.0),
        _USUAL_SEVERITY,
    )
    severity = (book.by_zip(expected.insured * homes) + TRACE_CLAIMS * overall) / (
        book.by_zip(expected.claims * each * homes) + TRACE_CLAIMS
    )
    severity = np.where(in_field, np.clip(severity, overall / _MOST_ZIP_FACTOR, _MOST_ZIP_FACTOR * overall), overall)
    return ReportedClaims(
        {column.name: column.to_numpy() for column in rows if column.name != "zip"},
        zip_index,
        rows["home"].to_numpy() * severity[zip_index],
        size,
        unshaken,
        overfull & feed.located,
        in_field,
        outgrown,
    )


def unshaken_zips(prior: Prior) -> Mask:
    book, response = prior.book, prior.response
    (harsh,) = response.at([response.table.claims], slice(None), np.full((len(book.sites), 1), _HARSH_SHIFT))
    return (book.policies > 0) & (
        book.by_zip(harsh[:, 0]) <= prior.assumed.stray_rate * book.by_zip(book.sites.policies)
    )
