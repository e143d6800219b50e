"""Loss and damage states by part of the building."""

from quakeloss._arrays import Array
from quakeloss.schemas.estimates import Component
from quakeloss.vulnerability.hazus import COMPONENTS, STATES


def components(probabilities: Array, losses: Array) -> dict[str, Component]:
    return {
        name: Component(loss=loss, damage_states=dict(zip(STATES, chances, strict=True)))
        for name, chances, loss in zip(COMPONENTS, probabilities.tolist(), losses.tolist(), strict=True)
    }
