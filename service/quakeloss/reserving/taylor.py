"""Taylor, Chang and Eguchi (2001), section 2: a ZIP's loss ratio from a random sample of its homes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.reserving.survey import Survey
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.draws import Draws, Losses
from quakeloss.simulation.prior import Prior
from quakeloss.vulnerability.gamma import GammaLoss

_NODES = np.linspace(-4, 4, 17)  # standard errors at which a loss ratio is converted to insured loss


class _AtNodes(NamedTuple):
    claims: Array
    insured: Array
    ground_up: Array


def variance_of_mean(sample_variance: Array, size: Array | float, population: Array) -> Array:
    """Eq. 2-3."""
    return (1 - size / population) * sample_variance / (size - 1)


def variance_of_ratio(
    loss_ratio: Array, cov_loss: Array, cov_value: Array, size: Array | float, population: Array
) -> Array:
    """Eq. 2-4: the squared standard error of a loss ratio."""
    return loss_ratio**2 * (1 - size / population) * (cov_loss**2 + cov_value**2) / size


def combine(data: Array, data_variance: Array, prior: Array, prior_variance: Array) -> tuple[Array, Array]:
    """Eqs. 2-5 and 2-6: the posterior loss ratio and its squared standard error."""
    weight = ratio(prior_variance, data_variance + prior_variance, 1.0)
    return prior + weight * (data - prior), weight * data_variance


@dataclass(frozen=True)
class SampleUpdate:
    """Sampled ZIPs are normal and independent, as in the paper. The others keep the prior.

    `prior_weight` is the prior's equivalent sample size; None gives the classical estimate.
    """

    prior: Prior
    survey: Survey
    prior_weight: float | None

    @cached_property
    def sampled(self) -> Mask:
        return (self.survey.size > 0) & (self.prior.book.modelled_value > 0)

    @cached_property
    def total(self) -> Losses:
        return self.losses(np.zeros(len(self.sampled), dtype=np.intp), 1)

    def losses(self, group: Index, groups: int) -> Losses:
        chosen = np.flatnonzero(self.sampled & (group >= 0))
        insured, ground_up = np.zeros((2, groups, self.prior.sampler.draws))
        moments = np.zeros((len(group), 4))
        for i in chosen:
            z = self.prior.sampler.normal("sample", int(i))
            paid = np.interp(z, _NODES, self._converted.insured[i])
            damage = np.interp(z, _NODES, self._converted.ground_up[i])
            insured[group[i]] += paid
            ground_up[group[i]] += damage
            moments[i] = paid.mean(), paid.var(), damage.mean(), damage.var()

        # Where zero is out of reach, the paper's own mean and standard error stand exactly.
        (mean, variance), value = self._posterior, self.prior.book.modelled_value
        exact = chosen[(mean + _NODES[0] * np.sqrt(variance))[chosen] > 0]
        moments[exact, 2:] = np.stack([value * mean, value**2 * variance], axis=1)[exact]
        totals = sum_by(group, moments, groups).T
        weights = np.diff(ndtr(np.r_[-np.inf, (_NODES[1:] + _NODES[:-1]) / 2, np.inf]))
        claims = sum_by(group, self._converted.claims @ weights * self.sampled, groups)
        updated = Losses(Draws(insured, *totals[:2]), Draws(ground_up, *totals[2:]), claims)
        return updated + self.prior.losses(np.where(self.sampled, -1, group), groups)

    def ibnr_by_site(self) -> Array:
        """No claim names a home here, so each ZIP's whole loss is given as `reported`."""
        return np.zeros((len(self.prior.book.sites), self.prior.sampler.draws), dtype=np.float32)

    def reported(self, group: Index, groups: int) -> Array:
        return self.losses(group, groups).insured.values

    def notices(self) -> list[Notice]:
        book, survey = self.prior.book, self.survey
        spread = np.sqrt(self._data_variance + self._prior_variance)
        conflict = self.sampled & (np.abs(survey.loss_ratio - self.prior.loss_ratio) > 3 * spread)
        found = {
            "narrow_bounds": (
                self.sampled,
                "These ZIPs' bounds cover sampling error alone. Taylor et al. found that such bounds missed "
                "the final Northridge loss in all six of their ZIPs.",
            ),
            "prior_conflict": (
                conflict & (self.prior_weight is not None),
                "The sample and the prior differ by more than three standard errors in these ZIPs. "
                "A low prior has a small standard error, and so pulls the result down hard.",
            ),
            "sample_exceeds_policies": (
                self.sampled & (survey.size > book.policies),
                "These ZIPs have more records than policies, so their population is taken as unlimited.",
            ),
        }
        return book.notices(found) + survey.unused(book)

    @cached_property
    def _population(self) -> Array:
        policies = self.prior.book.policies
        return np.where(self.sampled & (self.survey.size <= policies), policies, np.inf)

    @cached_property
    def _dispersion(self) -> tuple[Array, Array]:
        """The loss ratio and COV that set the sample's error.

        A single home, or a sample with no damage, shows no spread of its own and would pass for certain.
        It takes the prior's spread instead.
        """
        survey = self.survey
        own = survey.cov_loss > 1e-6
        level = np.where(own, survey.loss_ratio, np.maximum(survey.loss_ratio, self.prior.loss_ratio))
        return level, np.where(own, survey.cov_loss, np.sqrt(ratio(self.prior.loss_scale, level)))

    @cached_property
    def _data_variance(self) -> Array:
        size = np.maximum(self.survey.size, 1)
        return variance_of_ratio(*self._dispersion, self.survey.cov_value, size, self._population)

    @cached_property
    def _prior_variance(self) -> Array:
        weight = self.prior_weight or 1.0
        # An opinion is no census, even where the ZIP has fewer policies than the opinion is worth.
        population = np.where(self._population > weight, self._population, np.inf)
        return variance_of_ratio(self.prior.loss_ratio, self._dispersion[1], self.survey.cov_value, weight, population)

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        if self.prior_weight is None:
            return self.survey.loss_ratio, self._data_variance
        return combine(self.survey.loss_ratio, self._data_variance, self.prior.loss_ratio, self._prior_variance)

    @cached_property
    def _converted(self) -> _AtNodes:
        """The paper stops at ground-up loss. Terms are applied to a gamma of that mean and the prior's scale."""
        book, (mean, variance) = self.prior.book, self._posterior
        ratios = np.maximum(mean[:, None] + np.sqrt(variance)[:, None] * _NODES, 0)
        cohorts = book.cohorts
        rows = np.flatnonzero(self.sampled[book.sites.zip[cohorts.site]])
        zip_index = book.sites.zip[cohorts.site[rows]]
        scale = self.prior.loss_scale[zip_index, None]
        home = cohorts.apply_terms(
            GammaLoss(ratio(ratios[zip_index], scale), scale), rows, self.prior.assumed.smallest_claim
        )
        return _AtNodes(
            claims=sum_by(zip_index, cohorts.policies[rows, None] * home.claim, len(ratios)),
            insured=sum_by(zip_index, cohorts.value[rows, None] * home.insured, len(ratios)),
            ground_up=book.modelled_value[:, None] * ratios,
        )
