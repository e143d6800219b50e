"""The time and memory that an estimate will take, from its sizes alone.

The rates are rough, and were measured on one core of an AMD EPYC. `python -m benchmarks.costs` checks them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss.estimation.inputs import Inputs
from quakeloss.finance.hours import windows
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.netting.contracts import has_joint_terms
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.structure import joint_rows
from quakeloss.schemas.notices import counted
from quakeloss.schemas.options import Format

_ZIPS_PER_COUNTY, _STRATA = 10, 8
_GROUP_DRAWS_AT_ONCE, _HOME_DRAWS_AT_ONCE = 4_000_000, 8_000_000
_CELL_DEGREES = 0.1  # rows with no ZIP are grouped by cells of this size


class Cost(NamedTuple):
    seconds: float  # of processor time
    megabytes: float
    sizes: str = ""  # in words, for a refusal

    def times(self, count: float) -> "Cost":
        """Of that many, one after another."""
        return self._replace(seconds=self.seconds * count)


@dataclass(frozen=True, kw_only=True)
class Sizes:
    zips: int  # on the map, and added up over the portfolios
    draws: int
    rows: int = 0
    portfolios: int = 1
    models: int = 1
    by: str | None = None
    shocks: int = 1
    windows: int = 1  # in each of which a policy's terms apply once
    treaties: int = 0
    by_site: bool = False  # whether the terms need each site's loss in each draw
    single_homes: int = 0  # that are drawn one by one
    has_evidence: bool = False

    @property
    def cost(self) -> Cost:
        return Cost(self._seconds(), self._bytes() / 1e6, self._in_words())

    @property
    def _groups(self) -> int:
        return {"zip": self.zips, "county": self.zips // _ZIPS_PER_COUNTY, "mmi": _STRATA}.get(self.by or "", 0)

    def _seconds(self) -> float:
        updated = 2 if self.has_evidence else 1
        each_portfolio = (0.025 + 2e-6 * self.draws) * updated
        each_zip = 5e-5 + 1.2e-8 * self.draws
        each_model = self.portfolios * each_portfolio + self.zips * each_zip + 1.6e-6 * self.rows
        groups = 4e-7 * self._groups * self.draws * updated
        treaties = 1.8e-7 * self.treaties * self.draws * self.windows
        sites = 1e-7 * self.zips * self.draws * self.by_site * updated**3
        homes = 1e-7 * self.single_homes * self.draws * self.shocks * updated
        # Each window's payments need the damage of all the shocks before it, at every ZIP.
        sequence = 1.5e-3 * self.shocks * (self.shocks - 1) * (self.zips + 20) * (self.windows > 1) * updated**1.7
        return self.models * (each_model + groups + sites + homes + sequence) + treaties

    def _bytes(self) -> float:
        updated = 2 if self.has_evidence else 1
        each_model = self.draws * (500 + 150 * self.portfolios * updated) + 10_000 * self.zips + 260 * self.rows
        groups = 80 * min(self._groups * self.draws, _GROUP_DRAWS_AT_ONCE) * updated
        sites = 35 * self.zips * self.draws * self.by_site * updated
        homes = 400 * self.single_homes + 20 * min(self.single_homes * self.draws, _HOME_DRAWS_AT_ONCE)
        return 15e6 + self.models * each_model + groups + sites + 52 * self.treaties * self.draws + homes

    def _in_words(self) -> str:
        others = {
            "portfolios": self.portfolios,
            "models": self.models,
            "shocks": self.shocks,
            "treaties": self.treaties,
        }
        others["buildings that are drawn one by one"] = self.single_homes
        words = [counted(self.zips, "ZIP"), *(f"{count:,} {name}" for name, count in others.items() if count > 1)]
        return f"{', '.join(words)} and {self.draws:,} draws{f', by {self.by}' if self.by else ''}"


def cost_of(inputs: Inputs) -> Cost:
    shakemap, options = inputs.shakemap, inputs.options
    members = [Member(one.portfolio_id, one.exposure) for one in inputs.portfolios]
    shared = inputs.programme.reinsurance if inputs.programme else None
    cover = Cover(members, shared, shakemap.event.event_time)
    places = pl.concat(_places(member.exposure.rows) for member in members)
    shaken = places.filter(on_map(shakemap, places))
    hours, policy_windows = [0.0], 1
    if isinstance(shakemap, SequenceMap):
        hours = [(time - shakemap.times[0]).total_seconds() / 3600 for time in shakemap.times]
        policy_windows = len(windows(hours, shakemap.policy_hours))
    in_parts = cover.whole is None or has_joint_terms(cover)
    share_on_map = float(shaken["policies"].sum()) / max(float(places["policies"].sum()), 1)
    is_drawn = options.loss_ratio is None  # a stated loss ratio is the same in every draw
    return Sizes(
        zips=len(shaken),
        draws=options.draws,
        rows=sum(len(member.exposure.rows) for member in members),
        portfolios=len(members),
        models=len(inputs.model.parts) or 1,
        by=options.by,
        shocks=len(hours),
        windows=policy_windows,
        treaties=len(cover.treaties),
        by_site=is_drawn and (in_parts or policy_windows > 1),
        single_homes=round(_single_homes(cover) * share_on_map) if in_parts and is_drawn else 0,
        has_evidence=inputs.as_of is not None,
    ).cost


def cost_in_form(inputs: Inputs, form: Format) -> Cost:
    by = {"csv": inputs.options.by or "zip", "geojson": "zip"}.get(form, inputs.options.by)
    return cost_of(inputs.with_options(by=by))


def on_map(shakemap: ShakeMap, places: pl.DataFrame) -> pl.Series:
    lon, lat = places["lon"].to_numpy(), places["lat"].to_numpy()
    return pl.Series(np.isfinite(shakemap.median(shakemap.measures[0], lon, lat)))


def _places(rows: pl.DataFrame) -> pl.DataFrame:
    """A point and the policies for each ZIP."""
    cells = (pl.col("lon", "lat") // _CELL_DEGREES * (pl.col("zip") == "")).name.suffix(" cell")
    located = rows.lazy().select("zip", "lon", "lat", "policies").drop_nulls("lon")
    return located.group_by("zip", cells).agg(pl.first("lon", "lat"), pl.sum("policies")).collect()


def _single_homes(cover: Cover) -> int:
    """Those under terms on single risks or on whole accounts."""
    ceded_singly, homes = cover.items.filter(cover.by_risk) if cover.treaties else None, 0
    for number, member in enumerate(cover.members):
        rows = joint_rows(member.exposure.contracts)
        if ceded_singly is not None:
            rows = np.union1d(rows, ceded_singly.filter(member=number)["row"].to_numpy())
        homes += int(member.exposure.rows["policies"].to_numpy()[rows].sum())
    return homes
