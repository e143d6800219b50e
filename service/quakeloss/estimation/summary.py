"""Draws to the figures in an answer."""

import numpy as np

from quakeloss._arrays import Array, ratio
from quakeloss.estimation.result import Distribution, Loss, ZipLoss
from quakeloss.portfolio.book import Book
from quakeloss.portfolio.forecast import Draws, Forecast, Losses

_CELLS_PER_PASS = 2_000_000  # ZIPs x draws held at once


def quantiles(values: Array, probabilities: list[float]) -> Array:
    """By row. Hazen's positions are the midpoints that the stratified draws sit on."""
    return np.quantile(np.sort(values, axis=-1), probabilities, axis=-1, method="hazen")


def distributions(draws: Draws, level: float) -> list[Distribution]:
    median, lower, upper = quantiles(draws.values, [0.5, (1 - level) / 2, (1 + level) / 2])
    rows = np.stack([draws.mean, median, np.sqrt(draws.variance), lower, upper], axis=1)
    return [Distribution(**dict(zip(Distribution.model_fields, row, strict=True))) for row in rows.tolist()]


def summarise(losses: Losses, insured_value: Array, level: float) -> list[Loss]:
    per_dollar = ratio(1.0, insured_value).tolist()
    insured, ground_up = distributions(losses.insured, level), distributions(losses.ground_up, level)
    return [
        Loss(
            insured_loss=insured[i],
            ground_up_loss=ground_up[i],
            loss_ratio=Distribution(**{name: dollars * per_dollar[i] for name, dollars in ground_up[i]}),
            expected_claims=claims,
        )
        for i, claims in enumerate(losses.claims.tolist())
    ]


def by_zip(forecast: Forecast, book: Book, level: float, draws: int) -> list[ZipLoss]:
    count, size = len(book.zips), _CELLS_PER_PASS // draws
    results: list[Loss] = []
    for start in range(0, count, size):
        chunk = np.arange(start, min(start + size, count))
        group = np.full(count, -1)
        group[chunk] = chunk - start
        results += summarise(forecast.losses(group, len(chunk)), book.insured_value[chunk], level)
    return [
        ZipLoss(
            **dict(loss),
            zip=str(book.zips[i]),
            policies=int(book.policies[i]),
            insured_value=book.insured_value[i],
            shaking=None if np.isnan(book.shaking[i]) else book.shaking[i],
        )
        for i, loss in enumerate(results)
    ]
