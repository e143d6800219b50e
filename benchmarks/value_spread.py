"""How often a high per-risk layer's 90% bounds hold before any claims, when the exposure is ZIP totals.

The events are simulated home by home. They share Wesson's curve with the model, and nothing else: their values have
other shapes and spreads than the model assumes, and their shaking and costs depart from the map by rules of their own.
"""

import argparse
from collections.abc import Callable

import numpy as np
import polars as pl

import quakeloss
from benchmarks.harness import NORTHRIDGE, sites
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.vulnerability.wesson import REGRESSIONS

_ZIPS, _HOMES, _DEDUCTIBLE, _LIMIT = 12, 400, 0.1, 0.9
_SHAPES: dict[str, Callable[[np.random.Generator, tuple[int, int]], np.ndarray]] = {
    "lognormal, 0.25 to 0.4": lambda rng, size: rng.lognormal(0, rng.uniform(0.25, 0.4), size),
    "lognormal, 0.6 to 0.9": lambda rng, size: rng.lognormal(0, rng.uniform(0.6, 0.9), size),
    "gamma, shape 2 to 6": lambda rng, size: rng.gamma(rng.uniform(2, 6), 1, size),
    "Pareto, index 2.2 to 4": lambda rng, size: 1 + rng.pareto(rng.uniform(2.2, 4), size),
    "a tenth worth three times the rest": lambda rng, size: (
        rng.lognormal(0, 0.25, size) * np.where(rng.random(size) < 0.1, 3, 1)
    ),
}


def one_event(shakemap: ShakeMap, places: pl.DataFrame, shape: str, seed: int, draws: int) -> dict[str, float | str]:
    rng = np.random.default_rng(seed)
    chosen = places.sample(_ZIPS, seed=seed)
    values = _SHAPES[shape](rng, (_ZIPS, _HOMES))
    values *= rng.uniform(3e5, 5e5, (_ZIPS, 1)) / values.mean(axis=1, keepdims=True)
    departure = 0.25 * rng.standard_t(5) + rng.normal(0, 0.25, (_ZIPS, 1))
    gamma = REGRESSIONS["sa03"].at(chosen["shaking"].to_numpy()[:, None] * np.exp(departure))
    damage = rng.gamma(gamma.shape.clip(0), gamma.scale.clip(0), values.shape) * rng.lognormal(0, 0.3)
    mean = values.mean()
    attachment = mean * rng.uniform(0.9, 1.5)
    truth = ((damage - _DEDUCTIBLE).clip(0, _LIMIT) * values - attachment).clip(0, 4 * mean).sum()

    book = chosen.select(
        *("zip", "lon", "lat"), policies=_HOMES, insured_value=values.sum(axis=1), deductible=_DEDUCTIBLE, limit=_LIMIT
    )
    treaties = [{"kind": "per_risk", "attachment": attachment, "limit": 4 * mean}]
    found = quakeloss.estimate(shakemap, book, treaties=treaties, draws=draws, seed=seed).treaties[0].recovery
    return {"shape": shape, "truth": truth, "mean": found.mean, "lower": found.lower, "upper": found.upper}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=24, help="of each shape")
    parser.add_argument("--draws", type=int, default=500)
    options = parser.parse_args()
    shakemap, places = quakeloss.read_shakemap(NORTHRIDGE / "grid.xml"), sites(800)
    shaking = shakemap.median("sa03", places["lon"].to_numpy(), places["lat"].to_numpy())
    places = places.with_columns(shaking=shaking).sort("shaking").tail(100)
    shapes = [shape for shape in _SHAPES for _ in range(options.events)]
    events = pl.DataFrame([one_event(shakemap, places, shape, n, options.draws) for n, shape in enumerate(shapes)])
    truth = pl.col("truth")
    held = truth.is_between("lower", "upper")
    table = pl.concat([events, events.with_columns(shape=pl.lit("all"))]).group_by("shape", maintain_order=True)
    figures = table.agg(
        pl.len(),
        held.mean().alias("held"),
        hit=(truth > 0).sum(),
        when_hit=held.filter(truth > 0).mean(),
        ratio=pl.sum("mean") / truth.sum(),
    )
    for shape, count, share, hit, when_hit, ratio in figures.fill_null(0).iter_rows():
        print(
            f"{shape}: bounds held in {share:.0%} of {count} events, and in {when_hit:.0%} of the {hit} that reach "
            f"the layer; the mean is {ratio:.2f} times the truth"
        )


if __name__ == "__main__":
    main()
