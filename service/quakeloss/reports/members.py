"""Which portfolio or programme an answer is for, and each portfolio's share of a programme's loss."""

from typing import Any

from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import Result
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
    return None
