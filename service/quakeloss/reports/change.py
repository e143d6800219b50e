"""The move in the mean between two estimates, split into its causes."""

from quakeloss.schemas.changes import Cause
from quakeloss.schemas.estimates import Estimate


def split_change(start: Estimate, new_map: Estimate, new_exposure: Estimate, end: Estimate) -> list[Cause]:
    """Each estimate differs from the one before in one input: the map, the exposure, and then the evidence.

    The evidence moves the number of claims and their mean size. Each is priced with the other held still, and
    what they do only together is left as the remainder.
    """
    before, remapped, rebooked, after = (each.insured_loss.mean for each in (start, new_map, new_exposure, end))
    claims, new_claims = new_exposure.expected_claims, end.expected_claims
    size = rebooked / claims if claims else 0.0
    new_size = after / new_claims if new_claims else size
    size = size or new_size
    amounts = {
        "map": remapped - before,
        "exposure": rebooked - remapped,
        "claims": (new_claims - claims) * size,
        "amounts": (new_size - size) * claims,
    }
    amounts["remainder"] = after - before - sum(amounts.values())
    return [
        Cause.model_validate({"cause": cause, "amount": round(amount, 2) + 0.0}) for cause, amount in amounts.items()
    ]
