"""Reported claims, divided among the sites and policy layers that they are on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Mask, ratio
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups
from quakeloss.netting.conditioning import Gross
from quakeloss.netting.holding import Holding
from quakeloss.netting.limits import LEVELS, Limits, share_out
from quakeloss.netting.payers import Payers
from quakeloss.netting.reported import Development


class Claimed(NamedTuple):
    """`damage` and `paid` are as `Payers` has them, and are None where no account's terms were needed."""

    gross: Gross
    damage: Array | None
    paid: Array | None


@dataclass(frozen=True, eq=False)
class ClaimUnits:
    """An amount incurred is a fact that the terms do not change: they only divide it among sites and layers.

    A ground-up loss in an account of several buildings is priced here, since it shares the account's terms.
    """

    holding: Holding
    development: Development
    payers: Payers
    homes: pl.DataFrame  # the units of `payers`' items

    @cached_property
    def units(self) -> pl.DataFrame:
        """As `RiskUnits.units`, with the `claim` that each is a part of."""
        return self._parts.with_columns(incurred=self._as_they_stand)

    @cached_property
    def incurred(self) -> Array:
        """By claim: its amount as it stands, under all of its account's terms."""
        return self._of_claim.sum(self._as_they_stand)

    def draw(self, draws: slice, rng: np.random.Generator) -> Claimed:
        ultimate = self.development.ultimate(draws, rng)
        timing = self.development.timing(len(ultimate), rng)
        # A claim for a whole policy does not say where its loss was.
        weight = np.tile(self._sites["weight"].to_numpy(), (len(ultimate), 1))
        whole = self._sites["whole"].to_numpy()
        weight[:, whole] *= rng.exponential(size=(len(weight), whole.sum()))
        parts, damage, paid = self._divided(ultimate, timing, weight, self._settled)
        settled = parts * self._of_claim.spread(ratio(self._settled, self._of_claim.sum(parts)).clip(max=1))
        timing = self._of_claim.spread(timing)
        return Claimed(Gross(settled * timing, (parts - settled) * timing), damage, paid)

    def _divided(
        self, ultimate: Array, timing: Array, site_weight: Array, least: Array
    ) -> tuple[Array, Array | None, Array | None]:
        """Each part's dollars by draw, then `Claimed.damage` and `Claimed.paid`. A claim is at least `least`."""
        claims, parts, damage, paid = self._of_claim, self._parts, None, None
        share = site_weight / self._sites_of_claim.spread(self._sites_of_claim.sum(site_weight))
        weight = share[:, parts["place"].to_numpy()]
        if self._needs_terms:
            by_terms, damage, paid = self._through_terms(ultimate, timing, share)
            ultimate = np.where(self._repriced, np.maximum(claims.sum(by_terms), least), ultimate)
            weight = by_terms + 1e-9 * weight
        if len(claims) == len(parts):
            return ultimate, damage, paid
        room = parts.select(pl.min_horizontal("site_limit", "layer_limit")).to_series().to_numpy()
        within = share_out(ultimate, weight, room, claims)
        beyond = np.maximum(ultimate - claims.sum(within), 0)
        return within + weight * claims.spread(beyond / claims.sum(weight)), damage, paid

    def _through_terms(self, ultimate: Array, timing: Array, share: Array) -> tuple[Array, Array, Array]:
        """What the accounts' terms pay on each part by draw, the damage behind the claims, and all that it pays."""
        claims, payers = self._claims, self.payers
        claim, home = self._sites["claim"].to_numpy(), self._sites["home"].to_numpy()
        loss, incurred, deductible = (claims[name].to_numpy() for name in ("loss", "incurred", "deductible"))
        # A ground-up loss develops in step with the payment that the update gave it, and the deductible below that.
        developed = loss * ratio(ultimate + deductible, incurred + deductible, 1.0)
        is_ground_up = ~np.isnan(loss)
        dollars = (np.where(is_ground_up, developed, ultimate) * timing)[..., claim] * share

        homes, number = np.unique(home[home >= 0], return_inverse=True)
        on_homes, ground_up = Groups.of(number), is_ground_up[claim][home >= 0]
        dollars = dollars[..., home >= 0]
        damage = np.zeros((*dollars.shape[:2], len(payers.rows)))
        damage[..., homes] = payers.damage_behind(on_homes.sum(dollars * ~ground_up), homes)
        damage[..., homes] += ratio(on_homes.sum(dollars * ground_up), payers.value[homes])
        paid = payers.gross(damage)

        of_home = np.zeros((*dollars.shape[:2], len(home)))
        of_home[..., home >= 0] = ratio(dollars, on_homes.spread(on_homes.sum(dollars)))
        item, place = self._parts["home_item"].to_numpy(), self._parts["place"].to_numpy()
        return (paid[..., item] * of_home[..., place]).sum(axis=0) * (item >= 0), damage, paid

    @property
    def _claims(self) -> pl.DataFrame:
        return self.development.claims

    @cached_property
    def _as_they_stand(self) -> Array:
        """By part, with no development and no further claims."""
        claims, probability = self._claims, self.development.shock_probability
        incurred, paid = claims["incurred"].to_numpy(), claims["paid"].fill_null(0).to_numpy()
        timing = (np.arange(len(probability))[:, None] == probability.argmax(axis=0))[:, None]
        parts = self._divided(incurred[None], timing, self._sites["weight"].to_numpy()[None], paid)[0][0]
        if not self._repriced.any():
            return parts
        spread = self._of_claim.spread
        facts = parts * spread(np.where(self._repriced, ratio(paid, self._of_claim.sum(parts)), 1))
        priced, timing = (parts - facts) * spread(timing), spread(timing)
        Limits.of(self._parts.with_columns(incurred=0.0), self.payers.windows).cut(priced, facts * timing)
        return facts + priced.sum(axis=0)[0]

    @cached_property
    def _settled(self) -> Array:
        is_closed = ~self._claims["open"].to_numpy()
        return np.where(self._repriced & is_closed, self.incurred, self._claims["settled"].to_numpy())

    @cached_property
    def _repriced(self) -> Mask:
        on_homes = self._of_claim.sum((self._parts["home_item"] < 0).cast(pl.Float64).to_numpy()) == 0
        return on_homes & (self._claims["joint"] & self._claims["loss"].is_not_null()).to_numpy()

    @cached_property
    def _needs_terms(self) -> bool:
        on_homes = self._parts.filter(pl.col("home_item") >= 0)
        return len(on_homes) > 0 and (self._claims["joint"].any() or on_homes["place"].is_duplicated().any())

    @cached_property
    def _sites(self) -> pl.DataFrame:
        """A row for each site of each claim, with its `home` among the payers' or -1. Its number is its `place`."""
        holding, drawn = self.holding, self.payers.rows
        rows = pl.when(pl.col("found") & (pl.col("count") == 1)).then("rows").otherwise(pl.concat_list("row"))
        sites = self._claims.with_row_index("claim").with_columns(row=rows).explode("row").with_row_index("place")
        row = sites["row"].to_numpy()
        is_home = np.isin(row, drawn) & (holding.policies[row] == 1) & sites["found"].to_numpy()
        # A site off the map had no damage that the map knows of.
        weight = holding.value[row] * np.where(holding.cohort[row] >= 0, 1, 1e-6) + 1e-9
        return sites.with_columns(home=np.where(is_home, np.searchsorted(drawn, row), -1), weight=weight)

    @cached_property
    def _parts(self) -> pl.DataFrame:
        """A row for each layer of each site that a claim may be on. A claim that names a policy is on no other."""
        items = self.holding.items.select("row", "item", of_policy="polnumber")
        named = pl.col("polnumber").is_null() | (pl.col("polnumber") == pl.col("of_policy"))
        on_items = self._sites.select("place", "row", "home", "polnumber").join(items, on="row").filter(named)
        on_items = on_items.sort("place", "item").filter((pl.col("home") >= 0) | pl.col("place").is_first_distinct())
        parts = self._sites.join(on_items.select("place", "item"), on="place", how="left").sort("place", "item")

        # A part is the same risk as its home, and under the same limits. A building of an aggregated row is not
        # drawn with its claim, but shares its layer's and its account's limits.
        homes = self.homes.with_row_index("home_item").unique("item", keep="first")
        inherited = ("item", "home_item", *LEVELS, *(f"{level}_limit" for level in LEVELS))
        parts = parts.join(homes.select(inherited), on="item", how="left", maintain_order="left")
        on_home, own = pl.col("home") >= 0, len(self.payers.rows) + pl.col("place").cast(pl.Int64)
        is_oed = self.holding.exposure.contracts.locations is not None
        alone = pl.Series(self.holding.policies[parts["row"].to_numpy()] > 1)
        return parts.select(
            *("claim", "place", "zip", "identified"),
            pl.col("item").fill_null(-1),
            pl.when(on_home).then(pl.col("home_item").cast(pl.Int64)).fill_null(-1),
            *(pl.col(level).fill_null(0) for level in LEVELS[1:]),
            *(pl.when("found").then(f"{level}_limit").fill_null(np.inf) for level in LEVELS[1:]),
            member=pl.lit(self.holding.member, pl.Int64),
            risk=pl.when(pl.col("found") & is_oed).then(-1).when(on_home).then("home").otherwise(own),
            building=pl.when(alone).then(own).otherwise(-1),
            site=pl.when(on_home).then("home").otherwise(own),
            site_limit=pl.when(on_home).then("site_limit").fill_null(pl.col("ceiling")),
        )

    @cached_property
    def _of_claim(self) -> Groups:
        return Groups.of(self._parts["claim"].to_numpy())

    @cached_property
    def _sites_of_claim(self) -> Groups:
        return Groups.of(self._sites["claim"].to_numpy())
