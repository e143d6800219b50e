"""Claims and samples as counts at the sites, and the claims that the model cannot place."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss.portfolio.prior import Prior
from quakeloss.updating.spatial.development import Development, Normal
from quakeloss.updating.spatial.field import Counts
from quakeloss.updating.survey import pool
from quakeloss.updating.tally import PAYING, Tally

_FEW_HOMES = 20  # what the model's spread among homes is worth against a sample's own


@dataclass(frozen=True)
class Placed:
    """By ZIP. Claims are in the field only where the model could have made them; the rest are strays."""

    zip_index: Index  # of each row of `Tally.by_zip`
    claims: Array  # counted as paying claims, so one with no amount yet is a fraction
    unshaken: Mask
    overfull: Mask
    in_field: Mask

    @classmethod
    def of(cls, tally: Tally, development: Development, prior: Prior) -> "Placed":
        book, rows = prior.book, tally.by_zip
        zip_index, kind, count = book.index(tally.zips), rows["kind"].to_numpy(), rows["count"].to_numpy()
        paying = sum_by(zip_index, count * np.isin(kind, PAYING), len(book.zips))
        claims = sum_by(zip_index, count * development.weights(kind), len(book.zips))

        (harsh,) = prior.response.at([prior.response.table.claims], slice(None), np.full((len(book.sites), 1), 2.5))
        policies = book.by_zip(book.sites.policies)
        unshaken = (book.policies > 0) & (book.by_zip(harsh[:, 0]) <= prior.assumed.stray_rate * policies)
        overfull = (book.policies > 0) & (paying > book.policies)
        return cls(zip_index, claims, unshaken, overfull, (policies > 0) & ~unshaken & (paying <= policies))

    def at_sites(self, prior: Prior) -> Array:
        """A claim is known only by its ZIP, so a ZIP of several sites shares its claims as the prior would."""
        sites = prior.book.sites
        weight = prior.response.expected.claims + prior.assumed.stray_rate * sites.policies
        return (ratio(self.claims, prior.book.by_zip(weight)) * self.in_field)[sites.zip] * weight

    def stray_rate(self, prior: Prior, share: float) -> float:
        """Learnt from the unshaken ZIPs. A cluster in one of them is no sign of strays elsewhere."""
        assumed, policies = prior.assumed.stray_rate, prior.book.policies[self.unshaken]
        seen = np.minimum(self.claims[self.unshaken], 2 + 10 * assumed * policies)
        return float((seen.sum() + 1) / (share * policies.sum() + 1 / assumed))


def sample_counts(samples: pl.DataFrame, prior: Prior, growth: Normal) -> list[Counts]:
    """A mean of homes' losses has variance in proportion to its expectation, as a scaled count does.

    So a sample with no damage at all is evidence like any other. Open samples are low by the development.
    """
    book, assumed, sites = prior.book, prior.assumed, prior.book.sites
    share = ratio(sites.value, book.modelled_value[sites.zip])
    loss_ratio = prior.response.table.ground_up / sites.value[:, None] + assumed.stray_rate * 0.2
    counts = []
    for status, (mean, sd) in (("closed", Normal(0, 0)), ("open", growth)):
        chosen = samples.filter(pl.col("status") == status)
        if len(chosen):
            survey = pool(chosen, book)
            own = survey.loss_ratio * (survey.cov_loss**2 + survey.cov_value**2)
            trust = (survey.loss_ratio > 0) * np.maximum(survey.size - 1, 0)
            scale = (own * trust + prior.loss_scale * _FEW_HOMES) / (trust + _FEW_HOMES)
            level = np.maximum(survey.loss_ratio, 1e-3)
            per_ratio = ratio(survey.size, scale + survey.size * level * assumed.sample_bias_sd**2)[sites.zip] * share
            table = loss_ratio * per_ratio[:, None] * np.exp(-(assumed.cost_sd**2) / 2 - mean)
            loads = np.tile([assumed.cost_sd, -sd], (len(sites), 1))
            counts.append(Counts(survey.loss_ratio[sites.zip] * per_ratio, table, loads))
    return counts
