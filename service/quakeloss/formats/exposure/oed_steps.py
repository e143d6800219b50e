"""Step payouts, from an OED account file. A policy has a row for each step."""

from collections.abc import Iterator

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.tables import MOST_DOLLARS, Columns
from quakeloss.portfolio.contracts.structure import items_of
from quakeloss.portfolio.contracts.tables import (
    LAYER,
    OF_LIMIT,
    OF_LOSS,
    OF_VALUE,
    STEP_COVERS,
    STEP_TERMS,
    VALUES,
    Contracts,
    term_names,
)
from quakeloss.schemas.notices import Notice, some

_TRIGGER_TYPES = {"building": [1, 5], "contents": [2, 5], "buildingcontents": [3]}  # StepTriggerType, by cover
# As `as_oed` names the columns.
_BY_COVER = {
    **{"triggerstart": "trigger{}start", "triggerend": "trigger{}end", "deductible": "ded{}"},
    **{"payoutstart": "payout{}start", "payoutend": "payout{}end", "payoutlimit": "payoutlimit{}"},
}
_FACTORS = ("extraexpensefactor", "debrisremovalfactor")
_FRACTION = "must be a fraction, at most 1, for its type: 15% is 0.15"


def read_steps(columns: Columns, applies: pl.Series) -> list[pl.Series]:
    """For each of `STEP_COVERS`, a struct of `STEP_TERMS`. It is null in rows that hold no such step for shaking."""
    columns.text("stepfunctionname")
    columns.number("stepnumber", 0, 10**9)  # the triggers give the order
    kind = columns.whole("steptriggertype", 0, 999).replace(0, None)
    stepped = kind.is_not_null() & applies
    known = kind.is_in([code for codes in _TRIGGER_TYPES.values() for code in codes])
    reason = "is not applied. The types read are 1 (building), 2 (contents), 3 (their sum) and 5 (each by itself)"
    columns.reject("steptriggertype", stepped & ~known, reason)
    shared = _shared_terms(columns, stepped, applies)
    steps = []
    for cover, codes in _TRIGGER_TYPES.items():
        names = {term: pattern.format(cover) for term, pattern in _BY_COVER.items()}
        own = {term: columns.number(name, 0, MOST_DOLLARS).fill_null(0) * applies for term, name in names.items()}
        used = kind.is_in(codes).fill_null(False)
        for term, name in names.items():
            reason = f"applies only where StepTriggerType is {' or '.join(map(str, codes))}"
            columns.reject(name, (own[term] > 0) & ~used & known.fill_null(True), reason)
        terms = pl.DataFrame(own | shared).select(STEP_TERMS)
        _check_cells(columns, terms, names)
        stated = pl.any_horizontal(pl.col(*_BY_COVER) > 0)
        steps.append(terms.select(pl.when(stated).then(pl.struct(STEP_TERMS)).alias(cover)).to_series())
    empty = pl.DataFrame(steps).select(pl.all_horizontal(pl.all().is_null())).to_series()
    columns.reject("steptriggertype", stepped & known & empty, "has no trigger or payout in its row")
    return steps


def _shared_terms(columns: Columns, stepped: pl.Series, applies: pl.Series) -> dict[str, pl.Series]:
    trigger, payout = (columns.whole(name, 0, 999) for name in ("triggertype", "payouttype"))
    for given, codes, meanings in (
        (trigger, [0, OF_VALUE], "0 (amount) or 2 (of value)"),
        (payout, [0, OF_LOSS, OF_VALUE, OF_LIMIT], "0 (amount), 1 (of loss), 2 (of value) or 3 (of the limit)"),
    ):
        columns.reject(given.name, stepped & ~given.is_in(codes).fill_null(False), f"must be {meanings} in a step")
    others = {
        **{name: columns.number(name, 0, 1) for name in _FACTORS},
        "extraexpenselimit": columns.number("extraexpenselimit", 0, MOST_DOLLARS),
        "islimitatdamage": columns.whole("islimitatdamage", 0, 1),
    }
    for name, given in others.items():
        columns.reject(name, (given > 0) & applies & ~stepped, "applies only to a step, which needs StepTriggerType")
    return {"triggertype": trigger, "payouttype": payout} | {name: given.fill_null(0) for name, given in others.items()}


def _check_cells(columns: Columns, terms: pl.DataFrame, names: dict[str, str]) -> None:
    start, end, kind = pl.col("triggerstart"), pl.col("triggerend"), pl.col("payouttype")
    first, last = pl.col("payoutstart"), pl.col("payoutend")
    pays, ramps = first + last > 0, (last > 0) & (last != first)
    faults = [
        ("triggerstart", (pl.col("triggertype") == OF_VALUE) & (start > 1), _FRACTION),
        ("triggerend", (end > 0) & (end <= start), "must be above the step's start"),
        ("payoutend", ramps & (end == 0), "is the top of a ramp, which needs the step's end"),
        ("payoutlimit", pays & (kind == OF_LIMIT) & (pl.col("payoutlimit") == 0), "is required for PayOutType 3"),
        # OED says that it comes before the steps, and Oasis takes it off the payout.
        ("deductible", (pl.col("deductible") > 0) & (kind != OF_LOSS), "is applied only with PayOutType 1 (of loss)"),
        *((term, (kind > 0) & (pl.col(term) > 1), _FRACTION) for term in ("payoutstart", "payoutend")),
    ]
    for term, type_of in (("triggerstart", "triggertype"), ("payoutstart", "payouttype"), ("deductible", None)):
        is_amount = pl.col(type_of) == 0 if type_of else pl.lit(True)
        faults.append((term, is_amount & pl.col(term).is_between(0, 1, "none"), "is under 1, but is an amount"))
    for term, bad, reason in faults:
        columns.reject(names[term], terms.select(bad).to_series(), reason)


def step_table(rows: pl.DataFrame, contracts: Contracts) -> pl.DataFrame | None:
    """As `Contracts.steps`, from rows that hold what `read_steps` gave. A step may be repeated for each condition."""
    key = contracts.layer_key
    steps = pl.concat(
        rows.drop_nulls(cover).select(*key, "line", pl.col(cover).struct.unnest(), cover=pl.lit(cover))
        for cover in STEP_COVERS
    )
    if steps.is_empty():
        return None
    steps = steps.unique([*key, "cover", *STEP_TERMS], keep="first", maintain_order=True)
    _check_policies(contracts.by_layer(steps).sort("layer", "cover", "triggerstart"), contracts)
    return steps.drop("line")


def _check_policies(steps: pl.DataFrame, contracts: Contracts) -> None:
    assert contracts.layers is not None
    on_coverages = [
        name for name in term_names("pol") if name in contracts.layers.columns and not name.endswith(("4bi", "6all"))
    ]
    own_terms = contracts.layers.with_row_index("layer").select(
        "layer", own_terms=pl.any_horizontal(False, pl.col(on_coverages) > 0)
    )
    steps = steps.join(own_terms, on="layer").join(_insured(contracts), on="layer", how="left")
    table, end, in_sum = ("layer", "cover"), pl.col("triggerend"), pl.col("cover") == "buildingcontents"
    after = pl.col("triggerstart").shift(-1).over(table, order_by="triggerstart")
    value = pl.coalesce(
        pl.when(cover=cover).then(pl.sum_horizontal(VALUES[one] for one in coverages))
        for cover, coverages in STEP_COVERS.items()
    )
    total_loss = pl.when(triggertype=OF_VALUE).then(1).otherwise(value)
    for bad, fault in (
        (pl.n_unique("triggertype").over(table) > 1, "has steps of several TriggerTypes"),
        (in_sum.any().over("layer") & ~in_sum, "has StepTriggerType 3 beside another type, so it would pay twice"),
        (after.is_not_null() & ((end == 0) | (end > after)), "has a step that overlaps the next. Give each its end"),
        (
            after.is_null() & (end > 0) & (end < total_loss),
            "would pay nothing for a total loss, since its last step ends before that. Leave that end blank",
        ),
        (
            pl.col("own_terms"),
            "has steps and Pol terms on property, in no order that OED gives. Use the steps' own limits",
        ),
        (
            pl.col("locparticipation") < 1,
            "has steps over a LocParticipation, which would hide damage from them. Use LayerParticipation",
        ),
    ):
        for row in steps.filter(bad).sort("line").head(1).iter_rows(named=True):
            name = "/".join(row[part] for part in LAYER[:-1])
            raise InputError(f"The policy {name} (accounts row {row['line']}) {fault}.")


def _insured(contracts: Contracts) -> pl.DataFrame:
    """For each `layer`, the values and `buildings` under it, and their least share."""
    assert contracts.locations is not None
    items = items_of(contracts.locations, contracts)
    items = items.hstack(contracts.locations.select(*VALUES, "buildings", "locparticipation")[items["position"]])
    return items.group_by("layer").agg(pl.sum(*VALUES, "buildings"), pl.min("locparticipation")).sort("layer")


def step_notices(contracts: Contracts) -> Iterator[Notice]:
    if contracts.steps is None:
        return
    paid_for = [
        pl.col("cover")
        .is_in([cover for cover, coverages in STEP_COVERS.items() if one in coverages])
        .any()
        .alias(f"{one}")
        for one in range(len(VALUES))
    ]
    name = pl.concat_str(LAYER[:-1], separator="/").first()
    policies = contracts.by_layer(contracts.steps).group_by("layer").agg(*paid_for, name=name)
    policies = policies.join(_insured(contracts), on="layer").sort("layer")
    if names := policies.filter(pl.col("buildings") > 1)["name"].unique(maintain_order=True).to_list():
        yield Notice(
            "steps_on_sum",
            f"The steps of these policies apply to the damage of all their buildings together: {some(names)}. "
            "If each building has steps of its own, give each its own account.",
        )
    unpaid = pl.sum_horizontal(pl.col(name) * ~pl.col(f"{one}") for one, name in enumerate(VALUES))
    if names := policies.filter(unpaid > 0)["name"].unique(maintain_order=True).to_list():
        yield Notice(
            "coverage_without_steps",
            "A step policy pays nothing for property outside its StepTriggerType, and pays business interruption as "
            f"any other policy would. These have such values: {some(names)}.",
        )
