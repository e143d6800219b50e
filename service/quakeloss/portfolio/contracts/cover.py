"""Which treaties cover which parts of the exposure."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from enum import IntEnum
from math import inf
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask
from quakeloss._lazy import cached_property
from quakeloss.errors import InputError, quoted
from quakeloss.finance.groups import Groups
from quakeloss.finance.hours import DEFAULT_HOURS
from quakeloss.finance.treaties import Cession, Treaty
from quakeloss.portfolio.contracts.structure import items_of
from quakeloss.portfolio.contracts.tables import (
    LOCATION,
    RISK_FIELDS,
    SCOPE_FIELDS,
    SCOPE_SCHEMA,
    TREATY_SCHEMA,
    Reinsurance,
)
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice, counted, some

_FILTERS = (*SCOPE_FIELDS, "member")
_OF_LAYERS = ("polnumber", "cedantname", "producername", "lob", "polinceptiondate")
_HOURS_A_DAY = 24


class Identified(IntEnum):
    """How much is known of whose a loss is. It reaches no cover that names more than that."""

    SMALL = 0  # many small losses on unknown risks, none of which passes a retention
    NOTHING = 1
    POLICY = 2
    SITE = 3
    POOL = 4  # many known sites, none of which can pass a retention


# The fields with which a scope names its risks.
_NAMING = {
    **dict.fromkeys(("locnumber", "locgroup", "reinstag"), Identified.SITE),
    **dict.fromkeys(("accnumber", "polnumber"), Identified.POLICY),
}


class Member(NamedTuple):
    """One of the portfolios that are covered together."""

    portfolio_id: str | None
    exposure: Exposure


@dataclass(frozen=True, eq=False)
class Cover:
    """A portfolio's own treaties cover it alone, and inure to the benefit of the `programme`.

    Items that agree in every field that any scope reads share a profile, and are matched once.
    """

    members: Sequence[Member]
    programme: Reinsurance | None = None
    start: datetime | None = None  # of the first shock
    end: datetime | None = None  # of the last, where there are several

    @cached_property
    def treaties(self) -> list[Treaty]:
        """In inuring order."""
        return [_treaty(row, self.start) for row in self._terms]

    @cached_property
    def kinds(self) -> list[str]:
        return [row["reinstype"] for row in self._terms]

    @cached_property
    def items(self) -> pl.DataFrame:
        """Each `row` of each `member` under each `layer`, with its scope fields and its `profile`."""
        items = pl.concat((_items(*pair) for pair in enumerate(self.members)), how="diagonal_relaxed")
        profiles = items.select(self._profiled).unique(maintain_order=True).with_row_index("profile")
        return items.join(profiles, on=self._profiled, nulls_equal=True, maintain_order="left")

    @cached_property
    def whole(self) -> list[Cession] | None:
        """The treaties on the gross loss as one unit, if none of them tells its parts apart."""
        if not self._read and not self._per_risk.any() and "SS" not in self.kinds:
            ceded = {number: row["cededpercent"] * row["scoped"] for number, row in enumerate(self._terms)}
        elif (
            self.by_risk.any()
            or self.classes.max(initial=0) > 0
            or self._matches["needs"].gt(int(Identified.NOTHING)).any()
        ):
            return None
        else:
            ceded = dict(self._matches.select("treaty", "ceded").unique().iter_rows())
        return [Cession(treaty, slice(None), ceded.get(number, 0.0)) for number, treaty in enumerate(self.treaties)]

    @cached_property
    def by_risk(self) -> Mask:
        """The items that some treaty has risk terms on."""
        profiles = self._matches.filter(pl.lit(pl.Series(self._per_risk)).gather("treaty"))["profile"]
        return np.isin(self.items["profile"].to_numpy(), profiles.to_numpy())

    @cached_property
    def retention(self) -> Array:
        """For each item: the most that its building can lose without mattering to any treaty's terms on risks.

        It is 0 where the building is only part of a risk.
        """
        plain = [number for number, member in enumerate(self.members) if member.exposure.contracts.locations is None]
        retention, profile = np.full(len(self.items), inf), self.items["profile"].to_numpy()
        terms = self._table.select("risklevel", "riskattachment").with_row_index("treaty")
        matches = self._matches.join(terms.filter(pl.Series(self._per_risk)), on="treaty")
        for (level,), part in matches.group_by("risklevel"):
            by_profile = np.full(profile.max() + 1, inf)
            np.minimum.at(by_profile, part["profile"].to_numpy(), part["riskattachment"].fill_null(0).to_numpy())
            alone = pl.col("member").is_in(plain) | (
                pl.struct("member", "row").n_unique().over(RISK_FIELDS[level]) == 1
            )
            is_safe = self.items.select(alone).to_series().to_numpy() | np.isinf(by_profile[profile])
            retention = np.minimum(retention, np.where(is_safe, by_profile[profile], 0))
        return retention

    @cached_property
    def classes(self) -> Index:
        """A number for each item, shared by those that cede the same shares to the same treaties."""
        shares = self._matches.sort("treaty").group_by("profile").agg(pl.format("{} {}", "treaty", "ceded").str.join())
        ranked = self.items.select("profile").join(shares, on="profile", how="left", maintain_order="left")
        return ranked[:, 1].fill_null("").rank("dense").to_numpy().astype(np.intp) - 1

    def cessions(self, units: pl.DataFrame) -> list[Cession]:
        """For risk units that each have the scope of one `item`, or -1 for none, as far as they are `identified`.

        Where `risk` is not -1, it tells apart units that their fields would make one risk. `building` does so for the
        buildings of one location.
        """
        item = units["item"].to_numpy()
        scoped = self.items[np.maximum(item, 0)].hstack(units.select("risk", "building", "identified"))
        scoped = scoped.with_row_index("unit").with_columns(owner=pl.when(pl.col("risk") >= 0).then("member"))
        keys = scoped.select(
            pl.struct(*fields, "risk", "owner", *self._alone(level)).rank("dense").alias(level)
            for level, fields in RISK_FIELDS.items()
            if level in self._table["risklevel"]
        )
        covered = scoped.filter(pl.Series(item >= 0)).select("unit", "profile", "identified")
        covered = covered.join(self._matches, on="profile").filter(pl.col("identified") >= pl.col("needs"))
        parts = covered.sort("treaty", "unit").partition_by("treaty", as_dict=True)
        cessions = []
        for number, (treaty, level) in enumerate(zip(self.treaties, self._table["risklevel"], strict=True)):
            part = parts.get((number,), covered.clear())
            if treaty.per_risk:
                part = part.filter(pl.col("identified") != int(Identified.POOL))
            chosen = part["unit"].to_numpy().astype(np.intp)
            risks = Groups.of(keys[level].to_numpy()[chosen]) if treaty.per_risk and len(chosen) else None
            everything = len(chosen) == len(item)
            cessions.append(Cession(treaty, slice(None) if everything else chosen, part["ceded"].to_numpy(), risks))
        return cessions

    def notices(self) -> Iterator[Notice]:
        """Also makes every refusal that the treaties can meet on these portfolios."""
        self._check_currency()
        if unscoped := [row["name"] for row in self._terms if not row["scoped"]]:
            yield Notice("treaty_without_scope", f"No ri_scope row names {some(unscoped)}, so nothing is ceded there.")
        yield from self._date_notices()
        if not self._read:
            return
        _ = self._matches  # for its refusals
        idle = self._rows.join(self._found, on="number", how="anti").unique(("line", "reinsnumber")).sort("number")
        if len(idle):
            rows = [f"row {line} ({name})" for line, name in idle.select("line", "name").iter_rows()]
            yield Notice(
                "scope_matches_nothing",
                f"Nothing in the exposure matches {counted(len(idle), 'ri_scope row')}, so nothing is ceded under "
                f"them: {some(rows)}. Check the names.",
            )

    def _date_notices(self) -> Iterator[Notice]:
        """A risks-attaching treaty follows its policies past its own expiry, so their dates decide there."""
        days = [moment.astimezone(UTC).date() for moment in (self.start, self.end) if moment]
        outside: dict[bool, list[str]] = {True: [], False: []}
        for row in self._terms:
            first, last = row["reinsinceptiondate"], row["reinsexpirydate"]
            excluded = not all((first or day) <= day <= (last or day) for day in days)
            if excluded and (row["usereinsdates"] or not row["risks_attaching"]):
                outside[bool(row["usereinsdates"])].append(
                    f"{row['name']} ({first or 'any day'} to {last or 'any day'})"
                )
        cause = "A shock is outside the ReinsInceptionDate and ReinsExpiryDate of these treaties"
        if names := some(outside[True]):
            yield Notice("treaty_dates", f"{cause}, which recover nothing for it: {names}.")
        if names := some(outside[False]):
            yield Notice(
                "treaty_dates",
                f"{cause}: {names}. They recover all the same, since OED ignores the dates unless UseReinsDates is Y. "
                "Set that, or send the treaties that were in force.",
            )

    @staticmethod
    def _alone(level: str) -> list[pl.Expr]:
        """Each building of a location is a risk by itself, unless the location is in a group."""
        ungrouped = pl.col("locgroup").is_null() | (level == "LOC")
        names = {"LOC": ("building",), "LGR": ("member", "row", "building")}.get(level, ())
        return [pl.when(ungrouped).then(pl.col(name)).alias(name) for name in names]

    @cached_property
    def _sources(self) -> dict[int | None, Reinsurance]:
        """By the number of the portfolio, or None for the programme."""
        sources: dict[int | None, Reinsurance] = {
            number: Reinsurance(own.treaties, own.scope)
            for number, own in enumerate(member.exposure.contracts for member in self.members)
            if own.treaties is not None and own.scope is not None
        }
        return sources | ({None: self.programme} if self.programme else {})

    @cached_property
    def _terms(self) -> list[dict[str, Any]]:
        """Each treaty's row, with its priority counted from 1 and its number made unique."""
        rows = []
        for source, (treaties, scope) in self._sources.items():
            scoped = set(scope["reinsnumber"])
            for row in treaties.iter_rows(named=True):
                own = {"scoped": row["reinsnumber"] in scoped, "reinsnumber": f"{source} {row['reinsnumber']}"}
                if source is not None and len(self.members) > 1:
                    own["name"] = f"{self.members[source].portfolio_id}: {row['name']}"
                rows.append(((source is None, row["inuringpriority"]), row | own))
        priorities = {order: number for number, order in enumerate(sorted({order for order, _ in rows}), 1)}
        return [row | {"inuringpriority": priorities[order]} for order, row in sorted(rows, key=lambda pair: pair[0])]

    @cached_property
    def _table(self) -> pl.DataFrame:
        return pl.DataFrame(self._terms, schema=TREATY_SCHEMA)

    @cached_property
    def _scope(self) -> pl.DataFrame:
        """With `member`, which keeps a portfolio's own rows to it."""
        scopes = {None: SCOPE_SCHEMA.to_frame()} | {source: scope for source, (_, scope) in self._sources.items()}
        return pl.concat(
            scope.with_columns(reinsnumber=f"{source} " + pl.col("reinsnumber"), member=pl.lit(source, pl.Int64))
            for source, scope in scopes.items()
        )

    @cached_property
    def _per_risk(self) -> Mask:
        return np.array([bool(row["riskattachment"] or row["risklimit"]) for row in self._terms], dtype=bool)

    @cached_property
    def _read(self) -> list[str]:
        """The fields that decide what is covered."""
        fields = [name for name in SCOPE_FIELDS if any(scope[name].count() for _, scope in self._sources.values())]
        fields += ["member"] * (len(self.members) > 1 and bool(self._sources.keys() - {None}))
        return fields + ["polinceptiondate"] * any(row["risks_attaching"] for row in self._terms)

    @property
    def _profiled(self) -> list[str]:
        return list(dict.fromkeys(["member", *self._read]))

    @cached_property
    def _rows(self) -> pl.DataFrame:
        """Each treaty with each of its scope rows. A surplus share's row has its own share."""
        rows = self._table.with_row_index("treaty").join(self._scope, on="reinsnumber", maintain_order="left_right")
        share = pl.when(reinstype="SS").then("cededpercent_right").fill_null(pl.col("cededpercent"))
        needs = pl.coalesce(
            *(pl.when(pl.col(name).is_not_null()).then(int(level)) for name, level in _NAMING.items()),
            pl.when(pl.col("riskattachment") > 0).then(int(Identified.NOTHING)).otherwise(int(Identified.SMALL)),
        )
        return rows.with_columns(ceded=share, needs=needs).with_row_index("number")

    @cached_property
    def _found(self) -> pl.DataFrame:
        """A row's filled cells must all match, so rows that fill the same cells are matched together."""
        profiles = self.items.select("profile", *self._profiled).unique("profile")
        kept = ("number", "treaty", "ceded", "needs", "profile")
        found = [self._rows.clear().with_columns(profile=pl.lit(0, pl.UInt32)).select(kept)]
        for _, rows in self._rows.group_by(pl.col(name).is_null().alias(f"no {name}") for name in _FILTERS):
            filled = [name for name in _FILTERS if rows[name][0] is not None]
            rows = rows.select("number", "treaty", "ceded", "needs", *filled)
            found.append((rows.join(profiles, on=filled) if filled else rows.join(profiles, how="cross")).select(kept))
        return pl.concat(found)

    @cached_property
    def _matches(self) -> pl.DataFrame:
        """`treaty`, `profile`, `ceded`, and the `Identified` that it `needs`. What two rows match counts once."""
        matches = (
            self._found.sort("needs", "number")
            .unique(("treaty", "profile", "ceded"), keep="first")
            .sort("treaty", "profile", "number")
        )
        for number in matches.filter(pl.len().over("treaty", "profile") > 1)["number"].head(1):
            name, line = self._rows.select("name", "line").row(number)
            raise InputError(
                f"The treaty {quoted(name)} cedes the risk in ri_scope row {line} at two different shares."
            )
        if "polinceptiondate" not in self._read:
            return matches.select("treaty", "profile", "ceded", "needs")
        terms = self._table.select("name", "risks_attaching", "reinsinceptiondate", "reinsexpirydate")
        dated = matches.join(terms.with_row_index("treaty"), on="treaty")
        dated = dated.join(self.items.unique("profile", keep="first"), on="profile").sort("treaty", "profile")
        inception = pl.col("polinceptiondate")
        for row in dated.filter("risks_attaching", inception.is_null()).head(1).iter_rows(named=True):
            raise InputError(
                f"The treaty {quoted(row['name'])} has AttachmentBasis RA, so it needs each policy's "
                f"PolInceptionDate from an account file. The account {quoted(row['accnumber'])} has none."
            )
        attaches = inception.is_between(pl.col("reinsinceptiondate"), pl.col("reinsexpirydate"))
        return dated.filter(~pl.col("risks_attaching") | attaches).select("treaty", "profile", "ceded", "needs")

    def _check_currency(self) -> None:
        stated = [_currency(member.exposure) for member in self.members]
        if len({code or "USD" for code in stated}) > 1:
            each = [
                f"{member.portfolio_id} in {code or 'USD'}" for member, code in zip(self.members, stated, strict=True)
            ]
            raise InputError(
                f"The portfolios mix currencies, which cannot be added: {some(each)}. Convert them to one."
            )
        held = set(filter(None, stated))
        for number, row in enumerate(self._terms):
            if held and row["reinscurrency"] not in {None, *held} and number in self._matches["treaty"]:
                raise InputError(
                    f"The treaty {quoted(row['name'])} has ReinsCurrency {row['reinscurrency']}, but the exposure is "
                    f"in {held.pop()}. Nothing is converted: give both in one currency."
                )


def _currency(exposure: Exposure) -> str | None:
    """A plain table keeps its currency only in its warning, and has none if that is dollars."""
    said = (
        re.search(r"(\S+)\. Nothing is converted", one.message) for one in exposure.notices if one.code == "currency"
    )
    return exposure.contracts.currency or next((found[1] for found in said if found), None)


def _items(number: int, member: Member) -> pl.DataFrame:
    """In a plain table a policy is its own location and account, and the portfolio's id is its PortNumber."""
    contracts, rows = member.exposure.contracts, member.exposure.rows
    if contracts.locations is None:
        if any(notice.code == "location_terms_only" for notice in member.exposure.notices):
            raise InputError(
                f"The portfolio {quoted(member.portfolio_id)} is an OED file stored by an earlier release, which kept "
                "none of the fields that a treaty's scope and risks need. Upload it again."
            )
        items = rows.select(**dict.fromkeys((*LOCATION[1:], "polnumber"), "policy_id")).with_row_index("row")
        items = items.with_columns(portnumber=pl.lit(member.portfolio_id, pl.String), layer=pl.lit(0, pl.UInt32))
    else:
        pairs = items_of(contracts.locations, contracts).rename({"position": "row"})
        items = pairs.hstack(contracts.locations.select(*LOCATION, "locgroup", "countrycode", "reinstag")[pairs["row"]])
        if contracts.layers is not None:
            items = items.hstack(contracts.layers.select(_OF_LAYERS)[pairs["layer"]])
    absent = [pl.lit(None, pl.String).alias(name) for name in SCOPE_FIELDS if name not in items.columns]
    absent += [pl.lit(None, pl.Date).alias("polinceptiondate")] * ("polinceptiondate" not in items.columns)
    return items.with_columns(*absent, member=pl.lit(number, pl.Int64))


def _treaty(row: dict[str, Any], start: datetime | None) -> Treaty:
    def hours(day: date | None, default: float, later: float = 0) -> float:
        if day is None or start is None:
            return default
        return (datetime.combine(day, time(), UTC) - start).total_seconds() / 3600 + later

    in_force = (-inf, inf)
    if row["usereinsdates"]:
        if start is None:
            raise InputError(f"The treaty {quoted(row['name'])} has UseReinsDates Y. Give event_time with the map.")
        in_force = hours(row["reinsinceptiondate"], -inf), hours(row["reinsexpirydate"], inf, _HOURS_A_DAY)
    return Treaty(
        name=row["name"],
        priority=row["inuringpriority"],
        risk_attachment=row["riskattachment"] or 0,
        risk_limit=row["risklimit"] or inf,
        attachment=row["occattachment"] or 0,
        limit=row["occlimit"] or inf,
        franchise=row["occfranchiseded"] or 0,
        reverse_franchise=row["occreversefranchise"] or inf,
        aggregate_attachment=row["aggattachment"] or 0,
        aggregate_limit=row["agglimit"] or inf,
        aggregate_hours=(row["aggperiod"] or inf) * _HOURS_A_DAY,
        earlier_loss=row["earlier_loss"] or 0,
        placed=row["placedpercent"],
        reinstatements=inf if row["reinstatement"] is None else row["reinstatement"],
        charges=tuple(row["reinstatementcharge"] or (1.0,)),
        premium=row["reinspremium"] or 0,
        hours=row["hours"] or DEFAULT_HOURS,
        inception=hours(row["reinsinceptiondate"], 0) if row["usereinsdates"] else 0,
        in_force=in_force,
    )
