"""The parts put together, with the warnings that they raise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, sum_by
from quakeloss.portfolio.forecast import Conditional, Losses
from quakeloss.portfolio.sampling import draw_sum
from quakeloss.schemas.notices import Notice
from quakeloss.updating.spatial.posterior import Posterior
from quakeloss.updating.spatial.unreported import Unreported
from quakeloss.updating.survey import pool
from quakeloss.updating.tally import CLOSED, OPEN, PAYING, Kind


class Outcome(NamedTuple):
    losses: Losses
    unreported: Array  # expected dollars, by group
    unreported_claims: Array


@dataclass(frozen=True)
class SpatialUpdate:
    posterior: Posterior

    @cached_property
    def outcome(self) -> Outcome:
        return self._outcome(np.zeros(len(self.posterior.prior.book.zips), dtype=np.intp), 1)

    @property
    def total(self) -> Losses:
        return self.outcome.losses

    def losses(self, group: Index, groups: int) -> Losses:
        return self._outcome(group, groups).losses

    def notices(self) -> list[Notice]:
        posterior, book, placed = self.posterior, self.posterior.prior.book, self.posterior.placed
        survey = pool(posterior.findings.samples, book)
        aside = "The claims count in the total, but do not move the rest of the event."
        found = {
            "claim_in_unshaken_zip": (
                placed.unshaken & (placed.claims > 0),
                f"These ZIPs have claims, though the map shows too little shaking there, or none. {aside}",
            ),
            "more_claims_than_policies": (
                placed.overfull,
                f"These ZIPs have more claims than policies: look for duplicates, or an old portfolio. {aside}",
            ),
            "damage_in_unshaken_zip": (
                placed.unshaken & (book.modelled_value > 0) & (survey.loss_ratio > 0.005),
                "Samples show damage in these ZIPs, where the map shows too little shaking to cause it. "
                "Their loss may be understated.",
            ),
        }
        dates = posterior.timeline.notices if posterior.timeline else ()
        return [*dates, *book.notices(found), *survey.unused(book), *self._conflict()]

    @cached_property
    def _unreported(self) -> Unreported:
        return Unreported(self.posterior)

    def _outcome(self, group: Index, groups: int) -> Outcome:
        posterior, rows = self.posterior, self.posterior.findings.tally.by_zip
        row_group = group[posterior.placed.zip_index]

        def add(values: Array) -> Array:
            return sum_by(row_group, values, groups)

        def total(column: str, kinds: tuple[Kind, ...]) -> Array:
            return add(np.where(np.isin(rows["kind"], kinds), rows[column], 0))[:, None]

        closed = total("counted", CLOSED)
        growing = np.maximum(posterior.development.final(rows, add, posterior.field.development) - closed, 0)
        variance = add(posterior.development.variance(rows))[:, None]
        grown = draw_sum(posterior.prior.sampler.stream("open claims"), growing, variance, total("ceiling", OPEN))

        silent = self._unreported.losses(group, groups)
        insured = Conditional.certain(closed) + Conditional(grown, growing, variance) + silent.insured
        # The model already covers the losses under the deductible, reported or not.
        ground_up = insured + Conditional.certain(total("uninsured", PAYING)) + silent.uninsured
        claims = sum_by(group, posterior.placed.claims, groups) + silent.claims
        losses = Losses(insured.draws(), ground_up.draws(), claims)
        return Outcome(losses, silent.insured.mean.mean(axis=1), silent.claims)

    def _conflict(self) -> list[Notice]:
        before, median = self.posterior.prior.total.insured, np.median(self.total.insured.values)
        for side, chance in (("above", (before.values >= median).mean()), ("below", (before.values <= median).mean())):
            if chance < 0.025:
                message = (
                    f"The evidence puts the loss far {side} the prior, which gave such a result under a 2.5% "
                    "chance. Check that the feed is complete to as_of and belongs to this event and portfolio. "
                    "If it does, the model is a poor guide to this event."
                )
                return [Notice("prior_conflict", message)]
        return []
