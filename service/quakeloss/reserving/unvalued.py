"""What the claims with no amount yet will come to, going by those that have one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import VALUED, Stage
from quakeloss.reserving.reported import FEW_CLAIMS, ReportedClaims
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.sampling import Sampler

_ENDED = (Stage.PAID, Stage.NIL, Stage.WITHDRAWN)
_RESERVED = (Stage.RESERVED, Stage.INSPECTED)
_UNPAID = (Stage.NIL, Stage.WITHDRAWN, Stage.BELOW)
_ORDER_SD, _MOST_ORDER = 0.8, 1.0  # about `closing_order`: Japan's closings show about 0.05, and Chile's 0.75
_LIKE_CLAIMS = 20  # once so many claims have gone from no amount to one, the others count for half
_MODEL_SHARE, _MOST_MODEL_CLAIMS = 0.08, 80  # what the model is worth, by the number of claims that wait for an amount
_UNLIKE_SD = 0.15  # how claims that have not been looked at may differ from those that have, in any order


class Unvalued(NamedTuple):
    worth: Array  # draws of a notified claim's final amount over the model's mean claim, nil claims included
    paying_share: float


def value_notified(
    known: ReportedClaims, growth: Mapping[Stage, Array], model_size: Array, assumed: Assumptions, sampler: Sampler
) -> Unvalued:
    """`model_size` draws the event's mean claim over the model's, before any amount is seen.

    Small claims close first. If log size rises with the normal score of a claim's turn at the rate `order`, then
    the first share p of claims holds the share Φ(Φ⁻¹(p) - order) of the money.
    """
    once = ratio(known["once_notified"], known["count"])
    shown = known.used_in_fit & known.at((*VALUED, *_UNPAID))
    like = shown * (once + (1 - once) * _LIKE_CLAIMS / (_LIKE_CLAIMS + known["once_notified"][shown].sum()))
    count, valued, ended = (known["count"] @ (like * known.at(stages)) for stages in (tuple(Stage), VALUED, _ENDED))
    waiting = known.total("count", known.used_in_fit & known.at([Stage.NOTIFIED]))
    done = np.clip(ratio(count, count + waiting), 1e-4, 1 - 1e-4)
    ended_share, score = ratio(ended, count), ndtri(done)

    # Inspections come in no order of size, and the very first closings are more skewed than the later ones.
    order = np.minimum(assumed.closing_order * np.exp(_ORDER_SD * sampler.normal("closing order")), _MOST_ORDER)
    order *= ended_share ** (1 + done) * (1 + max(-score, 0))
    # Where open claims get reserves, those still without one are just the latest reports, which are the smaller ones.
    reserved, part_paid = (known["count"] @ (like * known.at(stages)) for stages in (_RESERVED, [Stage.PART_PAID]))
    just_new = done * reserved / (reserved + part_paid + FEW_CLAIMS)
    order = order * (1 - just_new) - assumed.size_trend * just_new
    money_done = ndtr(score - order)
    money = known.grown(growth, np.zeros(len(like), dtype=np.intp), 1, like)[0]
    observed = ratio(money, known.model_dollars @ like) * (1 - money_done) / money_done * done / (1 - done)
    sd = np.hypot(known.size_cov / np.sqrt(valued + FEW_CLAIMS), _UNLIKE_SD)
    observed = observed * np.exp(sd * sampler.normal("unvalued"))

    paying = 1 - assumed.nil_share
    model = max(paying, 1e-6) * model_size
    observed = (valued * observed + model) / (valued + 1)
    # A handful of amounts must not set the value of a thousand claims.
    credibility = valued / (valued + FEW_CLAIMS + min(_MODEL_SHARE * waiting, _MOST_MODEL_CLAIMS))
    # Nil claims close first too, so the share seen to pay counts only as far as the closings are done.
    weight = count / (count + FEW_CLAIMS) * (1 - ended_share * (1 - done))
    return Unvalued(
        observed**credibility * model ** (1 - credibility),
        float(weight * ratio(valued, count) + (1 - weight) * paying),
    )
