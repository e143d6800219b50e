"""Treaties from a few lines of JSON."""

from collections.abc import Sequence
from math import inf
from typing import Any

import polars as pl

from quakeloss.portfolio.contracts.tables import SCOPE_SCHEMA, TREATY_SCHEMA, Reinsurance, conforming
from quakeloss.schemas.fields import validated
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.treaties import Excess, QuotaShare, Treaties

# The OED type of each kind, and the prefix of the fields that take its attachment and limit.
_AS_OED = {"excess": ("CXL", "occ"), "per_risk": ("PR", "risk"), "aggregate": ("AXL", "agg")}
_PERIOD_DAYS = 365


def parse_treaties(value: Any) -> tuple[Reinsurance, list[Notice]]:
    """From a list of treaties, or an object that holds one under `treaties`."""
    return as_reinsurance(validated(Treaties, value if isinstance(value, dict) else {"treaties": value}, "treaties"))


def as_reinsurance(given: Treaties) -> tuple[Reinsurance, list[Notice]]:
    rows, overlapping, priority = [], [], 0
    tower: list[Excess] = []
    for number, treaty in enumerate(given.treaties, 1):
        name = treaty.name or f"treaty {number}"
        in_a_row = isinstance(treaty, Excess) and bool(tower) and treaty.kind == tower[0].kind
        if isinstance(treaty, Excess) and in_a_row and _fits(treaty, tower):
            tower.append(treaty)
        else:
            overlapping += [name] * in_a_row
            tower, priority = [treaty] if isinstance(treaty, Excess) else [], priority + 1
        rows.append({"name": name, "reinsnumber": str(number), "inuringpriority": priority} | _terms(treaty))
    treaties = pl.DataFrame(rows, schema=TREATY_SCHEMA)
    message = f"These layers overlap the tower before them, so they see the loss net of it: {some(overlapping)}."
    notices = [Notice("layers_overlap", message)] * bool(overlapping)
    return Reinsurance(treaties, conforming(treaties.select("reinsnumber"), SCOPE_SCHEMA)), notices


def _fits(layer: Excess, tower: Sequence[Excess]) -> bool:
    """Whether no band of loss would be more than fully placed."""
    layers = (*tower, layer)

    def placed(loss: float) -> float:
        return sum(one.share for one in layers if one.attachment <= loss < one.attachment + (one.limit or inf))

    return all(placed(one.attachment * (1 + 1e-9)) <= 1 + 1e-9 for one in layers)


def _terms(treaty: QuotaShare | Excess) -> dict[str, Any]:
    terms = dict.fromkeys(("riskattachment", "risklimit"), 0.0) | {
        **{"cededpercent": 1.0, "placedpercent": treaty.share, "hours": treaty.hours},
        **{"risks_attaching": False, "usereinsdates": False, "aggperiod": _PERIOD_DAYS},
    }
    if isinstance(treaty, QuotaShare):
        return terms | {"reinstype": "QS", "occlimit": treaty.limit}
    (kind, prefix), charge = _AS_OED[treaty.kind], treaty.reinstatement_charge
    return terms | {
        "reinstype": kind,
        "risklevel": "LOC" if kind == "PR" else None,
        "aggattachment": treaty.aggregate_deductible,
        "agglimit": treaty.aggregate_limit,
        f"{prefix}attachment": treaty.attachment,
        f"{prefix}limit": treaty.limit or 0.0,
        "earlier_loss": treaty.earlier_loss,
        "reinstatement": treaty.reinstatements,
        "reinspremium": treaty.premium,
        "reinstatementcharge": [float(one) for one in (charge if isinstance(charge, list) else [charge])],
    }
