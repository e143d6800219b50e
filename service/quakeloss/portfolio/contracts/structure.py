"""Locations under their policy layers, as the arrays of `finance.accounts`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.accounts import Accounts, GroupTerms, Layers
from quakeloss.finance.groups import Groups
from quakeloss.finance.locations import Locations
from quakeloss.finance.steps import Step, StepCover
from quakeloss.finance.terms import LEVELS, Ladder, Terms
from quakeloss.portfolio.contracts.tables import (
    ACCOUNT,
    CEA,
    CEA_CHOICE,
    CEA_HOURS,
    FRANCHISE,
    OF_LIMIT,
    OF_LOSS,
    OF_VALUE,
    STEP_COVERS,
    STEP_TERMS,
    VALUES,
    Contracts,
    term_names,
)

_DAYS_A_YEAR = 365  # OED gives the value of business interruption for a year
# Both are of the value. A loss at a step's very start is within it, however it was rounded. And a step that pays a
# set sum for any damage at all starts at the usual `smallest_claim`, since a modelled loss is never quite zero.
_EDGE_TOLERANCE, _LEAST_DAMAGE = 1e-8, 0.002
_LAYERED = (pl.col("layerattachment") > 0) | (pl.col("layerlimit") > 0)


def items_of(locations: pl.DataFrame, contracts: Contracts) -> pl.DataFrame:
    """Each location's `position` with each `layer` that covers it, in that order. With no account file, layer 0."""
    places = locations.select(*ACCOUNT, "tags").with_row_index("position")
    if contracts.layers is None:
        return places.select("position", layer=pl.lit(0, pl.UInt32))
    items = places.join(contracts.layers.select(ACCOUNT).with_row_index("layer"), on=ACCOUNT)
    restrictions = _conditions(contracts).filter(pl.col("condclass") == 1).select("layer", "condtag")
    if len(restrictions):
        allowed = items.explode("tags").join(restrictions, left_on=("layer", "tags"), right_on=("layer", "condtag"))
        items = pl.concat(part.drop("tags") for part in (items.join(restrictions, on="layer", how="anti"), allowed))
    return items.select("position", "layer").unique().sort("position", "layer")


def joint_rows(contracts: Contracts) -> Index:
    """The locations whose account has terms on the sum of several buildings, so that no payout curve is exact."""
    locations, layers = contracts.locations, contracts.layers
    if locations is None or layers is None:
        return np.zeros(0, dtype=np.intp)
    with_terms = [
        layers.filter(_LAYERED | has_terms(layers, "pol") | has_terms(layers, "acc")),
        (conditions := _conditions(contracts)).filter(has_terms(conditions, "cond")),
        *([] if contracts.steps is None else [contracts.steps]),
    ]
    several = locations.select(*ACCOUNT, "buildings").with_row_index().filter(pl.sum("buildings").over(ACCOUNT) > 1)
    joint = several.join(pl.concat(frame.select(ACCOUNT) for frame in with_terms), on=ACCOUNT, how="semi")
    return np.sort(joint["index"].to_numpy().astype(np.intp))


def policy_hours(contracts: Contracts, usual: float) -> pl.DataFrame:
    """As `items_of`, with the `hours` of each one's window: its policy's clause, else the CEA's, else the usual."""
    assert contracts.locations is not None
    items = items_of(contracts.locations, contracts)
    is_cea = _column(contracts.locations, "locdedcode1building")[items["position"]] >= CEA
    hours = pl.Series(np.where(is_cea, CEA_HOURS, float(usual)))
    if contracts.layers is not None:
        hours = contracts.layers["hoursclause"].gather(items["layer"]).fill_null(hours)
    return items.with_columns(hours=hours)


@dataclass(frozen=True, eq=False)
class _Stage:
    """Terms on groups. Each array, and `terms`, has an entry for each item that is in a group."""

    prefix: str
    item: Index
    group: Index
    terms: pl.DataFrame
    whole: Array  # the group's value, by coverage


@dataclass(frozen=True, eq=False)
class Structure:
    """Each of `rows` is one building of that location, so a location of several comes once for each.

    If `apart`, a location comes once, and stands alone with a part of each amount in proportion to its value.
    """

    contracts: Contracts
    rows: Index
    apart: bool = False

    @cached_property
    def items(self) -> pl.DataFrame:
        return items_of(self._locations, self.contracts)

    def accounts(self, block: slice | None = None) -> Accounts:
        """For all the buildings or, if they are apart, for a block of them."""
        start, stop, _ = (block or slice(None)).indices(len(self.rows))
        first, last = np.searchsorted(self._position, [start, stop]).tolist()
        conditions, steps, policies, layers, accounts = [], [], None, None, None
        for stage in self._stages:
            members = slice(*np.searchsorted(stage.item, [first, last]))
            if members.start == members.stop:
                continue
            groups = Groups.of(stage.group[members])
            leaders = members.start + np.unique(groups.number, return_index=True)[1]
            terms, whole = stage.terms[leaders], stage.whole[:, leaders]
            value = self._values[:, self._position[stage.item[leaders]]] if self.apart else whole
            items = stage.item[members] - first
            if stage.prefix == "layer":
                layers = _layers(groups, terms, ratio(value.sum(axis=0), whole.sum(axis=0)))
            elif coverages := list(STEP_COVERS.get(stage.prefix, ())):
                each = self._values[:, self._position[stage.item[members]]][coverages].sum(axis=0)
                own = _steps(terms, value[coverages].sum(axis=0), whole[coverages].sum(axis=0))
                steps.append(StepCover(coverages, items, groups, each, own))
            elif stage.prefix == "cond":
                conditions.append(GroupTerms(items, groups, _ladder(terms, "cond", value, whole)))
            elif stage.prefix == "pol":
                policies = GroupTerms(items, groups, _ladder(terms, "pol", value, whole))
            else:
                accounts = GroupTerms(items, groups, _ladder(terms, "acc", value, whole))
        locations = _own_terms(self._locations[start:stop], self._values[:, start:stop])
        location, share = self._position[first:last] - start, self._share[first:last]
        return Accounts(locations, location, conditions, steps, policies, layers, accounts, share)

    @cached_property
    def _locations(self) -> pl.DataFrame:
        assert self.contracts.locations is not None
        return self.contracts.locations[self.rows]

    @cached_property
    def _values(self) -> Array:
        return np.stack([_column(self._locations, name) for name in VALUES]) / _column(self._locations, "buildings")

    @cached_property
    def _position(self) -> Index:
        return self.items["position"].to_numpy().astype(np.intp)

    @cached_property
    def _share(self) -> Array:
        layers = self.contracts.layers
        return np.ones(len(self.items)) if layers is None else _column(layers, "accparticipation")[self.items["layer"]]

    @cached_property
    def _stages(self) -> Sequence[_Stage]:
        if (layers := self.contracts.layers) is None:
            return []
        items = self.items.with_row_index("item")
        layers = layers.with_row_index("layer").with_columns(account=pl.min("layer").over(ACCOUNT))

        def under(prefix: str, group: str, chosen: pl.Expr, *names: str) -> _Stage:
            terms = layers.filter(chosen).select("layer", *_present(layers, prefix), *names, group=group)
            return self._stage(prefix, items.join(terms, on="layer"))

        layered = ("layerattachment", "layerlimit", "layerparticipation")
        any_layered = (_LAYERED | (pl.col("layerparticipation") < 1)).any()
        return [
            *self._condition_stages(items),
            *self._step_stages(items),
            under("pol", "layer", has_terms(layers, "pol")),
            under("layer", "layer", any_layered, *layered),
            under("acc", "account", has_terms(layers, "acc")),
        ]

    def _condition_stages(self, items: pl.DataFrame) -> Iterator[_Stage]:
        conditions = _conditions(self.contracts)
        conditions = conditions.filter(has_terms(conditions, "cond")).with_row_index("group")
        if conditions.is_empty():
            return
        conditions = conditions.with_columns(turn=pl.col("condpriority").rank("dense").over("layer"))
        tagged = items.with_columns(condtag=self._locations["tags"].gather(self._position)).explode("condtag")
        members = tagged.join(conditions, on=("layer", "condtag")).sort("turn")
        for turn in members.partition_by("turn", maintain_order=True):
            yield self._stage("cond", turn)

    def _step_stages(self, items: pl.DataFrame) -> Iterator[_Stage]:
        """Each term is a list, with an entry for each step."""
        if self.contracts.steps is None:
            return
        steps = self.contracts.by_layer(self.contracts.steps).sort("cover", "layer", "triggerstart")
        for covered in steps.group_by("cover", "layer", maintain_order=True).agg(STEP_TERMS).partition_by("cover"):
            yield self._stage(covered["cover"][0], items.join(covered, on="layer").with_columns(group="layer"))

    def _stage(self, prefix: str, members: pl.DataFrame) -> _Stage:
        members = members.sort("item")
        item, group, position = (members[name].to_numpy().astype(np.intp) for name in ("item", "group", "position"))
        pair = position * (group.max(initial=0) + 1) + group
        once = np.unique(pair, return_index=True)[1]  # a location's value counts once, however many layers it is under
        count = _column(self._locations, "buildings") if self.apart else 1
        whole = sum_by(group[once], (self._values * count).T[position[once]], group.max(initial=0) + 1)
        return _Stage(prefix, item, pair if self.apart else group, members, whole[group].T)


def _conditions(contracts: Contracts) -> pl.DataFrame:
    assert contracts.conditions is not None
    return contracts.by_layer(contracts.conditions)


def _present(frame: pl.DataFrame, prefix: str) -> list[str]:
    return [name for name in term_names(prefix) if name in frame.columns]


def has_terms(frame: pl.DataFrame, prefix: str) -> pl.Expr:
    amounts = [pl.col(name) > 0 for name in _present(frame, prefix) if "type" not in name and "code" not in name]
    return pl.any_horizontal(pl.lit(False), *amounts)


def _column(frame: pl.DataFrame, name: str) -> Array:
    return frame[name].to_numpy().astype(float) if name in frame.columns else np.zeros(len(frame))


def _or_none(limit: Array, part: Array | float) -> Array:
    return np.where(limit > 0, limit * part, np.inf)


def _layers(groups: Groups, terms: pl.DataFrame, part: Array) -> Layers:
    limit = _or_none(_column(terms, "layerlimit"), part)
    return Layers(groups, _column(terms, "layerattachment") * part, limit, _column(terms, "layerparticipation"))


def _ladder(frame: pl.DataFrame, prefix: str, value: Array, whole: Array) -> Ladder:
    """The terms were written for the value `whole`, and are wanted for `value`; both are by coverage."""
    ladder = {}
    for level, coverages in LEVELS.items():
        given = {kind: _column(frame, f"{prefix}{kind}{level}") for kind in ("ded", "minded", "maxded", "limit")}
        if not any(amounts.any() for amounts in given.values()):
            continue
        own = value[coverages].sum(axis=0)
        part = ratio(own, whole[coverages].sum(axis=0), 1.0)
        deductible_type, limit_type = (_column(frame, f"{prefix}{kind}type{level}") for kind in ("ded", "limit"))
        ladder[level] = Terms(
            deductible=given["ded"] * np.select([deductible_type == 0, deductible_type == OF_VALUE], [part, own]),
            deductible_of_loss=given["ded"] * (deductible_type == OF_LOSS),
            least_deductible=given["minded"] * part,
            most_deductible=_or_none(given["maxded"], part),
            franchise=_column(frame, f"{prefix}dedcode{level}") == FRANCHISE,
            limit=_or_none(given["limit"], np.select([limit_type == 0, limit_type == OF_VALUE], [part, own])),
            limit_of_loss=given["limit"] * (limit_type == OF_LOSS),
        )
    return ladder


def _steps(lists: pl.DataFrame, value: Array, whole: Array) -> list[Step]:
    """The steps were written for the value `whole`, and are wanted for `value`."""
    part, steps = ratio(value, whole, 1.0), []
    for number in range(lists["triggerstart"].list.len().to_numpy().max()):
        terms = lists.select(pl.col(STEP_TERMS).list.get(number, null_on_oob=True))
        given = {name: np.nan_to_num(_column(terms, name)) for name in STEP_TERMS}
        kind, limit = given["payouttype"], given["payoutlimit"] * part
        start, end = (
            given[f"trigger{edge}"] * np.where(given["triggertype"] == OF_VALUE, value, part)
            for edge in ("start", "end")
        )
        width = np.maximum(end - start, 0)
        unit = np.select([kind == OF_LOSS, kind == OF_VALUE, kind == OF_LIMIT], [1.0, value, limit], part)
        start = np.maximum(start, _LEAST_DAMAGE * value * ((start == 0) & (kind != OF_LOSS)))
        # Demand surge can take a loss past the value, so a last step has no end.
        is_last = lists["triggerstart"].list.len().to_numpy() <= number + 1
        steps.append(
            Step(
                start=np.where(terms["triggerstart"].is_null(), np.inf, start - _EDGE_TOLERANCE * value),
                end=np.where(is_last, np.inf, end - _EDGE_TOLERANCE * value),
                payout=given["payoutstart"] * unit,
                ramp=ratio((given["payoutend"] - given["payoutstart"]) * unit, width) * (given["payoutend"] > 0),
                ramp_width=width,
                of_loss=kind == OF_LOSS,
                deductible=given["deductible"] * part,
                limit=_or_none(given["payoutlimit"], part),
                at_most_damage=given["islimitatdamage"] > 0,
                expense=given["extraexpensefactor"],
                expense_limit=_or_none(given["extraexpenselimit"], part),
                debris=given["debrisremovalfactor"],
            )
        )
    return steps


def _own_terms(locations: pl.DataFrame, values: Array) -> Locations:
    """A row's amounts are shared among its buildings."""
    waiting, indemnity = (_column(locations, name) / _DAYS_A_YEAR for name in ("biwaitingperiod", "bipoi"))
    interrupted = ((waiting + indemnity) * values[3]).any()
    code = _column(locations, "locdedcode1building")
    return Locations(
        values=values,
        terms=_ladder(locations, "loc", values, values * _column(locations, "buildings")),
        interruption=Terms.plain(waiting * values[3], _or_none(indemnity, values[3])) if interrupted else None,
        cea=code >= CEA,
        cea_choice=code == CEA_CHOICE,
        share=_column(locations, "locparticipation"),
    )
