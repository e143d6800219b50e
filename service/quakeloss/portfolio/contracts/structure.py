"""Locations under their policy layers, as the arrays of `finance.accounts`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.accounts import Accounts, Layers, Step
from quakeloss.finance.groups import Groups
from quakeloss.finance.locations import Locations
from quakeloss.finance.terms import LEVELS, Ladder, Terms
from quakeloss.portfolio.contracts.tables import (
    ACCOUNT,
    CEA,
    CEA_CHOICE,
    FRANCHISE,
    LAYER,
    OF_LOSS,
    OF_VALUE,
    VALUES,
    Contracts,
    term_names,
)

_DAYS_A_YEAR = 365  # OED gives the value of business interruption for a year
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
    ]
    several = locations.select(*ACCOUNT, "buildings").with_row_index().filter(pl.sum("buildings").over(ACCOUNT) > 1)
    joint = several.join(pl.concat(frame.select(ACCOUNT) for frame in with_terms), on=ACCOUNT, how="semi")
    return np.sort(joint["index"].to_numpy().astype(np.intp))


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
        steps, layers, accounts = [], None, None
        for stage in self._stages:
            members = slice(*np.searchsorted(stage.item, [first, last]))
            if members.start == members.stop:
                continue
            groups = Groups.of(stage.group[members])
            leaders = members.start + np.unique(groups.number, return_index=True)[1]
            terms, whole = stage.terms[leaders], stage.whole[:, leaders]
            value = self._values[:, self._position[stage.item[leaders]]] if self.apart else whole
            if stage.prefix == "layer":
                layers = _layers(groups, terms, ratio(value.sum(axis=0), whole.sum(axis=0)))
                continue
            step = Step(stage.item[members] - first, groups, _ladder(terms, stage.prefix, value, whole))
            if stage.prefix == "acc":
                accounts = step
            else:
                steps.append(step)
        locations = _own_terms(self._locations[start:stop], self._values[:, start:stop])
        return Accounts(locations, self._position[first:last] - start, steps, layers, accounts, self._share[first:last])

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

    def _stage(self, prefix: str, members: pl.DataFrame) -> _Stage:
        members = members.sort("item")
        item, group, position = (members[name].to_numpy().astype(np.intp) for name in ("item", "group", "position"))
        pair = position * (group.max(initial=0) + 1) + group
        once = np.unique(pair, return_index=True)[1]  # a location's value counts once, however many layers it is under
        count = _column(self._locations, "buildings") if self.apart else 1
        whole = sum_by(group[once], (self._values * count).T[position[once]], group.max(initial=0) + 1)
        return _Stage(prefix, item, pair if self.apart else group, members, whole[group].T)


def _conditions(contracts: Contracts) -> pl.DataFrame:
    assert contracts.layers is not None
    assert contracts.conditions is not None
    layers = contracts.layers.select(LAYER).with_row_index("layer")
    return contracts.conditions.join(layers, on=LAYER, maintain_order="left")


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
