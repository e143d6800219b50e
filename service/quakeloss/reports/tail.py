"""Questions about the upper tail of the insured loss."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.reports.figures import distribution, quantiles
from quakeloss.schemas.estimates import Exceedance, Layer, Quantile
from quakeloss.schemas.options import Options, split_layer


def exceedances(losses: Array, options: Options) -> list[Exceedance] | None:
    return [Exceedance(amount=amount, probability=(losses > amount).mean()) for amount in options.exceed] or None


def chosen_quantiles(losses: Array, options: Options) -> list[Quantile] | None:
    amounts = quantiles(losses, options.quantile).tolist() if options.quantile else []
    return [Quantile(probability=p, amount=a) for p, a in zip(options.quantile, amounts, strict=True)] or None


def layers(losses: Array, options: Options) -> list[Layer] | None:
    return [_layer(losses, *split_layer(text), options.level) for text in options.layer] or None


def _layer(losses: Array, attachment: float, limit: float | None, level: float) -> Layer:
    ceded = np.clip(losses - attachment, 0, limit)
    return Layer(
        attachment=attachment,
        limit=limit,
        loss=distribution(ceded, level),
        attach_probability=(ceded > 0).mean(),
        exhaust_probability=0.0 if limit is None else (ceded >= limit).mean(),
    )
