"""The net loss, and what each treaty recovers."""

from math import inf
from typing import Any

import numpy as np

from quakeloss.netting.netted import Netted
from quakeloss.reports import figures
from quakeloss.schemas.estimates import Recovery

_PERCENTILES = np.array([1, *range(5, 100, 5), 99]) / 100


def net_figures(netted: Netted, level: float) -> dict[str, Any]:
    """Fields of an `Estimate`."""
    contracts, outcome = netted.contracts, netted.outcome
    (net,) = figures.distributions(outcome.net, level)
    recoveries = figures.distributions(outcome.recovery, level)
    subject = np.sort(outcome.subject)[:, (_PERCENTILES * contracts.draws).astype(int)]
    treaties = [
        Recovery(
            name=treaty.name,
            kind=kind,
            priority=treaty.priority,
            attachment=treaty.attachment,
            limit=treaty.limit if treaty.limit < inf else None,
            placed=treaty.placed,
            recovery=recoveries[i],
            chance_hit=np.mean(outcome.recovery.values[i] > 0),
            chance_exhausted=outcome.exhausted[i].mean(),
            reinstatement_premium=outcome.premium[i].mean(),
            subject_percentiles=subject[i].tolist() if treaty.attachment or treaty.limit < inf else None,
        )
        for i, (treaty, kind) in enumerate(zip(contracts.cover.treaties, contracts.cover.kinds, strict=True))
    ]
    return {
        "net_loss": net,
        "treaties": treaties,
        "expense": figures.scaled(figures.distributions(outcome.gross, level)[0], contracts.expense)
        if contracts.expense
        else None,
    }
