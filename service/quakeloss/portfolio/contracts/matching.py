"""Which row of the exposure a claim is on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Index
from quakeloss._lazy import cached_property
from quakeloss.portfolio.areas import with_areas
from quakeloss.portfolio.contracts.tables import ACCOUNT
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.portfolio.ids import id_key

_BY_ID_AND_PLACE = (("id", "zip"), ("id", "zip", "value"))
_BY_PLACE = (("zip", "value"), ("zip",))


@dataclass(frozen=True, eq=False)
class RowFinder:
    """Each method gives a row for each claim, or -1. A rule decides only where it leaves one row.

    An OED location answers to its `PortNumber/AccNumber/LocNumber`, else its `LocNumber`, `AccNumber` or `PolNumber`.
    """

    exposure: Exposure

    def by_id(self, claims: pl.DataFrame) -> Index:
        return self._find(claims, self._id_rules)

    def by_id_or_place(self, claims: pl.DataFrame) -> Index:
        """A claim whose id is not known goes by its ZIP and insured value, or by its ZIP alone."""
        return self._find(claims, [*self._id_rules, *_rules(self._rows, _BY_PLACE)])

    @staticmethod
    def _find(claims: pl.DataFrame, rules: Sequence[pl.DataFrame]) -> Index:
        given = claims.select("zip", "policy_id", id=id_key(claims["policy_id"]), value=pl.col("insured_value").round())
        given, found = given.with_row_index(), np.full(len(claims), -1)
        for rule in rules:
            matched = given.filter(pl.Series(found < 0)).join(rule, on=rule.columns[1:])
            found[matched["index"].to_numpy()] = matched["row"].to_numpy()
        return found

    @cached_property
    def _rows(self) -> pl.DataFrame:
        """Twice each, since a claim's insured value may be with or without the contents."""
        rows = (
            with_areas(self.exposure.rows.with_columns(no_zip=pl.col("zip") == ""))
            .with_row_index("row")
            .filter(pl.col("policies") > 0)
        )
        values = (WHOLE_VALUE, pl.col("insured_value"))
        return pl.concat(
            rows.select("row", "zip", "no_zip", value=(value / pl.col("policies")).round()) for value in values
        )

    @cached_property
    def _id_rules(self) -> list[pl.DataFrame]:
        contracts, names = (
            self.exposure.contracts,
            [self.exposure.rows.with_row_index("row").select("row", id="policy_id")],
        )
        if contracts.locations is not None:
            locations = contracts.locations.with_row_index("row")
            names += [locations.select("row", id=name) for name in ("locnumber", "accnumber")]
            if contracts.layers is not None:
                names.append(locations.join(contracts.layers, on=ACCOUNT).select("row", id="polnumber"))
        named = pl.concat(part.with_columns(id=id_key(part["id"]), rank=rank) for rank, part in enumerate(names))
        named = named.drop_nulls("id").join(self._rows, on="row")
        # A short number could be another building's, so the ZIP must agree too where the exposure has one.
        anywhere = named.filter((pl.col("rank") == 0) | pl.col("no_zip"))
        return [
            *_rules(names[0].rename({"id": "policy_id"}).drop_nulls(), [("policy_id",)]),
            *_rules(anywhere.filter(pl.col("rank") == pl.min("rank").over("id")), [("id",)]),
            *_rules(named.filter(pl.col("rank") == pl.min("rank").over("id", "zip")), _BY_ID_AND_PLACE),
        ]


def _rules(candidates: pl.DataFrame, keys: Sequence[Sequence[str]]) -> list[pl.DataFrame]:
    return [candidates.select("row", *key).unique().unique(key, keep="none") for key in keys]
