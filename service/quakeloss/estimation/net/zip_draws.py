"""A forecast that has only draws by ZIP, in the two parts that single risks are drawn from."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index
from quakeloss.portfolio.forecast import Forecast


@dataclass(frozen=True)
class ZipDraws:
    """All of the loss is of homes that no claim names, so homes are drawn to match each ZIP's draw."""

    forecast: Forecast
    draws: int

    def to_come(self, sites: slice) -> Array:
        return np.zeros((sites.stop - sites.start, self.draws))

    def reported(self, group: Index, groups: int) -> Array:
        return self.forecast.losses(group, groups).insured.values
