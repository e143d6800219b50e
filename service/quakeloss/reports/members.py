"""Which portfolio or programme an answer is for, and each portfolio's share of a programme's loss."""

from typing import Any

import numpy as np

from quakeloss._arrays import Array
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import Result
from quakeloss.netting.simulation import Simulation
from quakeloss.reports import figures
from quakeloss.schemas.estimates import MemberLoss


def subject_of(inputs: Inputs) -> dict[str, Any]:
    """The fields with which every report begins."""
    return {
        "event_id": inputs.shakemap.event.event_id,
        "portfolio_id": inputs.portfolios[0].portfolio_id if len(inputs.portfolios) == 1 else None,
        "programme_id": inputs.programme.programme_id if inputs.programme else None,
        "as_of": inputs.as_of,
    }


def member_losses(result: Result) -> list[MemberLoss] | None:
    """Each portfolio's gross loss within the programme. None for a portfolio by itself."""
    inputs = result.inputs
    if inputs.programme is None:
        return None
    if isinstance(result.netted, Simulation):  # terms on accounts apply to the draws, so only it knows the gross
        losses = figures.distributions(result.netted.members(), inputs.options.level)
    else:
        draws = (result.blend.member(member).total.insured for member in range(len(inputs.portfolios)))
        losses = [figures.distributions(own, inputs.options.level)[0] for own in draws]
    return [
        MemberLoss(portfolio_id=portfolio.portfolio_id or "", insured_loss=loss, as_of=portfolio.evidence.as_of)
        for portfolio, loss in zip(inputs.portfolios, losses, strict=True)
    ]


def reported_by_zip(result: Result) -> tuple[Array, Array] | None:
    """The claims so far in each ZIP, and as many spread as the map would have them, over all the portfolios.

    None where there is no feed, or one does not say where its claims are: a part would pass for the whole.
    """
    zips = result.prior.book.zips
    posteriors = [update.posterior for update in result.blend.likeliest.updates if update.posterior]
    totals = np.zeros((2, len(zips)))
    for posterior in posteriors:
        if (own := posterior.reported_by_zip()) is None:
            return None
        totals[:, np.searchsorted(zips, posterior.prior.book.zips)] += own
    return (totals[0], totals[1]) if posteriors else None
