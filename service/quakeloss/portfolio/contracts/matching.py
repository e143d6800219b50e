"""Which policy a claim is on, and which of its sites."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._lazy import cached_property
from quakeloss.portfolio.areas import with_areas
from quakeloss.portfolio.contracts.tables import ACCOUNT
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure, term_dollars
from quakeloss.portfolio.ids import id_key

# The kinds of name that a policy answers to, the surest first. No id that is read can hold a tab.
_POLICY_ID, _LOCATION, _ACCOUNT, _POLICY_NUMBER, _PLACE = range(5)
_NO_ID, _ANY_ID = "\tnone", "\tany"
# What may single out a policy among those of one name, and then a site among a policy's.
_POLICY_RULES = (("zip",), ("zip", "value"), (), ("value",))
_SITE_RULES = (("zip", "value"), ("zip",), ("value",))
_FOUND = pl.Schema({"claim": pl.UInt32, "policy": pl.UInt32})


@dataclass(frozen=True, eq=False)
class PolicyFinder:
    """An id outranks a ZIP, which may be a mailing address. A ZIP and a value choose among what the id leaves.

    An OED location answers to its `PortNumber/AccNumber/LocNumber`, else its `LocNumber`, `AccNumber` or `PolNumber`.
    In other exposure, the rows that share a `policy_id` are one policy's sites.
    """

    exposure: Exposure

    def find(self, claims: pl.DataFrame, *, by_place: bool = False) -> pl.DataFrame:
        """A row for each claim, with nulls where its policy is not found.

        `policy` is a number in `policies`. `rows` lists the sites that the claim may be on, the largest
        first. If `whole`, it stands for all of them together. `polnumber` is filled if the claim names an OED policy.

        With `by_place`, a ZIP and a value also find a claim that has no id, or whose row in the book has none.
        """
        given = claims.select("zip", "policy_id", value=pl.col("insured_value").round()).with_row_index("claim")
        has_id = pl.col("policy_id").is_not_null()
        found = given.join(self._spelt, on="policy_id").select("claim", "policy")
        left = given.join(found, on="claim", how="anti")
        if len(named := left.filter(has_id)):
            found = pl.concat([found, _policies(named.with_columns(id=id_key(named["policy_id"])), self._by_id)])
        if by_place and len(left := left.join(found, on="claim", how="anti")):
            left = left.with_columns(id=pl.when(has_id).then(pl.lit(_ANY_ID)).otherwise(pl.lit(_NO_ID)))
            found = pl.concat([found, _policies(left, self._by_place)])
        on_sites = self._on_sites(given.join(found, on="claim"))
        return given.select("claim").join(on_sites, on="claim", how="left", maintain_order="left").drop("claim")

    @cached_property
    def policies(self) -> pl.DataFrame:
        """A row for each `policy`: its `rows`, their `largest` and `total` value, and their terms added up."""
        own = self._sites.sort("whole_value", "row", descending=[True, False]).group_by("policy")
        return own.agg(
            pl.sum("deductible", "limit"),
            pl.first("polnumber"),
            rows="row",
            largest=pl.max("whole_value"),
            total=pl.sum("whole_value"),
        ).sort("policy")

    def _on_sites(self, claims: pl.DataFrame) -> pl.DataFrame:
        """A claim is the whole policy's if its value is nearer to that than to any site's, or if no site fits it."""
        claims = claims.hstack(self.policies[claims["policy"]].drop("policy")).with_columns(whole=False)
        kept, several = ("claim", "policy", "rows", "whole", "polnumber"), pl.col("rows").list.len() > 1
        parts, left = [claims.filter(~several).select(kept)], claims.filter(several)
        for key, sites in zip(_SITE_RULES, self._site_rules if len(left) else (), strict=False):
            fits = ("value" in key) | (pl.col("value") ** 2 <= pl.col("largest") * pl.col("total"))
            parts.append(left.filter(fits).drop("rows").join(sites, on=("policy", *key)).select(kept))
            left = left.join(parts[-1], on="claim", how="anti")
        return pl.concat([*parts, left.with_columns(whole=True).select(kept)])

    @cached_property
    def _rows(self) -> pl.DataFrame:
        value = pl.col("insured_value") / pl.col("policies")
        rows = with_areas(self.exposure.rows).with_row_index("row")
        return rows.filter(pl.col("policies") > 0).select(
            *("row", "zip", "policy_id"),
            whole_value=WHOLE_VALUE / pl.col("policies"),
            insured_value=value,
            deductible=term_dollars("deductible", value).fill_null(0),
            limit=term_dollars("limit", value).fill_null(np.inf),
        )

    @cached_property
    def _sites(self) -> pl.DataFrame:
        """Each site once for each name that it answers to. The sites of one `policy` share that name and an account."""
        rows, contracts = self._rows, self.exposure.contracts
        row, policy_id = pl.col("row"), pl.col("policy_id")
        if contracts.locations is None:
            rows = rows.with_columns(owner=pl.when(policy_id.is_null()).then(row).otherwise(row.min().over(policy_id)))
            names = {_POLICY_ID: rows.with_columns(name=policy_id)}
        else:
            rows = rows.join(contracts.locations.select(*ACCOUNT, "locnumber").with_row_index("row"), on="row")
            rows = rows.with_columns(owner=row.min().over(ACCOUNT))
            kinds = {_POLICY_ID: "policy_id", _LOCATION: "locnumber", _ACCOUNT: "accnumber"}
            names = {kind: rows.with_columns(name=column) for kind, column in kinds.items()}
            if contracts.layers is not None:
                numbers = contracts.layers.select(*ACCOUNT, "polnumber").unique()
                names[_POLICY_NUMBER] = rows.join(numbers, on=ACCOUNT).with_columns(name="polnumber")
        names[_PLACE] = rows.with_columns(name=pl.lit(_NO_ID))
        sites = pl.concat((part.with_columns(kind=kind) for kind, part in names.items()), how="diagonal")
        sites = sites.drop_nulls("name").with_row_index("policy")
        return sites.select(
            *self._rows.columns,
            *("kind", "name"),
            policy=pl.first("policy").over("kind", "name", "owner").rank("dense") - 1,
            polnumber=pl.when(kind=_POLICY_NUMBER).then("name"),
        )

    @cached_property
    def _spelt(self) -> pl.DataFrame:
        """Two ids that the book keeps apart, such as 7 and 007, are each found by their own spelling."""
        return self._sites.filter(kind=_POLICY_ID).select("policy_id", "policy").unique()

    @cached_property
    def _by_id(self) -> list[pl.DataFrame]:
        named = self._sites.filter(pl.col("kind") != _PLACE)
        return _policy_rules(named.with_columns(id=id_key(named["name"])), _POLICY_RULES)

    @cached_property
    def _by_place(self) -> list[pl.DataFrame]:
        sites = self._sites.filter(kind=_PLACE).with_columns(id="name")
        nameless = sites.filter(pl.col("policy_id").is_null()).with_columns(id=pl.lit(_ANY_ID))
        return _policy_rules(pl.concat([sites, nameless]), _POLICY_RULES[:2])

    @cached_property
    def _site_rules(self) -> list[pl.DataFrame]:
        sites = _valued(self._sites.filter(pl.len().over("policy") > 1))
        sites = sites.sort("whole_value", "row", descending=[True, False])
        return [
            sites.group_by("policy", *key).agg(rows=pl.col("row").unique(maintain_order=True)) for key in _SITE_RULES
        ]


def _valued(sites: pl.DataFrame) -> pl.DataFrame:
    """Twice each, since a claim's insured value may be with or without the contents."""
    return pl.concat(sites.with_columns(value=pl.col(name).round()) for name in ("whole_value", "insured_value"))


def _policy_rules(sites: pl.DataFrame, keys: tuple[tuple[str, ...], ...]) -> list[pl.DataFrame]:
    """For each key, the values of it that leave one policy among those of the surest kind of name."""
    sites = sites.select("policy", "id", "kind", "zip", "whole_value", "insured_value")
    rules = []
    if () in keys:  # nearly every id is one policy's alone, and needs no more
        is_alone = sites.select(pl.min("policy").over("id") == pl.max("policy").over("id")).to_series()
        rules, sites = [sites.filter(is_alone).select("policy", "id").unique("policy")], sites.filter(~is_alone)
    sites = _valued(sites)
    for key in (("id", *key) for key in keys):
        surest = sites.filter(pl.col("kind") == pl.min("kind").over(key))
        rules.append(surest.select("policy", *key).unique().unique(key, keep="none"))
    return rules


def _policies(claims: pl.DataFrame, rules: list[pl.DataFrame]) -> pl.DataFrame:
    """`claim` and `policy`, by the first rule that has the claim."""
    found = [_FOUND.to_frame()]
    for rule in rules:
        found.append(claims.join(rule, on=rule.columns[1:]).select(_FOUND.names()))
        claims = claims.join(found[-1], on="claim", how="anti")
    return pl.concat(found)
