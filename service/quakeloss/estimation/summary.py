"""Draws to the figures in an answer."""

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.estimation.result import Distribution, Loss, StratumLoss, ZipLoss
from quakeloss.portfolio.book import Book
from quakeloss.portfolio.forecast import Draws, Forecast, Losses

STRATA = ("<VI", "VI", "VII", "VIII", "IX", "X+", "not modelled")
_CELLS_PER_PASS = 2_000_000  # ZIPs x draws held at once


def quantiles(values: Array, probabilities: list[float]) -> Array:
    """By row. Hazen's positions are the midpoints that the stratified draws sit on."""
    return np.quantile(np.sort(values, axis=-1), probabilities, axis=-1, method="hazen")


def distributions(draws: Draws, level: float) -> list[Distribution]:
    median, lower, upper = quantiles(draws.values, [0.5, (1 - level) / 2, (1 + level) / 2])
    rows = np.stack([draws.mean, median, np.sqrt(draws.variance), lower, upper], axis=1)
    return [Distribution(**dict(zip(Distribution.model_fields, row, strict=True))) for row in rows.tolist()]


def distribution(values: Array, level: float) -> Distribution:
    return distributions(Draws(values[None], values.mean(keepdims=True), values.var(keepdims=True)), level)[0]


def scaled(loss: Distribution, factor: float) -> Distribution:
    return Distribution(**{name: value * factor for name, value in loss})


def summarise(losses: Losses, insured_value: Array, level: float) -> list[Loss]:
    per_dollar = ratio(1.0, insured_value).tolist()
    insured, ground_up = distributions(losses.insured, level), distributions(losses.ground_up, level)
    return [
        Loss(
            insured_loss=insured[i],
            ground_up_loss=ground_up[i],
            loss_ratio=scaled(ground_up[i], per_dollar[i]),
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


def strata(book: Book) -> Index:
    """Each ZIP's place in `STRATA`, as in Taylor et al. (2001), section 3."""
    return np.where(np.isnan(book.mmi), len(STRATA) - 1, np.digitize(book.mmi, [5.5, 6.5, 7.5, 8.5, 9.5]))


def by_stratum(forecast: Forecast, book: Book, level: float) -> list[StratumLoss]:
    group, count = strata(book), len(STRATA)
    zips, policies, value = (sum_by(group, v, count) for v in (np.ones(len(group)), book.policies, book.insured_value))
    return [
        StratumLoss(**dict(loss), mmi=STRATA[i], zips=int(zips[i]), policies=int(policies[i]), insured_value=value[i])
        for i, loss in enumerate(summarise(forecast.losses(group, count), value, level))
        if zips[i]
    ]
