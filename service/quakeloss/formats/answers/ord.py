"""Open Results Data event loss tables of the insured loss, with the columns that Oasis writes."""

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, sum_by
from quakeloss.errors import TooLargeError
from quakeloss.estimation.pipeline import Result, run
from quakeloss.netting.netted import chosen
from quakeloss.reports.figures import grouping, in_passes, quantiles
from quakeloss.simulation.draws import Draws
from quakeloss.vulnerability import fixed

_QUANTILES = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995]
_MOST_SAMPLES = 5_000_000
_FEWEST_DRAWS = 100


def ord_table(result: Result, form: str) -> pl.DataFrame:
    """A summary is the portfolio, or a group of `by`. The event's number is 1."""
    options, book = result.inputs.options, result.prior.book
    names, group = grouping(book, options.by)
    ids, exposed = np.arange(1, len(names) + 1), sum_by(group, book.modelled_value, len(names))
    if form == "summary_info":
        return pl.DataFrame(
            {"summary_id": ids, options.by or "portfolio": names, "tiv": sum_by(group, book.insured_value, len(names))}
        )
    if form == "selt" and len(names) * options.draws > _MOST_SAMPLES:
        raise TooLargeError(
            f"A SELT holds {_MOST_SAMPLES:,} rows; this has {len(names):,} summaries x {options.draws:,} draws."
        )
    parts, most = [], _at_total_loss(result, group, len(names)) if form == "melt" else exposed
    for rows, losses in in_passes(result.netted, group, len(names), options.draws):
        draws = chosen(losses, options)
        match form:
            case "melt":
                parts.append(_moments(ids[rows], draws, exposed[rows], most[rows]))
            case "qelt":
                levels = options.quantile or _QUANTILES
                parts.append(_long(ids[rows], "Quantile", np.array(levels), quantiles(draws.values, levels).T))
            case _:
                samples = _long(ids[rows], "SampleId", np.arange(1, options.draws + 1), draws.values)
                parts.append(
                    samples.with_columns(ImpactedExposure=(pl.col("Loss") > 0) * exposed[rows].repeat(options.draws))
                )
    return pl.concat(parts).select(pl.lit(1).alias("EventId"), pl.all())


def _at_total_loss(result: Result, group: Index, groups: int) -> Array:
    """What each summary loses, under all its terms, if everything on the map is destroyed."""
    destroyed = result.inputs.with_model(fixed.MODEL).with_options(
        loss_ratio=1.0, relation=result.prior.curve.measures[0], measure=None, draws=_FEWEST_DRAWS
    )
    passes = in_passes(run(destroyed).netted, group, groups, _FEWEST_DRAWS)
    return np.concatenate([chosen(losses, result.inputs.options).mean for _, losses in passes])


def _long(ids: np.ndarray, name: str, keys: np.ndarray, losses: Array) -> pl.DataFrame:
    return pl.DataFrame(
        {"SummaryId": ids.repeat(len(keys)), name: np.tile(keys, len(ids)), "Loss": losses.ravel().round(2)}
    )


def _moments(ids: np.ndarray, losses: Draws, exposed: Array, at_total_loss: Array) -> pl.DataFrame:
    """Homes are not simulated one by one, so a summary's exposure is impacted as a whole.

    ORD's `MaxLoss` is the top of the distribution, not the largest sample. A sample can pass a total loss where
    there is no limit, or where claims come from off the map.
    """
    values, chance = losses.values, (losses.values > 0).mean(axis=1)
    kinds = {1: (losses.mean, np.sqrt(losses.variance)), 2: (values.mean(axis=1), values.std(axis=1, ddof=1))}
    tables = [
        pl.DataFrame(
            {
                "SummaryId": ids,
                "SampleType": kind,
                "EventRate": np.nan,
                "ChanceOfLoss": chance,
                "MeanLoss": mean.round(2),
                "SDLoss": sd.round(2),
                "MaxLoss": np.maximum(at_total_loss, values.max(axis=1)).round(2),
                "FootprintExposure": exposed,
                "MeanImpactedExposure": exposed * chance,
                "MaxImpactedExposure": exposed * (chance > 0),
            }
        )
        for kind, (mean, sd) in kinds.items()
    ]
    return pl.concat(tables).fill_nan(None).sort("SummaryId", "SampleType")
