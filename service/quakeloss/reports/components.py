"""Loss and damage states by part of the building."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.schemas.estimates import Component
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.response import excess_shifts
from quakeloss.vulnerability.damage import COMPONENTS, STATES, DescribesDamage


def components(probabilities: Array, losses: Array) -> dict[str, Component]:
    return {
        name: Component(loss=loss, damage_states=dict(zip(STATES, chances, strict=True)))
        for name, chances, loss in zip(COMPONENTS, probabilities.tolist(), losses.tolist(), strict=True)
    }


def portfolio_components(prior: Prior) -> dict[str, Component] | None:
    """In dollars, which add up to the prior's mean ground-up loss. None where the curve cannot tell."""
    curve, cohorts = prior.curve, prior.book.cohorts
    if not isinstance(curve, DescribesDamage) or not len(cohorts.value):
        return None
    shifts, chances = excess_shifts(prior.book.sites, prior.assumed)
    probabilities, losses = np.zeros((len(COMPONENTS), len(STATES))), np.zeros(len(COMPONENTS))
    for shift, chance in zip(shifts.T, chances, strict=True):
        damage = curve.damage(cohorts.shaking, cohorts.stock, shift[cohorts.site])
        probabilities += chance * np.average(damage.probabilities, axis=0, weights=cohorts.value)
        losses += chance * cohorts.value @ damage.loss
    return components(probabilities, losses)
